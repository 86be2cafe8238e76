//! Denoises video and volumes by separable non-local means.

mod cli;
mod cpu;
mod error;
mod filter;
mod media;
mod noise;
mod pipeline;
mod settings;
mod video;

pub use cli::run_command_line;
pub use error::Error;
pub use settings::{Kernel, Preset, Settings};
pub use video::{Colour, Frame, FrameFormat, VideoDenoiser};
