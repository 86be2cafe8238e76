//! Filters the strong components of a series as volumes.

use rayon::prelude::*;

use super::amplitude::{Neighbourhood, STRENGTHS};
use super::layout::SeriesLayout;
use crate::dsp::quantile::median;
use crate::noise::volume::VolumeNoise;
use crate::settings::Preset;
use crate::volume::axes::fine_axes;
use crate::volume::scan_filter::ScanFilter;

/// Components are filtered up to the last with this variance, and so many more. The rest count as noise.
const LEAST_VARIANCE: f32 = 1.1;
const SPARE_COMPONENTS: usize = 3;

/// Filters volumes whose `noise` has a variance of one.
pub(super) struct ComponentFilter<'a> {
    pub filter: &'a ScanFilter,
    pub layout: SeriesLayout<'a>,
    pub noise: VolumeNoise,
    pub tissue: &'a [usize],
}

impl ComponentFilter<'_> {
    /// The filtered baseline, and the orderings' shares in it.
    pub fn filter_baseline(&self, noisy: &[f32]) -> (Vec<f32>, Vec<f32>) {
        let scan = self.layout.scan(&noisy);
        let job = self.filter.job(&scan, &self.noise);
        let mut filtered = job.collect();
        filtered
            .iter_mut()
            .zip(noisy)
            .filter(|(voxel, _)| voxel.is_nan())
            .for_each(|(voxel, &noisy)| *voxel = noisy);
        (filtered, job.theta)
    }

    /// What is to be removed from each of the `components`, of which the strongest comes first, and the
    /// resting levels of those that were filtered. Adds the number that each voxel keeps to `ranks`.
    pub fn removed<E>(
        &self,
        components: &[Vec<f32>],
        variances: &[f32],
        baseline: Option<&[f32]>,
        ranks: &mut [f32],
        mut go_on: impl FnMut() -> Result<(), E>,
    ) -> Result<(Vec<Vec<f32>>, Vec<f32>), E> {
        let Self { filter, layout, noise, tissue } = self;
        let fine = fine_axes(layout.shape, layout.spacing, 4);
        let speckles = std::array::from_fn(|axis| fine[axis].then(|| noise.correlation[axis].stride()));
        let neighbourhood = Neighbourhood::new(layout.shape, speckles, filter.strength());
        let strong =
            variances.iter().rposition(|&variance| variance > LEAST_VARIANCE).map_or(0, |last| last + 1);
        let (chosen, rest) = components.split_at(components.len().min(strong + SPARE_COMPONENTS));

        // θ hardly differs between components, so it is fitted once. Weak ones are not worth more than one ordering.
        let first = layout.scan(&components[0]);
        let (thorough, quick) =
            (filter.job(&first, noise), filter.job_with_preset(&first, noise, Preset::Fast));
        let filter_one = |(component, &variance): (&Vec<f32>, &f32)| {
            let model = if variance < STRENGTHS[1] { &quick } else { &thorough };
            let mut filtered = model.repeated_on(&layout.scan(component)).collect();
            let mut removed = component.clone();
            let level = baseline.map_or(0.0, |baseline| {
                take_out_resting_level([&mut filtered, &mut removed], baseline, tissue)
            });
            let shares = neighbourhood.take_signal(&mut removed, &filtered, variance);
            (removed, level, shares)
        };
        let (mut all, mut levels, batch) = (Vec::new(), Vec::new(), 2 * rayon::current_num_threads());
        for (components, variances) in chosen.chunks(batch).zip(variances.chunks(batch)) {
            for (removed, level, shares) in
                components.par_iter().zip(variances).map(filter_one).collect::<Vec<_>>()
            {
                ranks.iter_mut().zip(shares).for_each(|(rank, share)| *rank += share);
                all.push(removed);
                levels.push(level);
            }
            go_on()?;
        }
        all.par_extend(rest.par_iter().cloned());
        Ok((all, levels))
    }
}

/// The baseline's course follows the mean over the head, so it has a trace of every response, and a
/// response's component makes up for that in the voxels at rest. This faint multiple of the baseline
/// must not be dropped as noise, or the response would show everywhere.
fn take_out_resting_level([filtered, noisy]: [&mut [f32]; 2], baseline: &[f32], tissue: &[usize]) -> f32 {
    let ratios = tissue.iter().map(|&voxel| filtered[voxel] / baseline[voxel]);
    let level = median(ratios.filter(|ratio| ratio.is_finite()));
    for component in [filtered, noisy] {
        component.iter_mut().zip(baseline).for_each(|(voxel, baseline)| *voxel -= level * baseline);
    }
    level
}
