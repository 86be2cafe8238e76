//! PatchLift: the distances between all pairs of patches on a line, in constant time for each.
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
