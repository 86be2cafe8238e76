//! Puts the outputs of `--frames` runs together without encoding them again.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::error::UsageError;
use super::ffmpeg::{read_encoded_part, remux_parts};
use super::files::{OutputStore, read_failure};
use super::open::{OutputKind, open_sink, open_source};
use super::stream::{Packaging, PartMark, PicturePool, RawFormat, SinkOptions, Source, StreamInfo, Streams};
use super::uncompressed::{FrameReader, y4m};

pub(crate) const CAN_JOIN_ENCODED: bool = cfg!(feature = "ffmpeg");

fn is_y4m(path: &Path) -> Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(y4m::SIGNATURE.len() as u64).read_to_end(&mut start)?;
    Ok(start == y4m::SIGNATURE)
}

/// A part's mark, and the frames that it really holds.
pub(crate) fn read_part(path: &Path) -> Result<(Option<PartMark>, u64)> {
    if !is_y4m(path)? {
        return read_encoded_part(path);
    }
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    file.seek_relative(y4m::SIGNATURE.len() as i64)?;
    let mut part = FrameReader::y4m(file, Some(length))?;
    let frames = part.timestamps()?.len() as u64;
    Ok((part.mark(), frames))
}

/// `parts` hold one frame for each of the source's `timestamps`.
pub(crate) fn join_parts(
    info: &StreamInfo,
    timestamps: &[i64],
    parts: &[PathBuf],
    output: &Path,
    packaging: Packaging,
    outputs: &mut dyn OutputStore,
) -> Result<()> {
    let encoded = matches!(OutputKind::of(output, info), OutputKind::Encoded | OutputKind::Tiff);
    for part in parts {
        let needs = if encoded {
            "is Y4M, and joins only into Y4M"
        } else {
            "is encoded, and joins only into a container such as .mkv"
        };
        ensure!(is_y4m(part)? != encoded, UsageError(format!("{} {needs}", part.display())));
    }
    if encoded {
        return remux_parts(info, timestamps, parts, output, packaging, outputs);
    }
    let (mut sink, pool) = (None, PicturePool::default());
    for path in parts {
        let mut part = open_source(path, &RawFormat::default(), Streams::Video)?;
        let sink = match &mut sink {
            Some(sink) => sink,
            None => sink.insert(open_sink(output, part.info(), &SinkOptions::default(), outputs)?),
        };
        while let Some(picture) = part.read_picture(&pool).with_context(|| read_failure(path))? {
            sink.write(&picture)?;
            pool.put(picture);
        }
    }
    sink.context("no parts were named")?.finish()
}
