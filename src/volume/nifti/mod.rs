//! NIfTI-1 and NIfTI-2 files, one three-dimensional volume at a time.
//!
//! The header is kept as the bytes that were read, and only fields that must change are patched.

mod companion;
mod encoding;
mod geometry;
mod gzip;
mod header;
mod name;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use companion::Companion;
pub(crate) use encoding::{Encoding, Precision, StoredPart};
pub(crate) use header::Header;
pub(crate) use name::FileName;
pub(crate) use reader::Reader;
pub(crate) use writer::Writer;
