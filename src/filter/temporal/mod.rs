//! Video's pass along time, over motion-compensated reference frames.

mod average;
pub(super) mod local_noise;
pub(crate) mod pass;
mod weights;

pub(crate) use pass::{RefPlanes, TimeOutput, TimePass};
