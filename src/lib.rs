//! Denoises video and volumes by separable non-local means.

mod cpu;
mod error;
mod filter;
mod noise;
mod settings;
mod video;

pub use error::Error;
pub use settings::{Kernel, Preset, Settings};
pub use video::{Colour, Frame, FrameFormat, VideoDenoiser};
