//! Turns the measurements around a frame into a level that is steady within a shot.

use super::{PlaneNoise, quantile, root_mean_square};

/// How many earlier measurements steady the level.
pub(crate) const HISTORY: usize = 8;

/// Measurements within this factor of the present level are taken for the same shot.
const SAME_SHOT: f32 = 1.4;

/// The median of the measurements `around` the frame follows a cut at once and ignores a flash.
/// Averaging it with the `window`'s like measurements then evens out a codec's frame types.
pub(crate) fn settle(around: &[PlaneNoise], window: &[PlaneNoise]) -> Option<PlaneNoise> {
    let present = quantile(&mut around.iter().map(|noise| noise.sigma).collect::<Vec<_>>(), 0.5);
    let alike = |noise: &&PlaneNoise| (present / SAME_SHOT..=present * SAME_SHOT).contains(&noise.sigma);
    let shot: Vec<PlaneNoise> = window.iter().filter(alike).copied().collect();
    (!around.is_empty()).then(|| PlaneNoise::merged(&shot, root_mean_square))
}

/// A codec carries noise over from frame to frame, so adjacent frames show only a part of it.
/// Returns the factor on their σ, `near`, given the σ between frames that lie further apart.
pub(crate) fn carried_over(near: f32, far: f32) -> f32 {
    // Over that distance the alignment misses more. So much of the rise is put down to that.
    let excess = far * far - 2.0 * near * near - 4.0;
    let variance = (near * near + 2.0 * excess.max(0.0)).min(far * far);
    (variance.sqrt() / near.max(1e-3)).clamp(1.0, 2.5)
}
