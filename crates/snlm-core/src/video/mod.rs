//! The streaming video denoiser. `steps.rs` lists what happens to a frame.

mod analysis;
mod denoiser;
mod depth;
mod draft;
mod estimate;
mod fields;
mod finish;
mod fixed_frame;
mod frame;
mod frame_noise;
mod frame_pair;
mod intake;
mod job;
mod method;
mod paper;
mod params;
mod path_wiener;
mod plane_filter;
mod presets;
mod report;
mod restore;
mod sample_scale;
mod samples;
mod scale_band;
mod scales;
mod space_first;
mod static_samples;
mod steps;
mod stream;
mod sure_gain;
#[cfg(test)]
mod tests;
mod time_stage;
#[cfg(feature = "bench")]
mod tuning;
mod window;

pub use denoiser::VideoDenoiser;
pub use finish::{FilmGrain, OutputDepth};
pub use frame::{Colour, Frame, FrameFormat, FramePlane};
#[cfg(feature = "bench")]
pub(crate) use params::VideoParams;
pub use report::{FrameReport, NoiseReport, PlaneNoise, VideoNoise};
pub use restore::VideoDefects;
