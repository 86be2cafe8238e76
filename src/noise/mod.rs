//! Noise models and their estimation.

pub(crate) mod video;
pub(crate) mod volume;
