//! Noise models and their estimation.

pub(super) mod video;
pub(super) mod volume;
