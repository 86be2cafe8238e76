//! Denoises video and volumes by separable non-local means.
//!
//! Push frames into a [`VideoDenoiser`] and pull them out clean, or hand a [`Volume`], a series
//! of them or an [`Image`] of any type to a [`VolumeDenoiser`].
//! Both take [`Settings`], whose default estimates the noise.

#[cfg(feature = "bench")]
mod bench;
mod dsp;
mod error;
mod filter;
mod formats;
mod image;
mod motion;
mod noise;
mod program;
mod settings;
mod video;
mod volume;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub use bench::{KernelTiming, time_float_kernels, time_video_kernels};
pub use error::Error;
pub use image::{
    Datatype, DenoisedSeries, DenoisedVolume, Image, ImageNoise, ImageReport, NoiseModel, Volume,
};
pub use program::{run_command_line, run_with_arguments};
pub use settings::{Dither, Kernel, Preset, Settings};
pub use video::{Colour, Frame, FrameFormat, VideoDenoiser, VideoNoise};
pub use volume::VolumeDenoiser;
