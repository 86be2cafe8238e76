//! Recognises an input by its content, and chooses an output's format by its name.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::error::UsageError;
use super::ffmpeg::{
    create_container, encoder_for, has_format, open_container, through_graph, warn_of_other_streams,
};
use super::files::{
    OutputStore, Sequence, extension_of, is_special, is_standard_stream, is_stream, length_of, read_failure,
    unbuffered, widen_pipe,
};
use super::foreign::refuse_foreign_scan;
use super::nifti::NiftiName;
use super::stream::{
    EncoderChoice, Expected, LossWarner, Opened, PlannedEncoder, Ratio, RawFormat, STATED_RATE, Sink,
    SinkOptions, Source, StreamInfo, Streams, with_field_order,
};
use super::tiff::{
    Stack, StackWish, TiffBytes, create_tiff, has_tiff_signature, open_tiff, open_tiff_sequence,
};
use super::uncompressed::{FrameReader, FrameWriter, y4m};

const RAW_EXTENSIONS: [&str; 4] = ["yuv", "raw", "rgb", "gray"];
const TIFF_EXTENSIONS: [&str; 5] = ["tif", "tiff", "stk", "btf", "tf8"];

pub(crate) enum Input {
    Video(Box<dyn Source>),
    Stack(Box<Stack>),
}

/// Recognises an input by its content. Only with a `wish` can it be a stack.
pub(crate) fn open_input(
    path: &Path,
    raw: &RawFormat,
    streams: Streams,
    wish: Option<StackWish>,
) -> Result<Input> {
    Ok(match (recognise(path, raw, streams, wish).with_context(|| read_failure(path))?, raw.field_order) {
        (Input::Video(source), Some(order)) => Input::Video(with_field_order(source, order)),
        (input, _) => input,
    })
}

pub(crate) fn open_source(path: &Path, raw: &RawFormat, streams: Streams) -> Result<Box<dyn Source>> {
    match open_input(path, raw, streams, None)? {
        Input::Video(source) => Ok(source),
        Input::Stack(_) => unreachable!("no stack was wished for"),
    }
}

pub(crate) fn is_tiff_name(path: &Path) -> bool {
    TIFF_EXTENSIONS.contains(&&*extension_of(path))
}

/// The files that a name stands for: itself, the halves of a NIfTI pair, or a sequence's images.
pub(crate) fn files_named(path: &Path) -> Vec<PathBuf> {
    if let Some(name) = NiftiName::find(path) {
        return name.paths().cloned().collect();
    }
    match Sequence::parse(path).filter(|_| !path.exists()) {
        Some(pattern) => pattern.files().map_or(Vec::new(), |(_, files)| files),
        None => vec![path.into()],
    }
}

fn recognise_sequence(
    path: &Path,
    pattern: Sequence,
    rate: Option<Ratio>,
    wish: Option<StackWish>,
) -> Result<Input> {
    let (first, files) = pattern.files()?;
    if let Some(stack) = wish.map(|wish| Stack::open_sequence(&files, first, wish)).transpose()?.flatten() {
        return Ok(Input::Stack(stack.into()));
    }
    Ok(Input::Video(match open_tiff_sequence(&files, first, rate)? {
        Some(source) => source,
        None => open_container(path, Opened::Sequence { pattern, first, files }, rate, Streams::Video)?,
    }))
}

fn recognise(path: &Path, raw: &RawFormat, streams: Streams, wish: Option<StackWish>) -> Result<Input> {
    if raw.size.is_none() {
        refuse_foreign_scan(path)?;
    }
    let is_folder = !is_standard_stream(path) && !is_special(path) && path.is_dir();
    ensure!(!is_folder, "it is a directory; name a video, or images as in frames/%04d.png");
    let opened = if is_standard_stream(path) { unbuffered(io::stdin()) } else { File::open(path) };
    let mut file = match opened {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return recognise_sequence(path, Sequence::parse(path).ok_or(error)?, raw.rate, wish);
        }
        opened => opened?,
    };
    ensure!(!file.is_terminal(), "it is a terminal; pipe a video in, or name a file");
    widen_pipe(&file);
    let length = length_of(&file);
    if let Some(size) = raw.size {
        return Ok(Input::Video(Box::new(FrameReader::raw(file, length, size, raw)?.with_file(path))));
    }
    let mut start = Vec::new();
    file.by_ref().take(y4m::SIGNATURE.len() as u64).read_to_end(&mut start)?;
    ensure!(!start.is_empty(), "it is empty");
    if start == y4m::SIGNATURE {
        ensure!(raw.rate.is_none(), UsageError(STATED_RATE.into()));
        return Ok(Input::Video(Box::new(FrameReader::y4m(file, length)?.with_file(path))));
    }
    if RAW_EXTENSIONS.contains(&&*extension_of(path)) {
        bail!(UsageError("raw frames need --size, and --pix-fmt unless they are yuv420p".into()));
    }
    let mut tiff_refusal = None;
    if has_tiff_signature(&start) {
        // A TIFF's directories can lie anywhere, so a pipe is read whole.
        let bytes = if length.is_some() {
            TiffBytes::File(file.try_clone()?.into())
        } else {
            file.read_to_end(&mut start)?;
            TiffBytes::Memory(start.as_slice().into())
        };
        if let Some(stack) = wish.map(|wish| Stack::open(path, bytes.clone(), wish)).transpose()?.flatten() {
            return Ok(Input::Stack(stack.into()));
        }
        match open_tiff(path, bytes, raw.rate)? {
            Ok(source) => return Ok(Input::Video(source)),
            Err(refusal) => tiff_refusal = Some(refusal.context("this kind of TIFF cannot be decoded")),
        }
    }
    // Opened anew, a file on stdin can be sought in, as most MP4 files need.
    if length.is_some() && is_standard_stream(path) && cfg!(target_os = "linux") {
        return open_container(Path::new("/dev/stdin"), Opened::File, raw.rate, streams).map(Input::Video);
    }
    let is_named_file = length.is_some() && !is_standard_stream(path);
    let opened = if is_named_file { Opened::File } else { Opened::Pipe(io::Cursor::new(start).chain(file)) };
    open_container(path, opened, raw.rate, streams)
        .map(Input::Video)
        .map_err(|error| tiff_refusal.unwrap_or(error))
}

/// How an output is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OutputKind {
    Y4m,
    Raw,
    Tiff,
    Encoded,
}

impl OutputKind {
    pub fn of(path: &Path, info: &StreamInfo) -> Self {
        match &*extension_of(path) {
            "y4m" => Self::Y4m,
            _ if is_tiff_name(path) => Self::Tiff,
            extension if RAW_EXTENSIONS.contains(&extension) => Self::Raw,
            "" | "fifo" | "pipe" if is_standard_stream(path) || is_stream(path) => {
                if info.is_raw() {
                    Self::Raw
                } else {
                    Self::Y4m
                }
            }
            _ => Self::Encoded,
        }
    }
}

pub(crate) fn is_encoded(output: &Path, info: &StreamInfo) -> bool {
    OutputKind::of(output, info) == OutputKind::Encoded
}

/// `None` for images and uncompressed frames, and where opening the output will fail.
pub(crate) fn planned_encoder(
    output: &Path,
    info: &StreamInfo,
    choice: &EncoderChoice,
) -> Option<PlannedEncoder> {
    is_encoded(output, info).then(|| encoder_for(output, info, choice)).flatten()
}

/// The streams that an output of this name will want.
pub(crate) fn streams_for(output: &Path) -> Streams {
    let extension = extension_of(output);
    let is_frames = ["", "y4m"].contains(&&*extension) || RAW_EXTENSIONS.contains(&&*extension);
    if is_frames { Streams::Video } else { Streams::All }
}

/// The stream as an output gets it at `depth`. Where it passes through FFmpeg, which has no formats
/// of 11, 13 or 15 bits, it gets the next depth that there is.
pub(crate) fn info_at_depth(output: &Path, info: &StreamInfo, depth: u32) -> Result<StreamInfo> {
    let is_stored_as_it_is = match OutputKind::of(output, info) {
        OutputKind::Raw => true,
        OutputKind::Y4m => y4m::nearest_layout(&info.layout).colour == info.layout.colour,
        OutputKind::Tiff => return info.at_depth(depth.next_multiple_of(8)),
        OutputKind::Encoded => false,
    };
    let (colour, alpha) = (info.layout.colour, info.layout.has_alpha());
    let found = (depth..=16).find(|&depth| is_stored_as_it_is || has_format(colour, depth, alpha));
    let name = &info.layout.name;
    let refusal =
        || UsageError(format!("FFmpeg has no form of {name} with {depth} bits; raw frames can hold it"));
    info.at_depth(found.ok_or_else(refusal)?)
}

/// Chooses an output's format by its name, and warns of all that it cannot hold.
pub(crate) fn open_sink(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    let kind = OutputKind::of(path, info);
    // The `ffmpeg` program runs the filters as it encodes.
    if let Some(graph) =
        options.graph.as_ref().filter(|_| cfg!(feature = "ffmpeg") || kind != OutputKind::Encoded)
    {
        let options = SinkOptions { graph: None, ..options.clone() };
        return through_graph(graph, info, |filtered| open_sink(path, filtered, &options, outputs));
    }
    let sink = match kind {
        OutputKind::Encoded => create_container(path, info, options, outputs)?,
        OutputKind::Tiff => create_tiff(path, info, options, outputs)?,
        OutputKind::Y4m | OutputKind::Raw => open_frames(path, kind, info, options, outputs)?,
    };
    // Nobody expects sound or tags from a pipe of frames.
    let is_pipe_of_frames = sink.encoder().is_none() && !sink.file().is_seekable;
    let can_be_joined = sink.encoder().is_none() || sink.has_other_streams();
    let expected = match options {
        SinkOptions { is_residual: true, .. } => Expected::Nothing,
        _ if is_pipe_of_frames || (options.video_only && can_be_joined) => Expected::Pictures,
        _ => Expected::Everything,
    };
    if expected == Expected::Everything && !options.video_only && !sink.has_other_streams() {
        warn_of_other_streams(&sink.file().name, info);
    }
    Ok(Box::new(LossWarner::new(sink, info, expected)))
}

fn open_frames(
    path: &Path,
    kind: OutputKind,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    ensure!(
        options.encoder == EncoderChoice::default(),
        UsageError(format!(
            "--codec, --crf and --encoder-option need an output such as out.mkv; \"{}\" is not compressed",
            path.display()
        ))
    );
    if is_standard_stream(path) && io::stdout().is_terminal() {
        bail!(UsageError("stdout is a terminal; pipe it to a program, or name a file".into()));
    }
    let file = outputs.create(path)?;
    options.check_depth(&file.name, "Y4M", info.layout.depth)?;
    // Only a file can become a part for `join`, and some readers of pipes take only short headers.
    let part = options.part.filter(|_| file.is_seekable);
    Ok(Box::new(if kind == OutputKind::Raw {
        FrameWriter::raw(file, info)?
    } else {
        FrameWriter::y4m(file, info, part)?
    }))
}
