//! The f32 kernels, each written once over the vector width.

mod bilateral;
mod block;
mod lanes;
mod pass;
mod patch;
#[cfg(test)]
mod tests;

pub(crate) use bilateral::bilateral;
pub(crate) use block::{Block, Signal};
pub(crate) use pass::AxisFilter;
