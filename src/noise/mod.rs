//! Noise models and their estimation.

mod map;
pub(crate) mod rician;
mod spectrum;
pub(crate) mod video;
mod volume;

pub(crate) use map::NoiseMap;
pub(crate) use volume::{VolumeSample, estimate_volume_noise};
