//! Turns the measurements around a frame into a profile that is steady within a shot.

use super::group::PlaneGroup;
use super::measurement::Measurement;
use super::priors::Priors;
use super::profile::NoiseProfile;
use crate::dsp::quantile::lower_quantile;

/// The earlier pairs of frames that the level is averaged over.
pub(crate) const HISTORY: usize = 8;

/// Measurements within this factor of the present level are taken for the same shot.
const SAME_SHOT: f32 = 1.4;

/// The median of the measurements `around` the frame follows a cut at once and ignores a flash.
/// Averaging it with the `window`'s like measurements then evens out a codec's frame types.
pub(crate) fn smoothed_profile(
    around: &[Measurement],
    window: &[Measurement],
    group: PlaneGroup,
) -> Option<NoiseProfile> {
    let present = lower_quantile(&mut around.iter().map(Measurement::fresh_sigma).collect::<Vec<_>>(), 0.5);
    let alike = |one: &&Measurement| (present / SAME_SHOT..=present * SAME_SHOT).contains(&one.fresh_sigma());
    let shot: Vec<Measurement> = window.iter().filter(alike).copied().collect();
    (!around.is_empty()).then(|| Measurement::mean(&shot).profile(&Priors::video(group)))
}
