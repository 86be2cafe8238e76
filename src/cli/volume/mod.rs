//! The commands on NIfTI volumes.

mod denoise;
mod estimate;
mod input;
mod preview;

use std::path::Path;

pub(super) use denoise::run as denoise;
pub(super) use estimate::run as estimate;
pub(super) use preview::run as preview;

use crate::volume::nifti::FileName;

pub(super) fn is_nifti(path: &Path) -> bool {
    FileName::parse(path).is_some()
}
