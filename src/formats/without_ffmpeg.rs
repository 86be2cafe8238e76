//! What stands in for FFmpeg in a build without it: refusals that say what is lacking.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::error::NO_FFMPEG;
use super::files::OutputStore;
use super::stream::{Opened, PartMark, Ratio, Sink, SinkOptions, Source, StreamInfo, Streams};
use snlm_core::Colour;

pub(crate) fn open_container(
    _path: &Path,
    _opened: Opened,
    _rate: Option<Ratio>,
    _: Streams,
) -> Result<Box<dyn Source>> {
    bail!(NO_FFMPEG)
}

pub(crate) fn create_container(
    path: &Path,
    _: &StreamInfo,
    _: &SinkOptions,
    _: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    bail!("cannot write {}: {NO_FFMPEG}", path.display())
}

/// Nothing is ruled out here: the output is refused when it is created.
pub(crate) fn has_format(_: Colour, _depth: u32, _alpha: bool) -> bool {
    true
}

/// The inputs of this build hold nothing but pictures.
pub(crate) fn warn_of_other_streams(_output: &str, _info: &StreamInfo) {}

pub(crate) fn read_encoded_part(_path: &Path) -> Result<(Option<PartMark>, u64)> {
    bail!(NO_FFMPEG)
}

pub(crate) fn remux_parts(
    _: &StreamInfo,
    _: &[i64],
    _: &[PathBuf],
    _: &Path,
    _: &mut dyn OutputStore,
) -> Result<()> {
    bail!(NO_FFMPEG)
}

pub(crate) fn ffmpeg_version() -> String {
    "none (built without it: Y4M, raw frames, TIFF and NIfTI only)".into()
}
