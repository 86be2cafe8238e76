//! PatchLift: the distances between all pairs of patches on a line, from one squared difference for each pair
//! of samples.
//!
//! Only a box kernel on `f32` blocks sums a patch in constant time. A Gaussian there, and every patch on
//! 16-bit strips, adds up its taps, at a cost that grows with the patch's length.
//!
//! The paper expands d² = Σ g(k) (f(i+k) - f(j+k))² into three sums of products. These kernels sum the
//! squared differences themselves along the diagonal j - i. That is the same quantity, but it does not
//! cancel in `f32`.

mod block;
mod strip;
mod weighting;

pub(crate) use block::PatchAxis;
pub(crate) use strip::{CellPatch, Neighbour, StripWeights, weigh_row};
#[cfg(test)]
pub(crate) use weighting::kernel_tap;
pub(crate) use weighting::{Falloff, kernel_sum, tap_of_width};
