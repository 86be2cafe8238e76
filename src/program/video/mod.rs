//! The commands on video.

mod combing;
mod delivery;
pub(super) mod denoise;
pub(super) mod estimate;
mod excerpt;
pub(crate) mod history;
pub(crate) mod noise_level;
mod outputs;
mod pipeline;
pub(super) mod preview;
pub(super) mod preview_page;
pub(crate) mod read_failures;
mod resume;
pub(super) mod segments;
mod size_trial;
