//! The f32 kernels, each written once over the vector width.

mod bilateral;
mod block;
mod groups;
mod lanes;
mod pass;
mod patch;
mod sheet;
#[cfg(test)]
mod tests;
#[cfg(feature = "bench")]
pub(crate) mod timing;

pub(crate) use bilateral::bilateral;
pub(crate) use block::{Block, Signal};
pub(crate) use groups::{GroupFilter, Observed, PatchShape, Round};
pub(crate) use pass::AxisFilter;
