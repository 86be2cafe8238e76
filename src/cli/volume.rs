//! The commands on NIfTI volumes.

use std::path::Path;

use anyhow::{Result, bail};

use super::args::{DenoiseArgs, EstimateArgs, PreviewArgs};

pub(super) fn is_nifti(path: &Path) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    [".nii", ".hdr", ".img"].iter().any(|ending| name.ends_with(ending))
}

pub(super) fn denoise(_args: &DenoiseArgs) -> Result<()> {
    bail!("NIfTI volumes cannot be read yet")
}

pub(super) fn estimate(_args: &EstimateArgs) -> Result<()> {
    bail!("NIfTI volumes cannot be read yet")
}

pub(super) fn preview(_args: &PreviewArgs) -> Result<()> {
    bail!("NIfTI volumes cannot be read yet")
}
