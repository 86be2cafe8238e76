//! Noise models and their estimation.

pub(crate) mod video;
