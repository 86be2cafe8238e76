//! The commands on video.

mod combing;
mod delivery;
pub(super) mod denoise;
pub(super) mod estimate;
mod excerpt;
mod history;
mod noise_level;
mod outputs;
mod pipeline;
pub(super) mod preview;
pub(super) mod preview_page;
mod read_failures;
mod resume;
pub(super) mod segments;
mod size_trial;
