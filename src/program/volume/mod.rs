//! The commands on NIfTI volumes.

mod companions;
mod current;
pub(super) mod denoise;
pub(super) mod estimate;
mod found;
mod images;
mod input;
pub(super) mod preview;
mod series;
