//! NIfTI-1 and NIfTI-2 files, one three-dimensional volume at a time.
//!
//! The header is parsed here and not by the `nifti` crate, which reads only NIfTI-1 and does not write a
//! header back as it found it. We keep the bytes that were read, extensions included, and patch only the
//! fields that must change. The crate's tables of datatypes and intents are used as they are.

mod encoding;
mod geometry;
mod gzip;
mod header;
mod name;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use encoding::{unscaled, value_step};
pub(crate) use header::NiftiHeader;
pub(super) use name::NiftiName;
pub(crate) use name::{is_nifti, nifti_header_name};
pub(crate) use reader::NiftiReader;
pub(crate) use writer::NiftiWriter;
