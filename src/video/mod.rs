//! The streaming video denoiser.

mod denoiser;
mod frame;
mod paper;

pub use denoiser::VideoDenoiser;
pub(crate) use denoiser::{FrameStats, NoiseLevel, estimate_noise};
pub(crate) use frame::MAX_SIDE;
pub use frame::{Colour, Frame, FrameFormat};
