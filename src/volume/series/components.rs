//! Filters each component of a series as a volume.

use rayon::prelude::*;

use super::amplitude::{Neighbourhood, STRENGTHS};
use super::layout::SeriesLayout;
use super::noise::SeriesNoise;
use crate::noise::volume::VolumeNoise;
use crate::settings::Preset;
use crate::volume::axes::fine_axes;
use crate::volume::guard::BackOff;
use crate::volume::scan_filter::ScanFilter;

/// The components have noise of variance one, and the strongest comes first. Returns the orderings'
/// shares in it, and what the guard did in the strong ones.
pub(super) fn filter_components<E>(
    filter: &ScanFilter,
    layout: SeriesLayout,
    noise: &SeriesNoise,
    tissue: &[usize],
    components: &mut [Vec<f32>],
    advance: &mut dyn FnMut(usize) -> Result<(), E>,
) -> Result<(Vec<f32>, BackOff), E> {
    let noise = VolumeNoise { correlation: noise.typical.correlation, ..VolumeNoise::white(1.0) };
    let fine = fine_axes(layout.shape, layout.spacing, 4);
    let grains = std::array::from_fn(|axis| fine[axis].then(|| noise.correlation[axis].stride()));
    let neighbourhood = Neighbourhood::new(layout.shape, grains, filter.strength());

    // θ hardly differs between components, so it is fitted once. Weak ones are not worth more than one ordering.
    let first = components[0].clone();
    let scan = layout.scan(&first);
    let (strong, weak) = (filter.job(&scan, &noise), filter.job_with_preset(&scan, &noise, Preset::Fast));
    let filter_one = |component: &mut Vec<f32>| {
        let variance = (tissue.iter().map(|&voxel| f64::from(component[voxel]).powi(2)).sum::<f64>()
            / tissue.len() as f64) as f32;
        let is_weak = variance < STRENGTHS[0];
        let model = if is_weak { &weak } else { &strong };
        let (filtered, back_off) = model.repeated_on(&layout.scan(&*component)).collect();
        neighbourhood.adjust(component, &filtered, variance);
        if is_weak { BackOff::default() } else { back_off }
    };
    let mut back_off = BackOff::default();
    for batch in components.chunks_mut(2 * rayon::current_num_threads()) {
        let each: Vec<_> = batch.par_iter_mut().map(filter_one).collect();
        back_off = each.into_iter().fold(back_off, BackOff::merged);
        advance(batch.len())?;
    }
    Ok((strong.theta, back_off))
}
