//! Video files and pipes: sources of pictures, and sinks for them.
// Containers and images need more of the shared types than Y4M and raw frames do.
#![cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]

mod abilities;
mod changes;
mod colour;
mod conversion;
pub(crate) mod display;
#[cfg_attr(not(feature = "ffmpeg"), path = "without_ffmpeg.rs")]
mod ffmpeg;
mod frame_reader;
mod frame_writer;
mod image_files;
pub(crate) mod join;
mod losses;
pub(crate) mod messages;
mod orientation;
pub(crate) mod os;
pub(crate) mod output;
mod part;
mod pixel;
#[cfg(test)]
mod properties;
mod sequence;
mod stream;
mod tiff;
mod y4m;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use abilities::Feature;
#[cfg(feature = "ffmpeg")]
pub(crate) use ffmpeg::Packet;
pub(crate) use ffmpeg::version as ffmpeg_version;
use frame_reader::FrameReader;
use frame_writer::FrameWriter;
use losses::{Expected, Watched};
use messages::{WrongCall, shown};
use orientation::Orientation;
use output::{Outputs, PendingFile};
pub(crate) use part::{FrameRange, PartMark};
pub(crate) use pixel::PixelLayout;
use sequence::Sequence;
pub(crate) use stream::{Ending, Extras, FieldOrder, Item, Origin, Picture, Ratio, Spares, StreamInfo};

const RAW_ENDINGS: [&str; 4] = ["yuv", "raw", "rgb", "gray"];

/// Pictures in the order of display. Skipping only goes forwards.
pub(crate) trait Source: Send {
    fn info(&self) -> &StreamInfo;

    /// `None` at the end.
    fn read(&mut self, spares: &Spares) -> Result<Option<Item>>;

    /// Goes to the first `wanted` frame or somewhere before it. The numbers of wanted pictures are exact.
    fn skip_to(&mut self, wanted: FrameRange) -> Result<()>;

    /// Goes quickly to this time or a little before it. The pictures' numbers may then be guesses.
    fn skip_near(&mut self, seconds: f64) -> Result<()>;

    /// Every frame's timestamp. Nothing can be read afterwards.
    fn timestamps(&mut self) -> Result<Vec<i64>>;

    /// What has been found wrong so far.
    fn ending(&self) -> Ending;

    /// The next picture, passing over sound and subtitles.
    fn read_picture(&mut self, spares: &Spares) -> Result<Option<Picture>> {
        #[cfg_attr(not(feature = "ffmpeg"), expect(clippy::never_loop))]
        loop {
            match self.read(spares)? {
                Some(Item::Picture(picture)) => return Ok(Some(picture)),
                #[cfg(feature = "ffmpeg")]
                Some(Item::Packet(_)) => {}
                None => return Ok(None),
            }
        }
    }
}

pub(crate) trait Sink {
    fn write(&mut self, picture: &Picture) -> Result<()>;

    /// Takes a packet of another stream than the video.
    #[cfg(feature = "ffmpeg")]
    fn pass(&mut self, _packet: ffmpeg::Packet) -> Result<()> {
        Ok(())
    }

    /// FFmpeg's name for the encoder, if there is one.
    fn encoder(&self) -> Option<&str> {
        None
    }

    /// Whether it is a container, with room for sound and subtitles.
    fn has_other_streams(&self) -> bool {
        false
    }

    /// Whether the output keeps a feature of the source.
    fn holds(&self, feature: Feature) -> bool;

    fn file(&self) -> &PendingFile;

    /// Writes what is left. The file is then ready for [`output::commit`].
    fn finish(self: Box<Self>) -> Result<PendingFile>;
}

/// What the user says of an input that does not describe itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct RawFormat {
    /// Makes the input raw.
    pub size: Option<(usize, usize)>,
    pub layout: Option<PixelLayout>,
    pub rate: Option<Ratio>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EncoderChoice {
    pub codec: Option<String>,
    pub crf: Option<f64>,
    pub options: Vec<(String, String)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SinkOptions {
    pub encoder: EncoderChoice,
    /// Leaves out sound, subtitles, chapters and attachments.
    pub video_only: bool,
    pub part: Option<PartMark>,
    /// It shows what was removed, so nothing of the source is missed in it.
    pub is_residual: bool,
}

/// An input that is neither Y4M nor raw.
enum Opened {
    File,
    /// With the bytes that were taken from it to tell.
    Pipe(io::Chain<io::Cursor<Vec<u8>>, File>),
    Sequence {
        pattern: Sequence,
        first: u64,
        files: Vec<PathBuf>,
    },
}

/// Which of an input's streams will be used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Streams {
    Video,
    /// A container without a list of its streams is read through once to find them all.
    All,
}

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name's ending in lower case, without the dot.
pub(crate) fn ending_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Recognises an input by its content.
pub(crate) fn open_source(path: &Path, raw: &RawFormat, streams: Streams) -> Result<Box<dyn Source>> {
    recognise(path, raw, streams).with_context(|| read_failure(path))
}

/// The context for an error in reading.
pub(crate) fn read_failure(path: &Path) -> String {
    format!("cannot read {}", shown(path))
}

fn recognise_sequence(path: &Path, pattern: Sequence, rate: Option<Ratio>) -> Result<Box<dyn Source>> {
    let (first, files) = pattern.files()?;
    match tiff::open_sequence(&files, first, rate)? {
        Some(source) => Ok(source),
        None => ffmpeg::open_source(path, Opened::Sequence { pattern, first, files }, rate, Streams::Video),
    }
}

fn recognise(path: &Path, raw: &RawFormat, streams: Streams) -> Result<Box<dyn Source>> {
    let opened = if is_standard_stream(path) { os::unbuffered(io::stdin()) } else { File::open(path) };
    let mut file = match opened {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return recognise_sequence(path, Sequence::parse(path).ok_or(error)?, raw.rate);
        }
        opened => opened?,
    };
    let metadata = file.metadata()?;
    ensure!(!metadata.is_dir(), "it is a directory; name a video, or images as in frames/%04d.png");
    ensure!(!file.is_terminal(), "it is a terminal; pipe a video in, or name a file");
    os::widen_pipe(&file);
    let length = metadata.is_file().then_some(metadata.len());
    if let Some(size) = raw.size {
        return Ok(Box::new(FrameReader::raw(file, length, size, raw)?.with_file(path)));
    }
    let mut start = Vec::new();
    file.by_ref().take(y4m::SIGNATURE.len() as u64).read_to_end(&mut start)?;
    ensure!(!start.is_empty(), "it is empty");
    if start == y4m::SIGNATURE {
        ensure!(raw.rate.is_none(), WrongCall(STATED_RATE.into()));
        return Ok(Box::new(FrameReader::y4m(file, length)?.with_file(path)));
    }
    if RAW_ENDINGS.contains(&&*ending_of(path)) {
        bail!(WrongCall("raw frames need --size, and --pix-fmt unless they are yuv420p".into()));
    }
    let mut tiff_refusal = None;
    if tiff::has_signature(&start) {
        // A TIFF's directories can lie anywhere, so a pipe is read whole.
        let bytes = if metadata.is_file() {
            tiff::Bytes::File(file.try_clone()?)
        } else {
            file.read_to_end(&mut start)?;
            tiff::Bytes::Memory(start.as_slice().into())
        };
        match tiff::open_source(path, bytes, raw.rate)? {
            Ok(source) => return Ok(source),
            Err(refusal) => tiff_refusal = Some(refusal.context("this kind of TIFF cannot be decoded")),
        }
    }
    // Opened anew, a file on stdin can be sought in, as most MP4 files need.
    if metadata.is_file() && is_standard_stream(path) && cfg!(target_os = "linux") {
        return ffmpeg::open_source(Path::new("/dev/stdin"), Opened::File, raw.rate, streams);
    }
    let is_named_file = metadata.is_file() && !is_standard_stream(path);
    let opened = if is_named_file { Opened::File } else { Opened::Pipe(io::Cursor::new(start).chain(file)) };
    ffmpeg::open_source(path, opened, raw.rate, streams).map_err(|error| tiff_refusal.unwrap_or(error))
}

const STATED_RATE: &str = "--fps is for raw frames and images; this input states its own rate";

/// How an output is written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OutputKind {
    Y4m,
    Raw,
    Tiff,
    Encoded,
}

impl OutputKind {
    fn of(path: &Path, info: &StreamInfo) -> Self {
        match &*ending_of(path) {
            "y4m" => Self::Y4m,
            "tif" | "tiff" => Self::Tiff,
            ending if RAW_ENDINGS.contains(&ending) => Self::Raw,
            "" | "fifo" | "pipe" if is_standard_stream(path) || output::is_stream(path) => {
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

/// The streams that an output of this name will want.
pub(crate) fn streams_for(output: &Path) -> Streams {
    let ending = ending_of(output);
    let is_frames = ["", "y4m"].contains(&&*ending) || RAW_ENDINGS.contains(&&*ending);
    if is_frames { Streams::Video } else { Streams::All }
}

/// Chooses an output's format by its name, and warns of all that it cannot hold.
pub(crate) fn open_sink(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut Outputs,
) -> Result<Box<dyn Sink>> {
    let kind = OutputKind::of(path, info);
    let sink = match kind {
        OutputKind::Encoded => ffmpeg::open_sink(path, info, options, outputs)?,
        OutputKind::Tiff => tiff::open_sink(path, info, options, outputs)?,
        OutputKind::Y4m | OutputKind::Raw => open_frames(path, kind, info, options, outputs)?,
    };
    // Nobody expects sound or tags from a pipe of frames.
    let is_pipe_of_frames = sink.encoder().is_none() && sink.file().temporary_path().is_none();
    let can_be_joined = sink.encoder().is_none() || sink.has_other_streams();
    let expected = match options {
        SinkOptions { is_residual: true, .. } => Expected::Nothing,
        _ if is_pipe_of_frames || (options.video_only && can_be_joined) => Expected::Pictures,
        _ => Expected::Everything,
    };
    if expected == Expected::Everything && !options.video_only && !sink.has_other_streams() {
        ffmpeg::warn_of_other_streams(sink.file().name(), info);
    }
    Ok(Box::new(Watched::new(sink, info, expected)))
}

fn open_frames(
    path: &Path,
    kind: OutputKind,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut Outputs,
) -> Result<Box<dyn Sink>> {
    ensure!(
        options.encoder == EncoderChoice::default(),
        WrongCall(format!(
            "--codec, --crf and --encoder-option need an output such as out.mkv; \"{}\" is not compressed",
            path.display()
        ))
    );
    if is_standard_stream(path) && io::stdout().is_terminal() {
        bail!(WrongCall("stdout is a terminal; pipe it to a program, or name a file".into()));
    }
    let file = outputs.create(path)?;
    // Only a file can become a part for `join`, and some readers of pipes take only short headers.
    let part = options.part.filter(|_| file.temporary_path().is_some());
    Ok(Box::new(if kind == OutputKind::Raw {
        FrameWriter::raw(file, info)?
    } else {
        FrameWriter::y4m(file, info, part)?
    }))
}
