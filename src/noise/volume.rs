//! Estimates the noise in a volume.
//!
//! The volume is cut into cells, and each cell into blocks of 64 voxels. White noise spreads evenly
//! over a block's cosine transform while anatomy gathers at low frequencies. So the blocks with the
//! least low-frequency energy are chosen, and their high frequencies measure the noise: choosing by
//! one band does not bias the other.
//!
//! Coarse voxels put anatomy in the high band too. That part is estimated from how the bands rise
//! together and taken off, and a cell counts for less the further its spectrum is from white.

use rayon::prelude::*;

use super::map::{Cells, NoiseMap};
use super::rician;
use super::spectrum::{BlockTransform, Spectrum};

/// Magnitudes whose mean is under this many of their standard deviations say little about σ.
const BRIGHT_RATIO: f32 = 2.5;
/// The noise is taken to vary if its upper decile is this many times its lower.
const VARYING_SPREAD: f32 = 1.25;

/// What a cell with little signal counts for, against a cell of flat tissue.
const DARK_TRUST: f32 = 0.25;
/// Where the cells count for less than this, the map tends to the typical level.
const LEAST_TRUST: f32 = 0.003;
/// The background sets the level if the tissue's trust is under this share of the dark cells.
const TISSUE_QUORUM: f32 = 0.02;
/// It also does if even the most trusted tissue has less trust than this: anatomy hides its noise.
const WHITE_ENOUGH: f32 = 0.1;

/// Fills a row along x from a given voxel. Voxels to be ignored are NaN.
pub(crate) type RowReader<'a> = &'a (dyn Fn([usize; 3], &mut [f32]) + Sync);

/// What the estimate needs to know of a volume.
pub(crate) struct VolumeSample<'a> {
    pub shape: [usize; 3],
    /// The axes along which neighbouring voxels are alike.
    pub fine_axes: [bool; 3],
    pub rician: bool,
    /// About the usual magnitude, to keep squares within range. Above zero.
    pub scale: f32,
    pub read: RowReader<'a>,
}

/// What one cell says.
#[derive(Clone, Copy)]
enum Reading {
    /// Too few of its voxels count.
    Empty,
    /// Some of it is exactly flat.
    Noiseless,
    Bright(Tissue),
    /// Magnitude data with little or no signal.
    Dark {
        deviation: f32,
        ratio: f32,
    },
}

/// A cell with signal.
#[derive(Clone, Copy)]
struct Tissue {
    /// The mean over the flatter half of its blocks.
    flat: Spectrum,
    /// How much the high band gains on the middle one in the other half.
    leak: f32,
    /// The part of σ² that shows as variance.
    variance_share: f32,
}

impl Tissue {
    /// `leak` is the typical one of the volume.
    fn sigma(&self, leak: f32) -> f32 {
        let Spectrum { middle, high, .. } = self.flat;
        ((high - leak * (middle - high).max(0.0)).max(0.4 * high) / self.variance_share).sqrt()
    }

    /// 1 for a white spectrum, and less as anatomy tilts it.
    fn trust(&self) -> f32 {
        let tilt = (self.flat.low / self.flat.high - 1.0).clamp(0.0, 1e3);
        (1.0 + tilt * tilt).powf(-1.5)
    }
}

/// The noise's level, and its map if it varies.
pub(crate) fn estimate_volume_noise(volume: &VolumeSample) -> NoiseMap {
    let map = measure(volume);
    let levels = map.varying.as_ref().map_or(&[][..], |(_, levels)| levels);
    // Voxels near the end of f32's range overflow the sums; they are markers, not measurements.
    let sound = levels.iter().chain([&map.sigma]).all(|&sigma| sigma <= 1e36);
    if sound { map } else { NoiseMap::uniform(0.0) }
}

fn measure(volume: &VolumeSample) -> NoiseMap {
    let (block_side, cell_side) = match volume.fine_axes.iter().filter(|&&fine| fine).count() {
        3 => (4, 12),
        2 => (8, 32),
        _ => return NoiseMap::uniform(from_neighbours(volume)),
    };
    let counts = |axis: usize| {
        if volume.fine_axes[axis] { (volume.shape[axis] / cell_side).max(1) } else { volume.shape[axis] }
    };
    let cells = Cells { volume: volume.shape, counts: std::array::from_fn(counts) };
    let transform = BlockTransform::new(volume.fine_axes.map(|fine| if fine { block_side } else { 1 }));
    let read_cell = |scratch: &mut _, index| {
        reading(transform.spectra(volume, cells.bounds(index), scratch), volume.rician)
    };
    let readings: Vec<_> = (0..cells.len()).into_par_iter().map_init(Default::default, read_cell).collect();
    if readings.iter().all(|reading| matches!(reading, Reading::Empty)) {
        return NoiseMap::uniform(from_neighbours(volume));
    }
    let mut map = combine(cells, &readings);
    let levels = map.varying.iter_mut().flat_map(|(_, levels)| levels);
    levels.chain([&mut map.sigma]).for_each(|sigma| *sigma *= volume.scale);
    map
}

fn combine(cells: Cells, readings: &[Reading]) -> NoiseMap {
    let (mut tissue, mut deviations, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for &reading in readings {
        match reading {
            Reading::Bright(cell) => tissue.push(cell),
            Reading::Dark { deviation, ratio } => {
                deviations.push(deviation);
                ratios.push(ratio);
            }
            Reading::Empty | Reading::Noiseless => {}
        }
    }
    let leak = median(tissue.iter().map(|cell| cell.leak)).clamp(0.0, 1.0);
    // Tissue is the better witness: scanners filter the background, and coil arrays reshape it.
    let (trust, squared) =
        tissue.iter().map(Tissue::trust).fold((0.0, 0.0), |(sum, squares), t| (sum + t, squares + t * t));
    let shows_noise = squared > WHITE_ENOUGH * trust || deviations.len() < 2;
    let tissue_speaks = shows_noise && trust > TISSUE_QUORUM * deviations.len() as f32;
    let sigma = if tissue_speaks {
        quantile(tissue.iter().map(|cell| (cell.sigma(leak), cell.trust() * cell.flat.mean)).collect(), 0.5)
    } else {
        median(deviations) * rician::sigma_per_deviation(median(ratios), 0.02)
    };

    let weighed = |dark_trust: f32| -> Vec<(f32, f32)> {
        let weigh = |reading: &Reading| match *reading {
            Reading::Bright(cell) => (cell.sigma(leak), cell.trust()),
            Reading::Dark { deviation, ratio } => {
                (deviation * rician::sigma_per_deviation(ratio, 0.15), dark_trust)
            }
            Reading::Empty | Reading::Noiseless => (0.0, 0.0),
        };
        readings.iter().map(weigh).collect()
    };
    let witnesses = weighed(if tissue_speaks { 0.0 } else { DARK_TRUST });
    let levels = cells.smooth(&witnesses, (sigma, LEAST_TRUST));
    let decile = |share| {
        quantile(levels.iter().zip(&witnesses).map(|(&level, cell)| (level, cell.1)).collect(), share)
    };
    let varies = decile(0.9) > VARYING_SPREAD * decile(0.1);
    NoiseMap {
        sigma,
        varying: varies.then(|| (cells, cells.smooth(&weighed(DARK_TRUST), (sigma, LEAST_TRUST)))),
    }
}

/// Zero if there are no values.
fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values.into_iter().map(|value| (value, 1.0)).collect(), 0.5)
}

/// The value below which `share` of the weight lies, among `(value, weight)` pairs.
fn quantile(mut pairs: Vec<(f32, f32)>, share: f64) -> f32 {
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut remaining = share * pairs.iter().map(|&(_, weight)| f64::from(weight)).sum::<f64>();
    let reached = pairs.iter().find(|&&(_, weight)| {
        remaining -= f64::from(weight);
        remaining < 0.0
    });
    reached.or(pairs.last()).map_or(0.0, |&(value, _)| value)
}

fn reading(mut blocks: Vec<Spectrum>, rician: bool) -> Reading {
    if blocks.len() < 2 {
        return Reading::Empty;
    }
    blocks.sort_by(|a, b| a.low.total_cmp(&b.low));
    // Rounding alone leaves this much in a flat block.
    if blocks[0].high <= (2e-7 * blocks[0].mean).powi(2) {
        return Reading::Noiseless;
    }
    let least_bright = BRIGHT_RATIO * median(blocks.iter().map(|block| block.high)).sqrt();
    let is_bright = |block: &Spectrum| !rician || block.mean > least_bright;
    let bright = 2 * blocks.iter().filter(|block| is_bright(block)).count() > blocks.len();
    blocks.retain(|block| is_bright(block) == bright);
    let (flatter, rougher) = blocks.split_at(blocks.len().div_ceil(2));
    let (flat, rough) = (Spectrum::average(flatter), Spectrum::average(rougher));
    if !bright {
        return Reading::Dark { deviation: flat.high.sqrt(), ratio: flat.mean / flat.high.sqrt() };
    }
    let leak = if rough.middle > flat.middle {
        (rough.high - flat.high) / (rough.middle - flat.middle)
    } else {
        0.0
    };
    if !rician {
        // The mean weighs a cell, and here it says nothing of the signal.
        return Reading::Bright(Tissue { flat: Spectrum { mean: 1.0, ..flat }, leak, variance_share: 1.0 });
    }
    let share_given = |share: f32, _| {
        let shares = flatter.iter().map(|block| rician::variance_share(block.mean, flat.high / share));
        shares.sum::<f32>() / flatter.len() as f32
    };
    Reading::Bright(Tissue { flat, leak, variance_share: (0..4).fold(1.0, share_given) })
}

/// For volumes and masks that hold no whole block: the median curvature of successive voxels.
fn from_neighbours(volume: &VolumeSample) -> f32 {
    const MOST: usize = 1 << 20;
    /// The median size of a - 2b + c for Gaussian samples, over σ.
    const MEDIAN_CURVATURE: f32 = 1.652_2;
    let (mut row, mut values) = (vec![0.0; volume.shape[0]], Vec::new());
    for (y, z) in (0..volume.shape[2]).flat_map(|z| (0..volume.shape[1]).map(move |y| (y, z))) {
        (volume.read)([0, y, z], &mut row);
        values.extend(row.iter().filter(|value| !value.is_nan()).take(MOST - values.len()));
    }
    let curvatures = values.windows(3).map(|run: &[f32]| (run[0] - 2.0 * run[1] + run[2]).abs());
    let deviation = median(curvatures) / MEDIAN_CURVATURE;
    if !volume.rician || deviation == 0.0 {
        return deviation;
    }
    deviation * rician::sigma_per_deviation(median(values) / deviation, 0.1)
}
