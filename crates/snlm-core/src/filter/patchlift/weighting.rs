//! How the samples of a patch count in its distance, and how that distance becomes a weight.

use crate::settings::Kernel;

/// The distance at which the paper's Gaussian, with β = 2, has fallen to a half: β √(2 ln 2).
const PAPER_HALF_WIDTH: f64 = 2.354_820_045_030_949_3;

/// The kernel's value (g) at `distance` from the patch's centre. A Gaussian is a half at `half_width`.
pub(crate) fn tap_of_width(kernel: Kernel, distance: usize, half_width: f64) -> f64 {
    match kernel {
        Kernel::Box => 1.0,
        Kernel::Gaussian => (-(distance as f64 / half_width).powi(2)).exp2(),
    }
}

/// The same at the paper's width.
pub(crate) fn kernel_tap(kernel: Kernel, distance: usize) -> f64 {
    tap_of_width(kernel, distance, PAPER_HALF_WIDTH)
}

pub(crate) fn kernel_sum(kernel: Kernel, radius: usize) -> f64 {
    (0..=2 * radius).map(|tap| kernel_tap(kernel, tap.abs_diff(radius))).sum()
}

/// How a weight in the 16-bit kernels falls with `z`, a patch's distance over what noise alone would give it:
/// `w = clamp(1 - (z - tolerance) / (4 softness) - penalty, 0, 1)⁴`, which is close to
/// `exp(-(z - tolerance) / softness)` but reaches zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Falloff {
    pub tolerance: f32,
    pub softness: f32,
    /// The penalty for each step that a neighbour lies beyond the nearest one.
    pub per_step: f32,
}

impl Falloff {
    /// The fourth root of a weight at distance zero, before it is clamped.
    #[inline(always)]
    pub fn intercept(self, steps: usize) -> f32 {
        1.0 + self.tolerance / (4.0 * self.softness) - self.per_step * (steps - 1) as f32
    }
}
