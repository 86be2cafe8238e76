//! What every reader of pictures offers.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use anyhow::Result;

use super::info::{FieldOrder, StreamInfo};
use super::part::FrameRange;
use super::picture::{Picture, PicturePool};
use super::pixel::PixelLayout;
use super::ratio::Ratio;
use crate::formats::files::Sequence;

pub(crate) enum Item {
    Picture(Picture),
    /// Sound, a subtitle or the like, on its way past the filter.
    #[cfg(feature = "ffmpeg")]
    Packet(ffmpeg_next::Packet),
}

/// What was wrong with an input that could be read all the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadReport {
    pub damaged_packets: u64,
    /// Where the input broke off.
    pub cut_off: Option<String>,
    /// The files of a sequence that gave no picture.
    pub unreadable: Vec<PathBuf>,
    /// Warnings of what changed or turned up after the start.
    pub notes: Vec<String>,
}

/// Pictures in the order of display. Skipping only goes forwards.
pub(crate) trait Source: Send {
    fn info(&self) -> &StreamInfo;

    /// `None` at the end.
    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>>;

    /// Goes to the first `wanted` frame or somewhere before it. The numbers of wanted pictures are exact.
    fn skip_to(&mut self, wanted: FrameRange) -> Result<()>;

    /// Goes quickly to this time or a little before it. The pictures' numbers may then be guesses.
    fn skip_near(&mut self, seconds: f64) -> Result<()>;

    /// Every frame's timestamp. Nothing can be read afterwards.
    fn timestamps(&mut self) -> Result<Vec<i64>>;

    /// What has been found wrong so far.
    fn read_report(&self) -> ReadReport;

    /// The next picture, passing over sound and subtitles.
    fn read_picture(&mut self, pool: &PicturePool) -> Result<Option<Picture>> {
        #[cfg_attr(not(feature = "ffmpeg"), expect(clippy::never_loop))]
        loop {
            match self.read(pool)? {
                Some(Item::Picture(picture)) => return Ok(Some(picture)),
                #[cfg(feature = "ffmpeg")]
                Some(Item::Packet(_)) => {}
                None => return Ok(None),
            }
        }
    }
}

/// What the user says of an input that does not describe itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct RawFormat {
    /// Makes the input raw.
    pub size: Option<(usize, usize)>,
    pub layout: Option<PixelLayout>,
    pub rate: Option<Ratio>,
    /// Also holds for an input that states another.
    pub field_order: Option<FieldOrder>,
}

/// An input that is neither Y4M nor raw.
pub(crate) enum Opened {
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

pub(crate) const STATED_RATE: &str = "--fps is for raw frames and images; this input states its own rate";
