//! A volume as the filter sees it: which voxels count, and what kind of noise they have.

use rayon::prelude::*;

use super::recipe::fine_axes;
use crate::noise::{NoiseMap, VolumeSample, estimate_volume_noise};

/// How the noise in a volume is distributed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// That of magnitude MRI. It brightens dark areas, and the denoiser undoes that.
    Rician,
    /// Added to the signal, with a mean of zero.
    Gaussian,
}

/// Voxels in any storage, x running fastest.
pub(crate) trait Voxels: Sync {
    /// Fills `run` with the voxels from `index` on.
    fn read(&self, index: usize, run: &mut [f32]);
}

impl Voxels for &[f32] {
    fn read(&self, index: usize, run: &mut [f32]) {
        run.copy_from_slice(&self[index..index + run.len()]);
    }
}

/// What one look at every voxel shows.
#[derive(Clone, Copy, Default)]
struct Survey {
    /// The sum of the binary exponents of the voxels that are neither zero nor NaN, and their number.
    exponents: (u64, u64),
    negative: bool,
    fractional: bool,
    zero: bool,
}

impl Survey {
    fn of(row: &[f32]) -> Self {
        // Adding 2²³ rounds to a whole number, and beyond it every f32 is whole.
        const WHOLE: f32 = 8_388_608.0;
        let (mut survey, mut exponents, mut counted) = (Self::default(), 0u32, 0u32);
        for value in row {
            let size = value.abs();
            exponents += if size > 0.0 { size.to_bits() >> 23 } else { 0 };
            counted += u32::from(size > 0.0);
            survey.negative |= *value < 0.0;
            survey.fractional |= (size < WHOLE) & (size + WHOLE - WHOLE != size);
            survey.zero |= *value == 0.0;
        }
        Self { exponents: (exponents.into(), counted.into()), ..survey }
    }

    /// A power of two near the voxels' usual size, whatever the outliers.
    fn typical_size(&self) -> f32 {
        f32::from_bits(((self.exponents.0 / self.exponents.1.max(1)) as u32).clamp(1, 253) << 23)
    }

    fn merged(self, other: Self) -> Self {
        Self {
            exponents: (self.exponents.0 + other.exponents.0, self.exponents.1 + other.exponents.1),
            negative: self.negative | other.negative,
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
    survey: Survey,
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
    pub model: NoiseModel,
}

impl<'a> Scan<'a> {
    /// Without a `model`, the noise is Rician unless a voxel is negative.
    pub fn new(
        voxels: &'a dyn Voxels,
        shape: [usize; 3],
        spacing: [f64; 3],
        mask: Option<&'a [bool]>,
        model: Option<NoiseModel>,
    ) -> Self {
        const RUN: usize = 4096;
        let mut scan =
            Self { voxels, mask, survey: Survey::default(), shape, spacing, model: NoiseModel::Gaussian };
        let survey_run = |run: &mut Vec<f32>, index: usize| {
            run.resize(RUN.min(scan.len() - index * RUN), 0.0);
            scan.read_masked(index * RUN, run);
            Survey::of(run)
        };
        let surveys = (0..scan.len().div_ceil(RUN)).into_par_iter().map_init(Vec::new, survey_run);
        scan.survey = surveys.reduce(Survey::default, Survey::merged);
        scan.model =
            model.unwrap_or(if scan.survey.negative { NoiseModel::Gaussian } else { NoiseModel::Rician });
        scan
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn has_negatives(&self) -> bool {
        self.survey.negative
    }

    pub fn estimate_noise(&self) -> NoiseMap {
        estimate_volume_noise(&VolumeSample {
            shape: self.shape,
            fine_axes: fine_axes(self.shape, self.spacing, 4),
            rician: self.model == NoiseModel::Rician,
            scale: self.survey.typical_size(),
            read: &|start, row| self.read(start, row),
        })
    }

    /// Fills `row` along x from the voxel `start`.
    pub fn read(&self, start: [usize; 3], row: &mut [f32]) {
        self.read_masked(self.index(start), row);
        if !self.survey.zero {
            return;
        }
        // Whole numbers with Gaussian noise are often zero by chance. Nothing else is.
        if self.model == NoiseModel::Rician || self.survey.fractional {
            row.iter_mut().for_each(|value| *value = if *value == 0.0 { f32::NAN } else { *value });
        } else if row.contains(&0.0) {
            self.blank_zeros_among_zeros(start, row);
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

    /// Blanks each zero of which at least half the neighbours are zero or blank.
    fn blank_zeros_among_zeros(&self, start: [usize; 3], row: &mut [f32]) {
        let (mut votes, mut neighbours) = (vec![0i8; row.len()], vec![0.0; row.len()]);
        for (axis, step) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let (mut first, mut span) = (start, 0..row.len());
            first[axis] = first[axis].wrapping_add_signed(step);
            if axis == 0 && step < 0 && start[0] == 0 {
                (first[0], span.start) = (0, 1);
            } else if axis == 0 {
                span.end = row.len().min(self.shape[0] - first[0]);
            } else if first[axis] >= self.shape[axis] {
                continue;
            }
            self.read_masked(self.index(first), &mut neighbours[span.clone()]);
            for (vote, neighbour) in votes[span.clone()].iter_mut().zip(&neighbours[span]) {
                *vote += if neighbour.abs() > 0.0 { -1 } else { 1 };
            }
        }
        for (value, vote) in row.iter_mut().zip(votes) {
            *value = if *value == 0.0 && vote >= 0 { f32::NAN } else { *value };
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
        means.get(tail).map_or(self.survey.typical_size(), |low| means[means.len() - 1 - tail] - low)
    }
}
