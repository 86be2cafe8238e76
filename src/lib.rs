//! Denoises video and volumes by separable non-local means.
//!
//! Push frames into a [`VideoDenoiser`] and pull them out clean, or hand a [`Volume`], or a
//! series of them, to a [`VolumeDenoiser`]. Both take [`Settings`], whose default estimates the noise.

mod cli;
mod cpu;
mod error;
mod filter;
mod lanes;
mod media;
mod motion;
mod noise;
mod pipeline;
mod plane;
mod settings;
mod strided;
mod video;
mod volume;

pub use cli::run_command_line;
pub use error::Error;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub use filter::float::timing::{KernelTiming, time_float_kernels};
pub use settings::{Kernel, Preset, Settings};
#[cfg(feature = "bench")]
#[doc(hidden)]
pub use video::timing::time_video_kernels;
pub use video::{Colour, Frame, FrameFormat, VideoDenoiser};
pub use volume::{DenoisedSeries, DenoisedVolume, NoiseModel, Volume, VolumeDenoiser};
