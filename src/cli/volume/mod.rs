//! The commands on NIfTI volumes.

mod companions;
mod current;
mod denoise;
mod estimate;
mod found;
mod images;
mod input;
mod preview;
mod series;
mod window;

use std::path::Path;

pub(super) use denoise::run as denoise;
pub(super) use estimate::run as estimate;
pub(super) use preview::run as preview;

use crate::media::messages::warn;
use crate::volume::BackOff;
use crate::volume::nifti::FileName;

pub(super) fn is_nifti(path: &Path) -> bool {
    FileName::parse(path).is_some()
}

fn warn_of_back_off(input: &Path, back_off: BackOff) {
    if let Some(warning) = back_off.warning() {
        warn(format_args!("{}: {warning}; check the preview", input.display()));
    }
}
