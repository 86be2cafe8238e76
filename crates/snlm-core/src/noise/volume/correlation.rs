//! The noise's correlation along each axis, which zero filling, interpolation and a reconstruction's
//! filter bring about.
//!
//! Such noise has a plateau at low frequencies and then falls ever more steeply. Anatomy falls from
//! the start, at a steady rate. A measured spectrum is used as far as it has the first shape.

use std::f32::consts::PI;

use rayon::prelude::*;

use super::background::Background;
use super::transform::{BlockTransform, Coefficients, ROUNDING, VolumeSample};
use crate::dsp::lanes::ramp;
use crate::dsp::quantile::{median, quantile};

/// The side of a block, the frequencies in a spectrum, and the lags that are kept.
pub(super) const SIDE: usize = 8;
const SAMPLED_VOXELS: usize = 1 << 21;
const FEWEST_BLOCKS: usize = 12;
/// Blocks over two and over three axes count as flat up to this multiple of the variance that
/// `FLATTEST` of them stay under. In a whole head, hardly more of the tissue is flat.
/// Pure noise spreads about that far, and a tighter choice would flatten its spectrum.
const FLAT: [f32; 2] = [2.2, 1.4];
const FLATTEST: f32 = 0.03;
/// The bright blocks hold only structure if they have this multiple of the dark ones' variance, and their
/// spectrum's logarithm falls by this much from frequency 0 to 2.
const LOUD_VARIANCE: f32 = 36.0;
const STRUCTURE_RISE: f32 = 1.5;
/// With less of such a fall than this, blocks hold little but noise.
const FLAT_RISE: f32 = 0.5;
/// The spectrum's weight rises from 0 to 1 between these ratios of its logarithmic fall from frequency
/// 2 to 6 over that from 0 to 2. Anatomy gives about 2, and a Gaussian blur 8.
const TRUSTED_RATIOS: [f32; 2] = [3.0, 5.0];
/// It also does with a cliff: a logarithmic fall of this much over two steps of frequency.
const CLIFF: [f32; 2] = [1.2, 1.6];
/// A cliff ceases to count as the fall from 0 to 2 rises over this range. Smooth anatomy has both.
const CLIFF_RISE: [f32; 2] = [0.9, 1.25];
/// A spectrum whose logarithm falls by less than this is white.
const LEAST_FALL: f32 = 0.2;
/// With less than this share of frequency 1's power at 4, the spectrum is too narrow to read.
const NARROW: f32 = 0.03;
/// Rounding and errors of the estimate outweigh a smaller difference between neighbours.
const LEAST_DECORRELATION: f32 = 0.1;
/// The fall from frequency 1 to 2, times this, stands in for that from 0 to 2 where it is larger.
const FIRST_BIN_FACTOR: f32 = 1.5;
/// An axis is taken to have at least this share of the mean fall over all axes. Anatomy that is mild
/// along one axis still shows along the others.
const OTHER_AXES_SHARE: f32 = 0.7;
/// Dark blocks are tissue if their mean is this many times their deviation.
const LEAST_DARK_SNR: f32 = 4.0;

/// The correlation between voxels 0, 1, 2 … apart along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Correlation([f32; SIDE]);

impl Correlation {
    pub const WHITE: Self = Self([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);

    /// `power[k]` is that at k / (16 `step`) cycles a voxel, and there is none above.
    pub fn of_spectrum(power: [f32; SIDE], step: usize) -> Self {
        let covariance = |lag: usize| {
            let wave = |k: usize| (PI * (k * lag) as f32 / (SIDE * step) as f32).cos();
            let ends = 0.5 * (power[0] + power[SIDE - 1] * wave(SIDE));
            ends + (1..SIDE).map(|k| power[k] * wave(k)).sum::<f32>()
        };
        Self(std::array::from_fn(|lag| covariance(lag) / covariance(0)))
    }

    pub fn at(&self, lag: usize) -> f32 {
        self.0.get(lag).copied().unwrap_or(0.0)
    }

    /// The mean squared difference of voxels `lag` apart, over that of white noise.
    pub fn decorrelation(&self, lag: usize) -> f32 {
        (1.0 - self.at(lag)).max(LEAST_DECORRELATION)
    }

    /// The length of the noise's speckles: the voxels for each independent sample.
    pub fn speckle(&self) -> f32 {
        1.0 + 2.0 * self.0[1..].iter().map(|rho| rho * rho).sum::<f32>()
    }

    /// The same as a whole number.
    pub fn stride(&self) -> usize {
        ((self.speckle() + 0.4) as usize).min(4)
    }

    /// That between the means of successive pairs of voxels.
    pub fn of_pairs(&self) -> Self {
        let covariance =
            |lag: usize| self.at((2 * lag).abs_diff(1)) + 2.0 * self.at(2 * lag) + self.at(2 * lag + 1);
        Self(std::array::from_fn(|lag| covariance(lag) / covariance(0)))
    }

    /// The variance of the mean of `length` successive voxels, as a share of one voxel's.
    pub fn variance_of_mean(&self, length: usize) -> f32 {
        let pairs = (1..length).map(|lag| 2.0 * (length - lag) as f32 * self.at(lag)).sum::<f32>();
        (length as f32 + pairs) / (length * length) as f32
    }
}

pub(super) fn measure(volume: &VolumeSample) -> [Correlation; 3] {
    let long: [bool; 3] = std::array::from_fn(|axis| volume.fine_axes[axis] && volume.shape[axis] >= SIDE);
    let (mut found, is_flat) = measure_along(volume, long);
    if long == [true; 3] && !is_flat {
        // Folds that leave no room for a flat cube still leave some for a flat square.
        for across in 0..3 {
            let (in_plane, _) = measure_along(volume, std::array::from_fn(|axis| axis != across));
            // Ripples of anatomy can look correlated along one axis, but a scanner interpolates along two.
            if in_plane.iter().filter(|axis| axis.stride() > 1).count() == 2 {
                let longer = |axis: usize| {
                    if in_plane[axis].speckle() > found[axis].speckle() { in_plane } else { found }
                };
                found = std::array::from_fn(|axis| longer(axis)[axis]);
            }
        }
    }
    found
}

/// From blocks that span the `long` axes. Also says whether those were flat.
fn measure_along(volume: &VolumeSample, long: [bool; 3]) -> ([Correlation; 3], bool) {
    let Some(mut spectra) = Spectra::read(volume, long, [1; 3]) else {
        return ([Correlation::WHITE; 3], false);
    };
    let is_narrow = |axis: usize| spectra.power[axis].is_some_and(|power| power[4] < NARROW * power[1]);
    let steps =
        std::array::from_fn(|axis| 1 + usize::from(is_narrow(axis) && volume.shape[axis] >= 2 * SIDE));
    if steps != [1; 3] {
        spectra = Spectra::read(volume, long, steps).unwrap_or(spectra);
    }
    let is_flat = spectra.power.iter().flatten().all(|power| rise_of(power) < FLAT_RISE);
    (std::array::from_fn(|axis| spectra.correlation(axis)), is_flat)
}

/// The spectrum of flat tissue along each axis.
struct Spectra {
    /// `None` for an axis that is thick or short.
    power: [Option<[f32; SIDE]>; 3],
    steps: [usize; 3],
    /// About 2.5 standard errors of the logarithm of a ratio of two powers.
    error: f32,
}

#[derive(Clone, Copy, Default)]
struct BlockPowers {
    mean: f32,
    variance: f32,
    power: [[f32; SIDE]; 3],
}

impl Spectra {
    fn read(volume: &VolumeSample, long: [bool; 3], steps: [usize; 3]) -> Option<Self> {
        let others = long.iter().filter(|&&long| long).count().checked_sub(1).filter(|&others| others > 0)?;
        let transform = BlockTransform::new(long.map(|long| if long { SIDE } else { 1 }), steps);
        let blocks = flat_tissue(sample_blocks(volume, &transform, others), FLAT[others - 1]);
        // About half of the frequencies on each other axis count.
        let terms = blocks.len() * (SIDE / 2).pow(others as u32);
        (blocks.len() >= FEWEST_BLOCKS).then(|| Self {
            power: std::array::from_fn(|axis| long[axis].then(|| summed(&blocks, axis))),
            steps,
            error: 5.0 / (terms as f32).sqrt(),
        })
    }

    fn correlation(&self, axis: usize) -> Correlation {
        let Some(mut power) = self.power[axis] else { return Correlation::WHITE };
        let rises: Vec<_> = self.power.iter().flatten().map(rise_of).collect();
        let rise =
            rise_of(&power).max(OTHER_AXES_SHARE * rises.iter().sum::<f32>() / rises.len() as f32).max(0.0);
        let fall = (power[2] / power[6]).ln();
        // Edges leak into the last frequencies, so the whole fall may be small although it has a cliff.
        let steepest = (2..=4).map(|from| (power[from] / power[from + 2]).ln()).fold(0.0, f32::max);
        let cliff = ramp(steepest - self.error, CLIFF) * (1.0 - ramp(rise, CLIFF_RISE));
        let trust = ramp(fall / (rise + self.error), TRUSTED_RATIOS).max(cliff);
        if !(trust * fall > LEAST_FALL && fall.is_finite()) {
            // Noise that is white at every second voxel was enlarged twice.
            let is_enlarged = self.steps[axis] > 1 && rise < 2.0 * LEAST_FALL + self.error;
            return if is_enlarged { Correlation::of_spectrum([1.0; SIDE], 2) } else { Correlation::WHITE };
        }
        // What rises faster towards zero than a Gaussian through frequencies 2 and 4 is anatomy.
        let steepness = (power[2] / power[4]).max(1.0);
        power[1] = power[1].min(power[2] * steepness.powf(3.0 / 12.0));
        power[0] = power[0].min(power[2] * steepness.powf(4.0 / 12.0));
        Correlation::of_spectrum(power.map(|at| (at / power[2]).powf(trust)), self.steps[axis])
    }
}

/// The logarithmic fall over the lowest frequencies, where noise has its plateau.
fn rise_of(power: &[f32; SIDE]) -> f32 {
    (power[0] / power[2]).ln().max(FIRST_BIN_FACTOR * (power[1] / power[2]).ln())
}

/// Transforms rows of blocks from all over the volume. Blocks span `others` + 1 axes.
fn sample_blocks(volume: &VolumeSample, transform: &BlockTransform, others: usize) -> Vec<BlockPowers> {
    /// Steps of this share of the rows spread evenly, and do not fall in with the volume's shape.
    const GOLDEN: f64 = 0.618_033_988_75;
    let extent = transform.extent();
    // Rows overlap by half, so that some blocks fit into narrow flat regions.
    let gaps = extent.map(|extent| extent.div_ceil(2));
    let [down, deep] = [1, 2].map(|axis| (volume.shape[axis] - extent[axis]) / gaps[axis] + 1);
    let across = volume.shape[0] / extent[0];
    let (rows, wanted) = (down * deep, SAMPLED_VOXELS.div_ceil(across * transform.len()));
    let read_row = |coefficients: &mut Coefficients, index: usize| {
        let row =
            if rows <= wanted { index } else { ((index as f64 * GOLDEN).fract() * rows as f64) as usize };
        let start = [0, row % down * gaps[1], row / down * gaps[2]];
        transform.apply(
            volume,
            [start, [volume.shape[0], start[1] + extent[1], start[2] + extent[2]]],
            coefficients,
        );
        marginals(transform, coefficients, others)
    };
    (0..rows.min(wanted)).into_par_iter().map_init(Coefficients::default, read_row).flatten_iter().collect()
}

/// Each block's power along each axis, summed over the higher frequencies of the others, where
/// there is least anatomy.
fn marginals(transform: &BlockTransform, coefficients: &Coefficients, others: usize) -> Vec<BlockPowers> {
    let (count, voxels) = (coefficients.blocks, transform.len() as f32);
    let (mut energy, mut power) = (vec![0.0; count], vec![0.0; 3 * SIDE * count]);
    let add = |sums: &mut [f32], weight: f32, line: &[f32]| {
        sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += weight * value * value);
    };
    for (index, line) in coefficients.lines().enumerate().skip(1) {
        let frequencies = transform.frequencies(index);
        add(&mut energy, 1.0 / voxels, line);
        for (axis, frequency) in frequencies.into_iter().enumerate() {
            let weight =
                (frequencies.iter().sum::<usize>() - frequency).saturating_sub(others).min(others + 1);
            add(&mut power[(axis * SIDE + frequency) * count..], weight as f32, line);
        }
    }
    let block = |(block, sum): (usize, &f32)| BlockPowers {
        mean: sum / voxels.sqrt(),
        variance: energy[block],
        power: std::array::from_fn(|axis| std::array::from_fn(|k| power[(axis * SIDE + k) * count + block])),
    };
    let has_noise =
        |block: &BlockPowers| block.variance.is_finite() && block.variance > (ROUNDING * block.mean).powi(2);
    coefficients.lines().take(1).flatten().enumerate().map(block).filter(has_noise).collect()
}

/// The flattest blocks of tissue. They come from the darker part if that has signal and the brighter is
/// all structure, as bone is beside the brain in a masked CT scan. Air that a scanner has filtered is
/// far quieter than the tissue too, but has another spectrum.
fn flat_tissue(blocks: Vec<BlockPowers>, spread: f32) -> Vec<BlockPowers> {
    let background = Background::of(blocks.iter().map(|block| (block.mean, block.variance.sqrt())));
    let (bright, dark): (Vec<_>, Vec<_>) =
        blocks.into_iter().partition(|block| background.is_tissue(block.mean, block.variance.sqrt()));
    let quiet = |blocks: &[BlockPowers]| quantile(blocks.iter().map(|block| block.variance), FLATTEST);
    let has_signal = median(dark.iter().map(|block| block.mean.abs())) > LEAST_DARK_SNR * quiet(&dark).sqrt();
    let is_quieter = dark.len() >= FEWEST_BLOCKS && quiet(&bright) > LOUD_VARIANCE * quiet(&dark);
    let flattest = |mut blocks: Vec<BlockPowers>| {
        let limit = spread * quiet(&blocks);
        blocks.sort_by(|a, b| a.variance.total_cmp(&b.variance));
        blocks.truncate(blocks.partition_point(|block| block.variance <= limit).max(FEWEST_BLOCKS));
        blocks
    };
    let bright = flattest(bright);
    let is_structure = (0..3)
        .map(|axis| rise_of(&summed(&bright, axis)))
        .any(|rise| rise.is_finite() && rise > STRUCTURE_RISE);
    if bright.len() < FEWEST_BLOCKS || (has_signal && is_quieter && is_structure) {
        flattest(dark)
    } else {
        bright
    }
}

fn summed(blocks: &[BlockPowers], axis: usize) -> [f32; SIDE] {
    std::array::from_fn(|k| blocks.iter().map(|block| block.power[axis][k]).sum())
}
