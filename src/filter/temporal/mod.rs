//! Video's pass along time, over motion-compensated reference frames.

pub(super) mod local_noise;
pub(crate) mod pass;

pub(crate) use pass::{RefPlanes, TimePass};
