//! Medical formats that are not read, and the tools that convert them to NIfTI.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, bail};

use super::files::{is_special, is_standard_stream};

/// A format's name, the endings of its files, and a command that converts one.
const FORMATS: [(&str, &[&str], &str); 4] = [
    ("DICOM", &[".dcm", ".dicom"], "dcm2niix -z y FOLDER"),
    ("FreeSurfer", &[".mgz", ".mgh", ".mgh.gz"], "mri_convert IN OUT.nii.gz"),
    ("MRtrix", &[".mif", ".mih", ".mif.gz"], "mrconvert IN OUT.nii.gz"),
    ("AFNI", &[".head", ".brik", ".brik.gz"], "3dAFNItoNIFTI IN"),
];
/// DICOM files often have no ending, but have this after a preamble of 128 bytes.
const DICOM_SIGNATURE: &[u8] = b"DICM";

/// Refuses a file in one of these formats.
pub(super) fn refuse_foreign_scan(path: &Path) -> Result<()> {
    let name = path.to_string_lossy().to_lowercase();
    let by_name = FORMATS.iter().find(|(_, endings, _)| endings.iter().any(|ending| name.ends_with(ending)));
    match by_name.or_else(|| is_dicom(path).then_some(&FORMATS[0])) {
        Some((format, _, command)) => {
            bail!("{format} files are not read; convert it to NIfTI first, with `{command}`")
        }
        None => Ok(()),
    }
}

/// A folder is judged by a few of its files.
fn is_dicom(path: &Path) -> bool {
    let has_signature = |path: &Path| {
        let mut start = [0; 132];
        // Whatever is read from a pipe would be lost.
        !is_special(path)
            && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start.ends_with(DICOM_SIGNATURE)
    };
    let in_folder =
        || path.read_dir().is_ok_and(|files| files.flatten().take(8).any(|file| has_signature(&file.path())));
    !is_standard_stream(path) && (has_signature(path) || (!is_special(path) && in_folder()))
}
