//! Sets a filtered component's amplitude, place by place.
//!
//! Where a component has no signal, the little noise that the filter leaves is dropped: over dozens
//! of components it would add up. Where it has, the filter has shrunk it, and that is just what people
//! measure. So it is scaled up by its local regression on the noisy component.

use super::layout::box_sums;
use crate::dsp::lanes::ramp;

/// The local mean square that filtered noise has, for one, two and three filtered axes.
const LEFT_OVER: [f32; 3] = [0.3, 0.1, 0.05];
/// A component is kept as its local mean square rises between these multiples of that.
const SIGNAL: [f32; 2] = [2.0, 5.0];
/// The window's radius in speckles, likewise.
const RADII: [usize; 3] = [12, 2, 1];
/// The local mean of filtered × removed that is attributed to noise, in a weak and in a strong component.
/// The first is low: a weak component has signal in few places, so restoring it adds little noise.
const CHANCE: [f32; 2] = [0.08, 0.7];
/// The variances at which a component ceases to be weak, and is strong.
pub(super) const STRENGTHS: [f32; 2] = [1.15, 1.65];
/// Keeps the regression steady where there is hardly any signal.
const RIDGE: f32 = 0.3;
const MOST_GAIN: f32 = 2.0;

/// The window that local means are taken over.
pub(super) struct Neighbourhood {
    shape: [usize; 3],
    radii: [usize; 3],
    left_over: f32,
}

impl Neighbourhood {
    /// `speckles` holds the length of the noise's speckles on the axes that are filtered.
    pub fn new(shape: [usize; 3], speckles: [Option<usize>; 3], strength: f32) -> Self {
        let kind = speckles.iter().flatten().count().max(1) - 1;
        let radii = speckles.map(|speckle| speckle.unwrap_or(0) * RADII[kind]);
        Self { shape, radii, left_over: LEFT_OVER[kind] * strength * strength }
    }

    /// Leaves in `component` what is not signal, and returns the share that each voxel keeps. Its noise has a
    /// variance of one, and it has `variance` in the tissue. NaN in `filtered` stands for no change.
    pub fn take_signal(&self, component: &mut [f32], filtered: &[f32], variance: f32) -> Vec<f32> {
        let strong = ramp(variance, STRENGTHS);
        let chance = CHANCE[0] + strong * (CHANCE[1] - CHANCE[0]);
        let known = |value: f32| if value.is_nan() { 0.0 } else { value };
        let energy = self.means(filtered.iter().map(|value| known(value * value)).collect());
        let shares: Vec<_> = energy.iter().map(|energy| ramp(energy / self.left_over, SIGNAL)).collect();
        let removed = component.iter().zip(filtered).zip(&shares).map(|((noisy, filtered), share)| {
            let kept = filtered * share;
            known(kept * (noisy - kept))
        });
        let overlap = self.means(removed.collect());
        for (((value, filtered), share), (energy, overlap)) in
            component.iter_mut().zip(filtered).zip(&shares).zip(energy.iter().zip(overlap))
        {
            let gain = (1.0 + (overlap - chance) / (share * share * energy + RIDGE)).clamp(1.0, MOST_GAIN);
            *value -= if filtered.is_nan() { *value } else { filtered * share * gain };
        }
        shares
    }

    fn means(&self, values: Vec<f32>) -> Vec<f32> {
        let unit = 1.0 / self.radii.iter().map(|radius| 2 * radius + 1).product::<usize>() as f32;
        box_sums(values, self.shape, self.radii).into_iter().map(|sum| sum * unit).collect()
    }
}
