//! The commands on NIfTI volumes.

pub(super) mod denoise;
pub(super) mod estimate;
mod inputs;
mod noise_text;
mod outputs;
pub(super) mod preview;
pub(super) mod preview_page;
mod slices;
