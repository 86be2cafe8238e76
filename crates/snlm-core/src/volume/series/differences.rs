//! Compares the volumes of a group by their finest detail: which have noise of their own, and how much.
//!
//! What the other volumes cannot predict of a volume's detail is mostly its noise.

use nalgebra::DMatrix;

use super::algebra::{eigenvalues, products};
use crate::dsp::quantile::median;

const SAMPLED_SQUARES: usize = 8192;
/// With fewer squares for each volume than this, chance would look like a difference between volumes.
const SQUARES_PER_VOLUME: usize = 8;
/// Added to each volume's variance, as a share of it, so that copies leave the covariance invertible.
const RIDGE: f64 = 1e-9;
/// A volume is computed from others if they predict all but this share of its variance.
const EXACT: f64 = 1e-7;
/// Rounding, or a mean that is not linear, leaves more: up to this share of the usual noise's variance,
/// and of the variance that the others' noise would add to the prediction.
const OF_USUAL_NOISE: f64 = 0.12;
const OF_OTHERS_NOISE: f64 = 0.5;
/// With fewer volumes, a prediction's error cannot be divided among them.
const FEWEST_FOR_LEVELS: usize = 4;
/// A volume has the usual level unless its variance is off by this factor, beyond chance.
const DISTINCT: f32 = 1.2;
/// Anatomy has up to this much in the high band for what it has beyond that in the middle one.
const LEAK: f32 = 0.5;
/// No volume has less than this share of the usual variance.
const QUIETEST: f32 = 1e-4;

/// Squares of 2×2 voxels from all over the brighter part of an image.
pub(super) struct Squares(Vec<[usize; 4]>);

/// A volume without noise of its own: a copy, a mean of others, or a flat one.
pub(super) struct Dependence {
    pub index: usize,
    /// What it has of each volume that is independent.
    pub weights: Vec<f32>,
}

/// The noise variance that each volume shows in the squares, in arbitrary units.
pub(super) struct BandVariances {
    /// In a checkerboard, which holds the least anatomy.
    high: Vec<f32>,
    /// In a step.
    middle: Vec<f32>,
    squares: usize,
}

const CHECKERBOARD: [f64; 4] = [1.0, -1.0, -1.0, 1.0];
const STEP: [f64; 4] = [1.0, -1.0, 1.0, -1.0];

impl Squares {
    /// `mean` is NaN where no square may lie.
    pub fn of(shape: [usize; 3], mean: &[f32]) -> Self {
        let strides = [1, shape[0], shape[0] * shape[1]];
        let mut long = (0..3).filter(|&axis| shape[axis] > 1);
        let (Some(across), Some(down)) = (long.next(), long.next()) else { return Self(Vec::new()) };
        let starts_pair = |index: usize, axis: usize| index / strides[axis] % shape[axis] % 2 == 1;
        let mut squares: Vec<_> = (0..mean.len())
            .filter(|&index| starts_pair(index, across) && starts_pair(index, down))
            .map(|last| {
                [strides[across] + strides[down], strides[down], strides[across], 0].map(|back| last - back)
            })
            .map(|square| (square.iter().map(|&voxel| f64::from(mean[voxel])).sum::<f64>(), square))
            .filter(|(sum, _)| sum.is_finite())
            .collect();
        let limit = 0.5 * squares.iter().map(|(sum, _)| sum).sum::<f64>() / squares.len() as f64;
        squares.retain(|&(sum, _)| sum >= limit);
        Self(squares.iter().step_by(squares.len() / SAMPLED_SQUARES + 1).map(|&(_, square)| square).collect())
    }

    /// A row for each square, and a column for each volume. `None` for too few squares.
    fn detail(&self, volumes: &[Vec<f32>], pattern: [f64; 4]) -> Option<DMatrix<f64>> {
        let sum = |row: usize, column: usize| {
            self.0[row]
                .iter()
                .zip(pattern)
                .map(|(&voxel, sign)| sign * f64::from(volumes[column][voxel]))
                .sum()
        };
        let known = |value: f64| if value.is_nan() { 0.0 } else { value };
        (self.0.len() >= SQUARES_PER_VOLUME * volumes.len())
            .then(|| DMatrix::from_fn(self.0.len(), volumes.len(), |row, column| known(sum(row, column))))
    }

    /// In rising order. If most volumes follow from the others, the series has no noise, and only flat ones count.
    pub fn dependences(&self, volumes: &[Vec<f32>]) -> Vec<Dependence> {
        let Some(detail) = self.detail(volumes, CHECKERBOARD) else { return Vec::new() };
        let products = products(&detail);
        let varied: Vec<_> = (0..volumes.len()).filter(|&index| products[(index, index)] > 0.0).collect();
        if varied.is_empty() {
            return Vec::new();
        }
        let mut independent = varied.clone();
        while let Some(place) = most_dependent(&products, &independent) {
            independent.remove(place);
            if 2 * independent.len() < varied.len() {
                independent = varied;
                break;
            }
        }
        let Some(precision) = precision(&products, &independent) else { return Vec::new() };
        let dependence = |index: usize| {
            let shared = DMatrix::from_fn(independent.len(), 1, |row, _| products[(independent[row], index)]);
            Dependence { index, weights: (&precision * shared).iter().map(|&weight| weight as f32).collect() }
        };
        (0..volumes.len()).filter(|index| !independent.contains(index)).map(dependence).collect()
    }

    /// `None` if there are too few volumes or squares to tell. The volumes must be independent.
    pub fn variances(&self, volumes: &[Vec<f32>]) -> Option<BandVariances> {
        let band = |pattern| own_variances(&self.detail(volumes, pattern)?);
        (volumes.len() >= FEWEST_FOR_LEVELS).then_some(())?;
        Some(BandVariances { high: band(CHECKERBOARD)?, middle: band(STEP)?, squares: self.0.len() })
    }
}

impl BandVariances {
    /// Those of the median volume, in the high and the middle band.
    pub fn usual(&self) -> [f32; 2] {
        [&self.high, &self.middle].map(|band| median(band.iter().copied()))
    }

    /// Each volume's deviation over the `usual` one.
    pub fn levels(&self, usual: [f32; 2]) -> Vec<f32> {
        // Three standard errors of a variance that is read from a median.
        let distinct = DISTINCT + 7.0 / (self.squares as f32).sqrt();
        let level = |(high, middle): (&f32, &f32)| {
            let (high, middle) = (high / usual[0], middle / usual[1]);
            // Anatomy that no other volume has is stronger in the middle band. Noise is not.
            let noise = (high - LEAK * (middle - high).max(0.0)).max(high.min(1.0)).max(QUIETEST);
            if noise.is_finite() && noise.max(noise.recip()) > distinct { noise.sqrt() } else { 1.0 }
        };
        self.high.iter().zip(&self.middle).map(level).collect()
    }
}

fn submatrix(products: &DMatrix<f64>, chosen: &[usize]) -> DMatrix<f64> {
    DMatrix::from_fn(chosen.len(), chosen.len(), |row, column| {
        products[(chosen[row], chosen[column])] * if row == column { 1.0 + RIDGE } else { 1.0 }
    })
}

/// The inverse of the `chosen` volumes' products. Each column, over its diagonal entry, takes from a
/// volume what the others predict of it. That entry's reciprocal is the energy that remains.
fn precision(products: &DMatrix<f64>, chosen: &[usize]) -> Option<DMatrix<f64>> {
    Some(submatrix(products, chosen).cholesky()?.inverse())
}

/// The place in `chosen` of a volume whose noise is that of the others.
fn most_dependent(products: &DMatrix<f64>, chosen: &[usize]) -> Option<usize> {
    let all = precision(products, chosen)?;
    let usual = eigenvalues(&submatrix(products, chosen))?[(chosen.len() - 1) / 2];
    let left = |place: usize| all[(place, place)].recip();
    let lacks_others_noise = |place: usize| {
        let others: Vec<_> = (0..chosen.len()).filter(|&other| other != place).collect();
        let without = precision(products, &others.iter().map(|&other| chosen[other]).collect::<Vec<_>>());
        without.is_some_and(|without| {
            let added = |(row, &other): (usize, &usize)| {
                (all[(other, place)] * left(place)).powi(2) / without[(row, row)]
            };
            left(place) < OF_OTHERS_NOISE * others.iter().enumerate().map(added).sum::<f64>()
        })
    };
    // A mean is predicted better than any of its terms, so it is the one to go.
    let mut places: Vec<_> = (0..chosen.len()).collect();
    places.sort_by(|&a, &b| left(a).total_cmp(&left(b)));
    places.into_iter().find(|&place| {
        left(place) < EXACT * products[(chosen[place], chosen[place])]
            || (left(place) < OF_USUAL_NOISE * usual && lacks_others_noise(place))
    })
}

/// Each column's own noise. A prediction's error holds that, and the noise of the columns that predict.
fn own_variances(detail: &DMatrix<f64>) -> Option<Vec<f32>> {
    const ROUNDS: usize = 6;
    let count = detail.ncols();
    let precision = precision(&products(detail), &(0..count).collect::<Vec<_>>())?;
    let weights =
        DMatrix::from_fn(count, count, |row, column| precision[(row, column)] / precision[(column, column)]);
    let errors: Vec<_> = (detail * &weights)
        .column_iter()
        .map(|errors| median(errors.iter().map(|error| error.abs() as f32)).powi(2))
        .collect();
    let mut variances = vec![1.0; count];
    for _ in 0..ROUNDS {
        let expected = |column: usize| {
            weights
                .column(column)
                .iter()
                .zip(&variances)
                .map(|(weight, variance)| weight.powi(2) as f32 * variance)
                .sum::<f32>()
        };
        variances = (0..count).map(|column| variances[column] / expected(column) * errors[column]).collect();
    }
    variances.iter().all(|variance| variance.is_finite()).then_some(variances)
}
