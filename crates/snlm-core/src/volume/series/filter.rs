//! A group's steps: whiten, take out the baseline, transform, find the noise, and go back.

use rayon::prelude::*;

use super::baseline::{Baseline, Course};
use super::basis;
use super::components::ComponentFilter;
use super::group::VolumeGroup;
use super::layout::{RUN, runs};
use super::local::LocalSearch;
use super::noise::SeriesNoise;
use crate::noise::volume::VolumeNoise;
use crate::volume::scan_filter::ScanFilter;

/// From about this many times σ, the transform would round a voxel more than the filter could improve it.
const LARGEST: f32 = 262_144.0;
/// The share of its own noise that every voxel keeps. Without it, a voxel at rest would vary so little
/// that the faintest trace of anything were significant. With it, its t values are those of the input.
const KEPT_NOISE: f32 = 0.2;
/// A component with more variance than this stands far beyond the noise in every block, so searching it tells nothing.
const DOMINANT: f32 = 10.0;

/// What the groups of a series hand on to the next.
#[derive(Default)]
pub(crate) struct SeriesState {
    is_started: bool,
    baseline: Option<Baseline>,
    /// The orderings' shares in the baseline.
    pub theta: Vec<f32>,
}

/// The result for a group.
pub(crate) struct FilteredGroup {
    /// NaN stands for a voxel that stays as it was.
    pub volumes: Vec<Vec<f32>>,
    /// Each volume's σ over the series' usual one.
    pub levels: Vec<f32>,
    /// The number of components that each voxel kept; zero where it stays as it was.
    pub ranks: Vec<f32>,
}

impl VolumeGroup<'_> {
    /// `advance` is told how many more volumes' worth of work is done, and ends the work with an error.
    pub fn filter<E>(
        mut self,
        filter: &ScanFilter,
        noise: &SeriesNoise,
        state: &mut SeriesState,
        advance: &mut dyn FnMut(usize) -> Result<(), E>,
    ) -> Result<FilteredGroup, E> {
        let (levels, count) = (noise.deviation_levels(&self), self.len());
        self.add_to_dependent(-1.0);
        let tissue = self.whiten(noise, &levels);
        let mut ranks = vec![0.0; self.layout.len()];
        let is_filtered = filter.has_effect()
            && !tissue.is_empty()
            && self.remove_noise(filter, noise, &tissue, state, &mut ranks, advance)?;
        if !is_filtered {
            self.volumes.iter_mut().for_each(|volume| volume.fill(f32::NAN));
        }
        advance(count - count / 2 * usize::from(is_filtered))?;
        ranks
            .iter_mut()
            .zip(&self.volumes[0])
            .filter(|(_, voxel)| voxel.is_nan())
            .for_each(|(rank, _)| *rank = 0.0);
        self.restore(noise, &levels, filter.strength());
        self.add_to_dependent(1.0);
        let levels = self.sigma_levels(noise, &levels);
        Ok(FilteredGroup { volumes: self.into_results(), levels, ranks })
    }

    /// Each volume's σ over the series' usual one.
    pub fn levels(&self, noise: &SeriesNoise) -> Vec<f32> {
        self.sigma_levels(noise, &noise.deviation_levels(self))
    }

    fn sigma_levels(&self, noise: &SeriesNoise, deviation_levels: &[f32]) -> Vec<f32> {
        let mut levels: Vec<_> = deviation_levels.iter().map(|&level| noise.sigma_level(level)).collect();
        self.dependent.iter().for_each(|(dependence, _)| levels.insert(dependence.index, 1.0));
        levels
    }

    /// Divides by the noise's deviation, and returns the voxels of tissue that are left to filter.
    fn whiten(&mut self, noise: &SeriesNoise, levels: &[f32]) -> Vec<usize> {
        runs(&mut self.volumes).into_par_iter().zip(noise.deviations.par_chunks(RUN)).for_each(
            |(mut runs, deviations)| {
                let mut units: Vec<_> = deviations.iter().map(|deviation| deviation.recip()).collect();
                for (run, level) in runs.iter().zip(levels) {
                    units.iter_mut().zip(run.iter()).for_each(|(unit, voxel)| {
                        *unit = if (voxel * *unit).abs() < LARGEST * level { *unit } else { f32::NAN }
                    });
                }
                for (run, level) in runs.iter_mut().zip(levels) {
                    run.iter_mut().zip(&units).for_each(|(voxel, unit)| *voxel *= unit / level);
                }
            },
        );
        let usable = || (0..self.layout.len()).filter(|&index| !self.volumes[0][index].is_nan());
        let tissue: Vec<_> = usable().filter(|&index| self.mean[index] > noise.typical.background).collect();
        if tissue.is_empty() { usable().collect() } else { tissue }
    }

    /// Works on whitened volumes, and tells `advance` of half of them. Returns whether it could.
    fn remove_noise<E>(
        &mut self,
        filter: &ScanFilter,
        noise: &SeriesNoise,
        tissue: &[usize],
        state: &mut SeriesState,
        ranks: &mut [f32],
        advance: &mut dyn FnMut(usize) -> Result<(), E>,
    ) -> Result<bool, E> {
        let (layout, correlation, count) = (self.layout, noise.typical.correlation, self.len());
        let unit_noise = VolumeNoise { correlation, ..VolumeNoise::white(1.0) };
        let components = ComponentFilter { filter, layout, noise: unit_noise, tissue };
        let volumes = &mut self.volumes[..];
        let course = if std::mem::replace(&mut state.is_started, true) {
            state.baseline.as_ref().map(|baseline| Course::later(volumes, tissue, baseline))
        } else {
            Course::first(volumes, tissue).map(|(course, noisy)| {
                let filtered;
                (filtered, state.theta) = components.filter_baseline(&noisy);
                state.baseline = Some(Baseline { noisy, filtered });
                course
            })
        };
        let baseline = course.zip(state.baseline.as_ref());
        if let Some((course, baseline)) = &baseline {
            course.take_out(volumes, &baseline.noisy);
            ranks.fill(1.0);
        }
        let usable: Vec<_> = tissue.iter().copied().filter(|&voxel| !volumes[0][voxel].is_nan()).collect();
        let Some(basis) = basis::of_smoothed(volumes, layout, &usable) else { return Ok(false) };
        basis::transform(volumes, &basis);

        let picture = baseline.as_ref().map(|(_, baseline)| &baseline.filtered[..]);
        let variances: Vec<_> =
            volumes.par_iter().map(|component| basis::mean_square(component, &usable)).collect();
        let components = ComponentFilter { tissue: &usable, ..components };
        let (removed, resting_levels) =
            components.removed(volumes, &variances, picture, ranks, || advance(0))?;
        advance(count / 2)?;
        let share = (1.0 - KEPT_NOISE) * filter.strength().min(1.0);
        let dominant = variances.iter().rposition(|&variance| variance > DOMINANT).map_or(0, |last| last + 1);
        let search =
            LocalSearch { layout, removed: &removed, dominant, strength: filter.strength().max(1.0) };
        let add_resting_levels = |components: &mut [Vec<f32>], sign: f32| {
            components.par_iter_mut().zip(&resting_levels).for_each(|(component, level)| {
                component
                    .iter_mut()
                    .zip(picture.unwrap_or_default())
                    .for_each(|(voxel, baseline)| *voxel += sign * level * baseline);
            });
        };
        // With them, the search would find a response's time course in blocks that are at rest.
        add_resting_levels(volumes, -1.0);
        search.give_back(share, volumes, ranks, || advance(0))?;
        add_resting_levels(volumes, 1.0);
        volumes.par_iter_mut().zip(&removed).for_each(|(volume, removed)| {
            volume.iter_mut().zip(removed).for_each(|(voxel, removed)| *voxel -= share * removed);
        });
        ranks.iter_mut().for_each(|rank| *rank = rank.min(removed.len() as f32));

        basis::transform(volumes, &basis.transpose());
        if let Some((course, baseline)) = &baseline {
            course.put_back(volumes, &baseline.filtered);
        }
        Ok(true)
    }

    /// Goes back to the volumes' units, without the noise floor.
    fn restore(&mut self, noise: &SeriesNoise, levels: &[f32], strength: f32) {
        self.volumes.par_iter_mut().zip(levels).for_each(|(volume, &level)| {
            let sigma_level = noise.sigma_level(level);
            for ((voxel, deviation), sigma) in volume.iter_mut().zip(&noise.deviations).zip(&noise.sigmas) {
                let (mean, sigma) = (*voxel * deviation * level, sigma * sigma_level);
                let floor = noise.typical.floor.filter(|_| !mean.is_nan());
                *voxel = floor.map_or(mean, |floor| sigma * floor.corrected(mean / sigma, 1.0, strength));
            }
        });
    }
}
