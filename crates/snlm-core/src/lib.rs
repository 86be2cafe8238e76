//! Denoises video and volumes by separable non-local means.
//!
//! Push [`Frame`]s into a [`VideoDenoiser`] and pull them out clean, or hand an [`Image`] to a
//! [`VolumeDenoiser`]. Both take [`Settings`], whose default estimates the noise.

#[cfg(feature = "bench")]
mod bench;
mod dsp;
mod error;
mod filter;
mod motion;
mod noise;
mod settings;
mod video;
mod volume;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub use bench::{KernelTiming, time_float_kernels, time_video_kernels};
pub use dsp::cpu::instruction_set;
pub use dsp::threads::ThreadPool;
pub use error::{CallerError, Error};
pub use settings::{Dither, Kernel, Preset, Settings, SigmaUnit};
pub use video::{
    Colour, FilmGrain, Frame, FrameFormat, FramePlane, FrameReport, NoiseReport, OutputDepth, PlaneNoise,
    VideoDefects, VideoDenoiser, VideoNoise,
};
pub use volume::{
    Datatype, DenoisedSeries, DenoisedVolume, Encoding, FilterReport, Image, ImageNoise, ImageReport,
    NoiseModel, Volume, VolumeDenoiser, VolumeReader, VolumeReport, VoxelRun, VoxelSink,
};
