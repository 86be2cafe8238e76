//! Cuts a volume into zones, and each zone into blocks of 64 voxels with their energy in three bands.

use rayon::prelude::*;

use super::correlation::{Correlation, SIDE};
use super::map::Zones;
use super::transform::{BlockTransform, Coefficients, ROUNDING, VolumeSample, cosine};

/// Statistics over the whole volume take about this many blocks at most.
const SAMPLED: usize = 20_000;
/// A coefficient is taken to hold at least this share of the noise, so that whitening stays bounded.
const LEAST_POWER: f32 = 0.1;

/// A block's mean and its mean squared coefficients. Noise gives σ² in every band, whatever its correlation.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BlockBands {
    pub mean: f32,
    /// That of the voxels themselves.
    pub variance: f32,
    /// All that is not high.
    pub low: f32,
    /// The upper part of the low band.
    pub middle: f32,
    /// The highest third of the frequencies.
    pub high: f32,
}

/// The blocks that have no voxel to ignore.
pub(super) struct VolumeBlocks {
    pub zones: Zones,
    /// Empty for a zone of which a part is exactly flat: it has no noise.
    pub by_zone: Vec<Vec<BlockBands>>,
    /// The noise's speckles are longer than a voxel.
    pub is_oversampled: bool,
}

impl VolumeBlocks {
    /// `None` if the volume, or its mask, holds no two blocks.
    pub fn read(volume: &VolumeSample, correlation: &[Correlation; 3]) -> Option<Self> {
        // An interpolated scan is likely to be correlated also across a slab that is too thin to show it.
        let is_correlated = correlation.iter().filter(|correlation| correlation.stride() > 1).count() > 1;
        let spanned: [bool; 3] = std::array::from_fn(|axis| {
            volume.fine_axes[axis] && (!is_correlated || volume.shape[axis] >= SIDE)
        });
        let (side, blocks_in_zone) = match spanned.iter().filter(|&&spanned| spanned).count() {
            3 => (4, 3),
            2 => (8, 4),
            _ => return None,
        };
        // Voxels one speckle apart have nearly independent noise.
        let step = |axis: usize| correlation[axis].stride().min(volume.shape[axis] / side).max(1);
        let shape = spanned.map(|spanned| if spanned { side } else { 1 });
        let bands = BandWeights::new(BlockTransform::new(shape, std::array::from_fn(step)), correlation);
        let extent = bands.transform.extent();
        let zone_side = |axis: usize| if spanned[axis] { blocks_in_zone * extent[axis] } else { 1 };
        let zones = Zones::of_size(volume.shape, std::array::from_fn(zone_side));

        let read_zone = |coefficients: &mut Coefficients, index| {
            bands.transform.apply(volume, zones.bounds(index), coefficients);
            bands.spectra(coefficients)
        };
        let mut by_zone: Vec<_> =
            (0..zones.len()).into_par_iter().map_init(Coefficients::default, read_zone).collect();
        if by_zone.iter().map(Vec::len).sum::<usize>() < 2 {
            return None;
        }
        for blocks in &mut by_zone {
            if blocks.iter().any(|block| block.high <= (ROUNDING * block.mean).powi(2)) {
                blocks.clear();
            }
        }
        Some(Self { zones, by_zone, is_oversampled: bands.transform.steps != [1; 3] })
    }

    /// Blocks from all over the volume.
    pub fn sample(&self) -> impl Iterator<Item = &BlockBands> + Clone {
        let count: usize = self.by_zone.iter().map(Vec::len).sum();
        self.by_zone.iter().flatten().step_by(count.div_ceil(SAMPLED).max(1))
    }
}

/// Sums coefficients into the bands of a [`BlockBands`].
struct BandWeights {
    transform: BlockTransform,
    /// Each coefficient's weight in the variance and in the low, middle and high band.
    weights: Vec<[f32; 4]>,
}

impl BandWeights {
    fn new(transform: BlockTransform, correlation: &[Correlation; 3]) -> Self {
        let power_along = |axis: usize, frequency: usize| {
            let (side, step) = (transform.shape[axis], transform.steps[axis]);
            let term = |(a, b): (usize, usize)| {
                cosine(side, frequency, a)
                    * cosine(side, frequency, b)
                    * correlation[axis].at(a.abs_diff(b) * step)
            };
            (0..side).flat_map(|a| (0..side).map(move |b| (a, b))).map(term).sum::<f32>()
        };
        let order = |line: usize| transform.frequencies(line).iter().sum::<usize>();
        let first_high = if transform.shape.contains(&4) { 6 } else { 9 };
        let bands = [1..usize::MAX, 1..first_high, 3..first_high, first_high..usize::MAX];
        let sizes = bands
            .clone()
            .map(|band| (0..transform.len()).filter(|&line| band.contains(&order(line))).count());
        let weights = |line: usize| {
            let frequencies = transform.frequencies(line);
            let power =
                (0..3).map(|axis| power_along(axis, frequencies[axis])).product::<f32>().max(LEAST_POWER);
            std::array::from_fn(|band| match band {
                _ if !bands[band].contains(&order(line)) => 0.0,
                0 => 1.0 / sizes[0] as f32,
                _ => 1.0 / (power * sizes[band] as f32),
            })
        };
        Self { weights: (0..transform.len()).map(weights).collect(), transform }
    }

    fn spectra(&self, coefficients: &Coefficients) -> Vec<BlockBands> {
        let Some(sums) = coefficients.lines().next() else { return Vec::new() };
        let [variance, low, middle, high] = std::array::from_fn(|band| {
            let mut energies = vec![0.0; coefficients.blocks];
            for (line, weights) in
                coefficients.lines().zip(&self.weights).filter(|(_, weights)| weights[band] > 0.0)
            {
                energies
                    .iter_mut()
                    .zip(line)
                    .for_each(|(energy, value)| *energy += weights[band] * value * value);
            }
            energies
        });
        let spectrum = |block: usize| BlockBands {
            mean: sums[block] / (self.transform.len() as f32).sqrt(),
            variance: variance[block],
            low: low[block],
            middle: middle[block],
            high: high[block],
        };
        (0..coefficients.blocks).map(spectrum).filter(|block| (block.low + block.high).is_finite()).collect()
    }
}
