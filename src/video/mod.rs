//! The streaming video denoiser.

mod denoiser;
mod depth;
mod draft;
mod estimate;
mod fields;
mod finish;
mod fixed_frame;
mod frame;
mod frame_filter;
mod frame_noise;
mod frame_pair;
mod intake;
mod job;
mod paper;
mod params;
mod path_wiener;
mod plane_filter;
mod presets;
mod progressive;
mod sample_scale;
mod samples;
mod scales;
mod setup;
mod space_first;
mod static_samples;
mod stats;
mod sure_gain;
mod task;
mod task_queue;
#[cfg(test)]
mod tests;
mod time_stage;
#[cfg(feature = "bench")]
mod tuning;
mod window;

pub use denoiser::VideoDenoiser;
pub(crate) use estimate::{MOST_RUNS, RUN_FRAMES, estimate_noise};
pub(crate) use finish::{GrainLevel, OutputDepth};
pub(crate) use frame::MAX_SIDE;
pub use frame::{Colour, Frame, FrameFormat};
#[cfg(feature = "bench")]
pub(crate) use params::VideoParams;
pub use stats::VideoNoise;
pub(crate) use stats::{FrameStats, GroupLevel, NoiseLevel};
