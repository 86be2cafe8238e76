//! The streaming video denoiser.

mod denoiser;
mod fields;
mod frame;
mod headroom;
mod link;
mod overlay;
mod paper;
mod paper_frames;
mod picture;
mod recipe;
mod render;
mod risk;
mod samples;
mod scales;
mod stats;
mod stream;
mod survey;
#[cfg(test)]
mod tests;
#[cfg(feature = "bench")]
pub(crate) mod timing;
mod window;

pub use denoiser::VideoDenoiser;
pub(crate) use denoiser::estimate_noise;
pub(crate) use frame::MAX_SIDE;
pub use frame::{Colour, Frame, FrameFormat};
pub(crate) use stats::{FrameStats, GroupLevel, NoiseLevel};
