//! A volume as the filter sees it: which voxels count, and what they hold.

use std::sync::Arc;

use rayon::prelude::*;

use super::axes::fine_axes;
use super::zeros::ZeroRegions;
use crate::dsp::quantile::median;
use crate::noise::volume::{FloorChoice, NoiseMap, VolumeNoise, VolumeSample};

/// Up to this share of the voxels may be negative by accident, as after a sinc interpolation.
const STRAY_SHARE: f64 = 0.001;
/// Voxels are zero by chance if at least this share of them is just one step from zero.
const FIRST_STEP_SHARE: f64 = 0.002;
const SAMPLED_VOXELS: usize = 1 << 16;

/// Voxels in any storage, x running fastest.
pub(crate) trait Voxels: Sync {
    /// Fills `run` with the voxels from `index` on.
    fn read(&self, index: usize, run: &mut [f32]);
}

impl<T: std::ops::Deref<Target = [f32]> + Sync> Voxels for T {
    fn read(&self, index: usize, run: &mut [f32]) {
        run.copy_from_slice(&self[index..index + run.len()]);
    }
}

/// Statistics from one pass over all voxels.
#[derive(Clone, Copy, Default)]
struct VoxelStats {
    /// The sum of the binary exponents of the voxels that are neither zero nor NaN, and their number.
    exponents: (u64, u64),
    negatives: u64,
    fractional: bool,
    zero: bool,
}

impl VoxelStats {
    fn of(row: &[f32]) -> Self {
        // Adding 2²³ rounds to a whole number, and beyond it every f32 is whole.
        const WHOLE: f32 = 8_388_608.0;
        let (mut stats, mut exponents, mut counted) = (Self::default(), 0u32, 0u32);
        let mut negatives = 0u32;
        for value in row {
            let size = value.abs();
            exponents += if size > 0.0 { size.to_bits() >> 23 } else { 0 };
            counted += u32::from(size > 0.0);
            negatives += u32::from(*value < 0.0);
            stats.fractional |= (size < WHOLE) & (size + WHOLE - WHOLE != size);
            stats.zero |= *value == 0.0;
        }
        Self { exponents: (exponents.into(), counted.into()), negatives: negatives.into(), ..stats }
    }

    /// A power of two near the voxels' usual size, whatever the outliers.
    fn typical_size(&self) -> f32 {
        f32::from_bits(((self.exponents.0 / self.exponents.1.max(1)) as u32).clamp(1, 253) << 23)
    }

    /// `count` over the number of voxels that are neither zero nor NaN.
    fn share(&self, count: u64) -> f64 {
        count as f64 / self.exponents.1.max(1) as f64
    }

    fn merged(self, other: Self) -> Self {
        Self {
            exponents: (self.exponents.0 + other.exponents.0, self.exponents.1 + other.exponents.1),
            negatives: self.negatives + other.negatives,
            fractional: self.fractional | other.fractional,
            zero: self.zero | other.zero,
        }
    }
}

/// One three-dimensional volume. Voxels that must stay as they are, called blank, read as NaN:
/// those outside the mask, those that are not finite, and the exact zeros of a background.
pub(crate) struct Scan<'a> {
    voxels: &'a dyn Voxels,
    mask: Option<&'a [bool]>,
    stats: VoxelStats,
    /// `None` if every zero is background.
    zero_regions: Option<ZeroRegions>,
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
}

impl<'a> Scan<'a> {
    pub fn new(
        voxels: &'a dyn Voxels,
        shape: [usize; 3],
        spacing: [f64; 3],
        mask: Option<&'a [bool]>,
    ) -> Self {
        const RUN: usize = 4096;
        let mut scan =
            Self { voxels, mask, stats: VoxelStats::default(), zero_regions: None, shape, spacing };
        let stats_of_run = |run: &mut Vec<f32>, index: usize| {
            run.resize(RUN.min(scan.len() - index * RUN), 0.0);
            scan.read_masked(index * RUN, run);
            VoxelStats::of(run)
        };
        let each = (0..scan.len().div_ceil(RUN)).into_par_iter().map_init(Vec::new, stats_of_run);
        scan.stats = each.reduce(VoxelStats::default, VoxelStats::merged);
        if scan.stats.zero && scan.has_chance_zeros() {
            scan.zero_regions =
                Some(ZeroRegions::find(shape, |number, row| scan.read_masked(number * shape[0], row)));
        }
        scan
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn has_negatives(&self) -> bool {
        self.stats.negatives > 0
    }

    /// Signed whole numbers and small counts, scaled or not, are often zero by chance. Nothing else is.
    fn has_chance_zeros(&self) -> bool {
        let sizes: Vec<_> = self.sample().map(|(_, voxel)| voxel.abs()).filter(|&size| size > 0.0).collect();
        let step = sizes.iter().copied().fold(f32::MAX, f32::min);
        let count =
            |multiple: f32| sizes.iter().filter(|&&size| (size / step - multiple).abs() < 1e-4).count();
        let is_common = |count: usize| count > 1 && count as f64 > FIRST_STEP_SHARE * sizes.len() as f64;
        (self.is_whole() && self.is_signed()) || (is_common(count(1.0)) && count(2.0) > 0)
    }

    /// Voxels from all over the volume, with their indices.
    fn sample(&self) -> impl Iterator<Item = (usize, f32)> {
        // An odd step does not fall in with an even width.
        (0..self.len()).step_by((self.len() / SAMPLED_VOXELS) | 1).map(|index| {
            let mut voxel = [0.0];
            self.read_masked(index, &mut voxel);
            (index, voxel[0])
        })
    }

    fn is_signed(&self) -> bool {
        self.stats.share(self.stats.negatives) > STRAY_SHARE
    }

    pub fn is_whole(&self) -> bool {
        !self.stats.fractional
    }

    pub fn estimate_noise(&self, floor: FloorChoice) -> VolumeNoise {
        let sample = VolumeSample {
            shape: self.shape,
            fine_axes: fine_axes(self.shape, self.spacing, 4),
            voxel_size: (0..3)
                .filter(|&axis| self.shape[axis] > 1)
                .map(|axis| self.spacing[axis] as f32)
                .fold(f32::MAX, f32::min),
            is_signed: self.is_signed(),
            is_whole: self.is_whole(),
            scale: self.stats.typical_size(),
            read: &|start, row| self.read(start, row),
        };
        VolumeNoise::measure(&sample, floor)
    }

    /// `noise` at the levels that the user gave for each voxel.
    pub fn with_sigmas(&self, noise: VolumeNoise, sigmas: Arc<[f32]>) -> VolumeNoise {
        let tissue = self.sample().filter(|&(_, voxel)| voxel > noise.background);
        let in_tissue = median(tissue.map(|(index, _)| sigmas[index]).filter(|&sigma| sigma > 0.0));
        let typical = if in_tissue > 0.0 {
            in_tissue
        } else {
            median(sigmas.iter().copied().filter(|&sigma| sigma > 0.0))
        };
        noise.with_map(NoiseMap::by_voxel(typical, self.shape, sigmas))
    }

    /// Fills `row` along x from the voxel `start`.
    pub fn read(&self, start: [usize; 3], row: &mut [f32]) {
        self.read_masked(self.index(start), row);
        if let Some(regions) = &self.zero_regions {
            regions.blank(start, row);
        } else if self.stats.zero {
            row.iter_mut().for_each(|value| *value = if *value == 0.0 { f32::NAN } else { *value });
        }
    }

    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        x + self.shape[0] * (y + self.shape[1] * z)
    }

    fn read_masked(&self, index: usize, run: &mut [f32]) {
        self.voxels.read(index, run);
        run.iter_mut().for_each(|value| *value = if value.is_finite() { *value } else { f32::NAN });
        for (value, &inside) in run.iter_mut().zip(self.mask.map_or(&[][..], |mask| &mask[index..])) {
            *value = if inside { *value } else { f32::NAN };
        }
    }

    /// The span of the signal, from means of short runs so that noise and outliers do not widen it.
    pub fn robust_range(&self) -> f32 {
        const RUN: usize = 8;
        let step = (self.len() >> 16).max(RUN);
        let mean = |index: usize| {
            let mut run = [0.0; RUN];
            self.read_masked(index, &mut run);
            Some(run.iter().map(|value| value / RUN as f32).sum::<f32>()).filter(|mean| !mean.is_nan())
        };
        let mut means: Vec<_> = (0..self.len().saturating_sub(RUN)).step_by(step).filter_map(mean).collect();
        means.sort_by(f32::total_cmp);
        let tail = means.len() / 500;
        means.get(tail).map_or(self.stats.typical_size(), |low| means[means.len() - 1 - tail] - low)
    }
}
