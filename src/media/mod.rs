//! Video files and pipes: sources of pictures, and sinks for them.
// Containers and images need more of the shared types than Y4M and raw frames do.
#![cfg_attr(not(feature = "ffmpeg"), allow(dead_code))]

pub(crate) mod display;
#[cfg_attr(not(feature = "ffmpeg"), path = "without_ffmpeg.rs")]
mod ffmpeg;
mod frame_reader;
mod frame_writer;
#[cfg(feature = "ffmpeg")]
mod image_tags;
pub(crate) mod join;
pub(crate) mod messages;
pub(crate) mod os;
pub(crate) mod output;
mod part;
mod pixel;
#[cfg(test)]
mod properties;
#[cfg(feature = "ffmpeg")]
mod sequence;
mod stream;
mod y4m;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use ffmpeg::Converter;
#[cfg(feature = "ffmpeg")]
pub(crate) use ffmpeg::Packet;
pub(crate) use ffmpeg::version as ffmpeg_version;
use frame_reader::FrameReader;
use frame_writer::FrameWriter;
use messages::{WrongCall, shown};
use output::{Outputs, PendingFile};
pub(crate) use part::{FrameRange, PartMark};
pub(crate) use pixel::PixelLayout;
#[cfg(feature = "ffmpeg")]
use stream::ColourTags;
pub(crate) use stream::{
    ChromaSiting, Ending, Extras, FieldOrder, Item, Origin, Picture, Ratio, Spares, StreamInfo,
};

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
}

/// An input that is neither Y4M nor raw.
enum Opened {
    File,
    /// With the bytes that were taken from it to tell.
    Pipe(io::Chain<io::Cursor<Vec<u8>>, File>),
    /// No file has this name, but it may be the pattern of an image sequence.
    Missing(io::Error),
}

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name's ending in lower case, without the dot.
pub(crate) fn ending_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Recognises an input by its content.
pub(crate) fn open_source(path: &Path, raw: &RawFormat) -> Result<Box<dyn Source>> {
    recognise(path, raw).with_context(|| read_failure(path))
}

/// The context for an error in reading.
pub(crate) fn read_failure(path: &Path) -> String {
    format!("cannot read {}", shown(path))
}

fn recognise(path: &Path, raw: &RawFormat) -> Result<Box<dyn Source>> {
    let opened = if is_standard_stream(path) { os::unbuffered(io::stdin()) } else { File::open(path) };
    let mut file = match opened {
        Err(error) if error.kind() == io::ErrorKind::NotFound && path.to_string_lossy().contains('%') => {
            return ffmpeg::open_source(path, Opened::Missing(error), raw.rate);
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
    // Opened anew, a file on stdin can be sought in, as most MP4 files need.
    if metadata.is_file() && is_standard_stream(path) && cfg!(target_os = "linux") {
        return ffmpeg::open_source(Path::new("/dev/stdin"), Opened::File, raw.rate);
    }
    let is_named_file = metadata.is_file() && !is_standard_stream(path);
    let opened = if is_named_file { Opened::File } else { Opened::Pipe(io::Cursor::new(start).chain(file)) };
    ffmpeg::open_source(path, opened, raw.rate)
}

const STATED_RATE: &str = "--fps is for raw frames and images; this input states its own rate";

/// How an output is written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OutputKind {
    Y4m,
    Raw,
    Encoded,
}

impl OutputKind {
    fn of(path: &Path, info: &StreamInfo) -> Self {
        match &*ending_of(path) {
            "y4m" => Self::Y4m,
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

/// Chooses an output's format by its name.
pub(crate) fn open_sink(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut Outputs,
) -> Result<Box<dyn Sink>> {
    let kind = OutputKind::of(path, info);
    if kind == OutputKind::Encoded {
        return ffmpeg::open_sink(path, info, options, outputs);
    }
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
    // Nobody expects sound from a pipe of frames.
    if file.temporary_path().is_some() && !options.video_only {
        ffmpeg::warn_of_losses(file.name(), info, false);
    }
    // Only a file can become a part for `join`, and some readers of pipes take only short headers.
    let part = options.part.filter(|_| file.temporary_path().is_some());
    Ok(Box::new(if kind == OutputKind::Raw {
        FrameWriter::raw(file, info)?
    } else {
        FrameWriter::y4m(file, info, part)?
    }))
}
