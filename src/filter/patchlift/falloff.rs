//! How the 16-bit kernels turn a patch distance into a weight.

/// How a weight falls with `z`, a patch's distance over what noise alone would give it:
/// `w = clamp(1 - (z - floor) / (4 softness) - penalty, 0, 1)⁴`, which is close to
/// `exp(-(z - floor) / softness)` but reaches zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Falloff {
    pub floor: f32,
    pub softness: f32,
    /// The penalty for each step that a neighbour lies beyond the nearest one.
    pub per_step: f32,
}

impl Falloff {
    /// The fourth root of a weight at distance zero, before it is clamped.
    #[inline(always)]
    pub fn intercept(self, steps: usize) -> f32 {
        1.0 + self.floor / (4.0 * self.softness) - self.per_step * (steps - 1) as f32
    }
}
