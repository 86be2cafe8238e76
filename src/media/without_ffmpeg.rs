//! What stands in for FFmpeg in a build without it: refusals that say what is lacking.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::colour::ColourTags;
use super::output::{Outputs, PendingFile};
use super::{Opened, Picture, PixelLayout, Ratio, Sink, SinkOptions, Source, StreamInfo, Streams};

const LACK: &str = "this build has no FFmpeg, and serves only Y4M, raw frames, TIFF and NIfTI; \
                    pipe through ffmpeg, or install snlm-video with its default features";

pub(crate) fn version() -> String {
    "none (built without it: Y4M, raw frames, TIFF and NIfTI only)".into()
}

pub(super) fn open_source(
    _path: &Path,
    _opened: Opened,
    _rate: Option<Ratio>,
    _: Streams,
) -> Result<Box<dyn Source>> {
    bail!(LACK)
}

pub(super) fn open_sink(
    path: &Path,
    _: &StreamInfo,
    _: &SinkOptions,
    _: &mut Outputs,
) -> Result<Box<dyn Sink>> {
    bail!("cannot write {}: {LACK}", path.display())
}

/// The inputs of this build hold nothing but pictures.
pub(super) fn warn_of_other_streams(_output: &str, _info: &StreamInfo) {}

pub(super) fn read_part(_path: &Path) -> Result<(Option<super::PartMark>, u64)> {
    bail!(LACK)
}

pub(super) fn join(
    _: &StreamInfo,
    _: &[i64],
    _: &[PathBuf],
    _: &Path,
    _: &mut Outputs,
) -> Result<PendingFile> {
    bail!(LACK)
}

pub(super) struct Converter;

impl Converter {
    pub fn new(_: &StreamInfo, _: &PixelLayout, _: ColourTags) -> Result<Self> {
        Ok(Self)
    }

    pub fn convert(&mut self, picture: &Picture, _: &mut Picture) -> Result<()> {
        bail!("frame {} needs converting to the output's size or format, but {LACK}", picture.extras.number)
    }
}
