//! What travels from a source to a sink, and what is known of it beforehand.

use std::path::PathBuf;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};

use super::abilities::Feature;
use super::colour::{ColourTags, Meaning};
use super::{Orientation, PixelLayout};
use crate::{Frame, FrameFormat};

/// A positive fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ratio {
    pub num: i32,
    pub den: i32,
}

impl Ratio {
    /// FFmpeg's guess too, where nothing states a frame rate.
    pub const DEFAULT_RATE: Self = Self { num: 25, den: 1 };

    pub fn new(num: i32, den: i32) -> Option<Self> {
        (num > 0 && den > 0).then_some(Self { num, den })
    }

    pub fn value(self) -> f64 {
        f64::from(self.num) / f64::from(self.den)
    }

    pub fn inverse(self) -> Self {
        Self { num: self.den, den: self.num }
    }

    /// A count of these units as the nearest count of `other` units.
    pub fn convert(self, count: i64, other: Self) -> i64 {
        let num = i128::from(count) * i128::from(self.num) * i128::from(other.den);
        let den = i128::from(self.den) * i128::from(other.num);
        // The lowest value means "no timestamp" to FFmpeg.
        (num + den / 2).div_euclid(den).clamp((-i64::MAX).into(), i64::MAX.into()) as i64
    }

    pub fn reduced(self) -> Self {
        let (mut divisor, mut rest) = (self.num, self.den);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self { num: self.num / divisor, den: self.den / divisor }
    }
}

impl std::fmt::Display for Ratio {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.num, self.den)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldOrder {
    Progressive,
    TopFirst,
    BottomFirst,
}

/// A video as its first frame and its headers describe it.
#[derive(Clone)]
pub(crate) struct StreamInfo {
    pub format: FrameFormat,
    /// How the source stores its samples.
    pub layout: PixelLayout,
    pub rate: Ratio,
    /// The seconds in one unit of a timestamp.
    pub time_base: Ratio,
    /// The first frame's timestamp.
    pub start: i64,
    /// The time, in seconds, that becomes zero in an output.
    pub zero: f64,
    /// A pixel's width over its height.
    pub aspect: Option<Ratio>,
    pub field_order: FieldOrder,
    pub colour: ColourTags,
    pub orientation: Orientation,
    /// An ICC profile.
    pub profile: Option<Arc<[u8]>>,
    /// What it has that no other field shows.
    pub features: Vec<Feature>,
    /// What it has that cannot be read, in words.
    pub unread: Vec<String>,
    /// It is an image, or a sequence or a stack of them.
    pub is_image: bool,
    /// The number in the name of an image sequence's first file.
    pub first_image: Option<u64>,
    /// So many pictures in turn show the same moment in different channels, and are filtered apart.
    pub channels: usize,
    /// A guess; `None` on a pipe.
    pub frames: Option<u64>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
    pub origin: Origin,
}

impl StreamInfo {
    /// A progressive stream of which nothing more is known, with one timestamp unit a frame.
    pub fn plain(format: FrameFormat, layout: PixelLayout, rate: Ratio, origin: Origin) -> Self {
        Self {
            format,
            colour: if layout.is_jpeg() { ColourTags::JPEG } else { ColourTags::default() },
            layout,
            rate,
            time_base: rate.inverse(),
            start: 0,
            zero: 0.0,
            aspect: None,
            field_order: FieldOrder::Progressive,
            orientation: Orientation::UPRIGHT,
            profile: None,
            features: Vec::new(),
            unread: Vec::new(),
            is_image: false,
            first_image: None,
            channels: 1,
            frames: None,
            files: Vec::new(),
            origin,
        }
    }

    pub fn size(&self) -> (usize, usize) {
        (self.format.width, self.format.height)
    }

    pub(super) fn meaning(&self) -> Meaning {
        self.colour.meaning(self.layout.colour.into(), self.size())
    }

    /// The same for one of the stream's pictures, which may differ from the first.
    pub(super) fn meaning_of(&self, picture: &Picture) -> Meaning {
        picture.extras.colour.unwrap_or(self.colour).meaning(picture.frame.format.colour.into(), self.size())
    }

    /// A frame's duration at the stream's rate, in the units of a timestamp.
    pub fn usual_duration(&self) -> i64 {
        self.rate.inverse().convert(1, self.time_base).max(1)
    }

    pub fn start_seconds(&self) -> f64 {
        self.start as f64 * self.time_base.value()
    }

    /// The time from the first frame to a timestamp.
    pub fn seconds(&self, timestamp: i64) -> f64 {
        timestamp.saturating_sub(self.start) as f64 * self.time_base.value()
    }

    /// The size of the source's files; `None` for a pipe.
    pub fn source_bytes(&self) -> Option<u64> {
        let size = |path: &PathBuf| {
            let metadata = path.metadata().ok().filter(|_| !super::is_standard_stream(path))?;
            metadata.is_file().then_some(metadata.len())
        };
        self.files.iter().map(size).sum()
    }

    pub fn is_raw(&self) -> bool {
        matches!(self.origin, Origin::Raw)
    }
}

/// What a sink of the source's own kind can keep beyond [`StreamInfo`].
#[derive(Clone)]
pub(crate) enum Origin {
    Raw,
    Y4m(super::y4m::Header),
    /// With the tags of its first page.
    Tiff(Arc<super::tiff::PageTags>),
    #[cfg(feature = "ffmpeg")]
    Container(Arc<super::ffmpeg::Contents>),
}

/// All of a picture that the filter does not see.
#[derive(Default)]
pub(crate) struct Extras {
    /// Counted from 0 at the start of the source.
    pub number: u64,
    pub timestamp: i64,
    pub duration: i64,
    /// Laid out like the first plane; empty if there is none.
    pub alpha: Vec<u8>,
    /// Set if the picture states other colours than the stream's first.
    pub colour: Option<ColourTags>,
    /// A TIFF page's tags.
    pub page: Option<super::tiff::PageTags>,
    /// What follows `FRAME` on a Y4M frame's line.
    pub y4m_parameters: Vec<u8>,
    #[cfg(feature = "ffmpeg")]
    pub properties: Option<super::ffmpeg::FrameProperties>,
}

pub(crate) struct Picture {
    pub frame: Frame,
    pub extras: Extras,
}

impl Picture {
    pub fn blank(format: FrameFormat) -> Self {
        Self { frame: Frame { format, data: vec![0; format.frame_bytes()] }, extras: Extras::default() }
    }

    /// Whether it has a feature that only a picture can show.
    pub(super) fn shows(&self, feature: Feature) -> bool {
        match feature {
            Feature::Alpha => {
                let opaque = (u16::MAX >> (16 - self.frame.format.depth)).to_le_bytes();
                let bytes = self.frame.format.sample_bytes();
                self.extras.alpha.chunks(bytes).any(|sample| sample != &opaque[..bytes])
            }
            #[cfg(feature = "ffmpeg")]
            Feature::Captions => {
                self.extras.properties.as_ref().is_some_and(|properties| properties.has_captions())
            }
            _ => false,
        }
    }
}

pub(crate) enum Item {
    Picture(Picture),
    /// Sound, a subtitle or the like, on its way past the filter.
    #[cfg(feature = "ffmpeg")]
    Packet(super::ffmpeg::Packet),
}

/// Pictures that have been written, waiting to be filled again. Clones share one stock.
#[derive(Clone)]
pub(crate) struct Spares(Sender<Picture>, Receiver<Picture>);

impl Default for Spares {
    fn default() -> Self {
        // Never holds more than were in flight at once.
        let (sender, receiver) = crossbeam_channel::unbounded();
        Self(sender, receiver)
    }
}

impl Spares {
    /// A picture of this format whose samples and extras are stale.
    pub fn take(&self, format: FrameFormat) -> Picture {
        match self.1.try_recv() {
            Ok(mut picture) if picture.frame.data.len() == format.frame_bytes() => {
                picture.frame.format = format;
                picture
            }
            _ => Picture::blank(format),
        }
    }

    pub fn put(&self, picture: Picture) {
        // Cannot fail while `self` holds the receiver.
        let _ = self.0.send(picture);
    }
}

/// What was wrong with an input that could be read all the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ending {
    pub damaged_packets: u64,
    /// Where the input broke off.
    pub cut_off: Option<String>,
    /// The files of a sequence that gave no picture.
    pub unreadable: Vec<PathBuf>,
    /// Warnings of what changed or turned up after the start.
    pub notes: Vec<String>,
}
