//! A group's steps: whiten, transform, filter the components, and go back.

use rayon::prelude::*;

use super::group::VolumeGroup;
use super::layout::{RUN, runs};
use super::noise::SeriesNoise;
use super::{basis, components};
use crate::volume::guard::BackOff;
use crate::volume::scan_filter::ScanFilter;

/// From about this many times σ, the transform would round a voxel more than the filter could improve it.
const LARGEST: f32 = 262_144.0;

/// The result for a group.
pub(crate) struct FilteredGroup {
    /// NaN stands for a voxel that stays as it was.
    pub volumes: Vec<Vec<f32>>,
    /// The orderings' shares in the strong components.
    pub theta: Vec<f32>,
    pub back_off: BackOff,
}

impl VolumeGroup<'_> {
    /// `advance` is told how many more volumes' worth of work is done, and ends the work with an error.
    pub fn filter<E>(
        mut self,
        filter: &ScanFilter,
        noise: &SeriesNoise,
        advance: &mut dyn FnMut(usize) -> Result<(), E>,
    ) -> Result<FilteredGroup, E> {
        let mut tissue = self.whiten(noise);
        if tissue.is_empty() {
            tissue = (0..self.layout.len()).filter(|&index| !self.volumes[0][index].is_nan()).collect();
        }
        let basis =
            filter.has_effect().then(|| basis::of_smoothed(&self.volumes, self.layout, &tissue)).flatten();
        let Some(basis) = basis else {
            advance(self.volumes.len())?;
            self.volumes.iter_mut().for_each(|volume| volume.fill(f32::NAN));
            return Ok(FilteredGroup {
                volumes: self.volumes,
                theta: Vec::new(),
                back_off: BackOff::default(),
            });
        };
        advance(0)?;
        basis::transform(&mut self.volumes, basis.as_ref());
        let (theta, back_off) =
            components::filter_components(filter, self.layout, noise, &tissue, &mut self.volumes, advance)?;
        basis::transform(&mut self.volumes, basis.transpose());
        self.restore(noise, filter.strength());
        Ok(FilteredGroup { volumes: self.volumes, theta, back_off })
    }

    /// Divides by the noise's deviation, and returns the voxels of tissue that are left to filter.
    fn whiten(&mut self, noise: &SeriesNoise) -> Vec<usize> {
        runs(&mut self.volumes).into_par_iter().zip(noise.deviations.par_chunks(RUN)).for_each(
            |(mut runs, deviations)| {
                let mut units: Vec<_> = deviations.iter().map(|deviation| deviation.recip()).collect();
                for run in &runs {
                    units.iter_mut().zip(run.iter()).for_each(|(unit, voxel)| {
                        *unit = if (voxel * *unit).abs() < LARGEST { *unit } else { f32::NAN }
                    });
                }
                for run in &mut runs {
                    run.iter_mut().zip(&units).for_each(|(voxel, unit)| *voxel *= unit);
                }
            },
        );
        let is_tissue =
            |&index: &usize| self.mean[index] > noise.typical.background && !self.volumes[0][index].is_nan();
        (0..self.layout.len()).filter(is_tissue).collect()
    }

    /// Goes back to the volumes' units, without the noise floor and with the blanks.
    fn restore(&mut self, noise: &SeriesNoise, strength: f32) {
        let least = if self.has_negatives { f32::MIN } else { 0.0 };
        self.volumes.par_iter_mut().zip(&self.blanks).for_each(|(volume, blanks)| {
            let levels = noise.deviations.iter().zip(&noise.sigmas);
            for ((voxel, &blank), (deviation, sigma)) in volume.iter_mut().zip(blanks).zip(levels) {
                let mean = *voxel * deviation;
                let signal = noise
                    .typical
                    .floor
                    .map_or(mean, |floor| sigma * floor.corrected(mean / sigma, 1.0, strength));
                *voxel = if blank || mean.is_nan() { f32::NAN } else { signal.max(least) };
            }
        });
    }
}
