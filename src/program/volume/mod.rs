//! The commands on NIfTI volumes.

pub(super) mod denoise;
pub(super) mod estimate;
mod files;
mod found;
mod images;
pub(super) mod preview;
