//! The commands on video.

pub(super) mod denoise;
pub(super) mod estimate;
mod history;
mod noise_level;
mod outputs;
mod pipeline;
pub(super) mod preview;
mod read_failures;
pub(super) mod segments;
