//! What stands in for FFmpeg's libraries in a build without them: its programs, over pipes.
//!
//! This path is kept thin. It serves video files, and refuses images, playlists and the joining of parts.

mod encoder;
mod matroska;
mod probe;
mod sink;
mod source;
mod streams;
mod tool;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use snlm_core::Colour;

use super::error::NO_FFMPEG;
use super::files::OutputStore;
use super::stream::{Packaging, PartMark, Sink, StreamInfo};
pub(crate) use sink::{create_container, encoder_for};
pub(crate) use source::open_container;
pub(crate) use streams::warn_of_other_streams;
pub(crate) use tool::ffmpeg_version;

/// FFmpeg has planes of these depths for the usual subsamplings.
pub(crate) fn has_format(_: Colour, depth: u32, _alpha: bool) -> bool {
    [8, 9, 10, 12, 14, 16].contains(&depth)
}

pub(crate) fn through_graph(
    _: &str,
    _: &StreamInfo,
    _: impl FnOnce(&StreamInfo) -> Result<Box<dyn Sink>>,
) -> Result<Box<dyn Sink>> {
    bail!("--vf needs an encoded output such as out.mkv, since {NO_FFMPEG}")
}

pub(crate) fn read_encoded_part(_path: &Path) -> Result<(Option<PartMark>, u64)> {
    bail!("only Y4M parts can be joined, since {NO_FFMPEG}")
}

pub(crate) fn remux_parts(
    _: &StreamInfo,
    _: &[i64],
    _: &[PathBuf],
    _: &Path,
    _: Packaging,
    _: &mut dyn OutputStore,
) -> Result<()> {
    bail!("only Y4M parts can be joined, since {NO_FFMPEG}")
}
