//! PatchLift: the distances between all pairs of patches on a line, from one squared difference for each pair
//! of samples. A patch's sum costs the same at any size with running sums, and in `CellPatch::Taps` grows with it.
//!
//! The paper expands d² = Σ g(k) (f(i+k) - f(j+k))² into three sums of products. These kernels sum the
//! squared differences themselves along the diagonal j - i. That is the same quantity, but it does not
//! cancel in `f32`.

mod block;
mod falloff;
mod kernel;
mod strip;

pub(crate) use block::PatchAxis;
pub(crate) use falloff::Falloff;
pub(crate) use kernel::kernel_sum;
#[cfg(test)]
pub(crate) use kernel::kernel_tap;
pub(crate) use strip::{CellPatch, Neighbour, StripWeights, weigh_row};
