//! Non-local means along one axis: each sample becomes the weighted mean of those on its line.

mod block;
mod params;
mod slice;
mod strip;

pub(crate) use block::AxisFilter;
pub(crate) use params::{AxisPass, Weighting};
pub(crate) use strip::{PassScratch, StripOutput, StripPass};
