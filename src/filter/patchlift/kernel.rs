//! The weighting g(k) within a patch.

use crate::settings::Kernel;

/// The width of the Gaussian kernel (β).
const GAUSSIAN_WIDTH: f64 = 2.0;

/// The kernel's value (g) at `distance` from the patch's centre.
pub(crate) fn kernel_tap(kernel: Kernel, distance: usize) -> f64 {
    match kernel {
        Kernel::Box => 1.0,
        Kernel::Gaussian => (-0.5 * (distance as f64 / GAUSSIAN_WIDTH).powi(2)).exp(),
    }
}

pub(crate) fn kernel_sum(kernel: Kernel, radius: usize) -> f64 {
    (0..=2 * radius).map(|tap| kernel_tap(kernel, tap.abs_diff(radius))).sum()
}
