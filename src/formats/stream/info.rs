//! What is known of a video before its pictures are read.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use super::orientation::Orientation;
use super::picture::Picture;
use super::pixel::PixelLayout;
use super::ratio::Ratio;
use crate::formats::abilities::Feature;
use crate::formats::colour::{ColourTags, Colourspace};
use crate::formats::files::{is_special, is_standard_stream};
use snlm_core::FrameFormat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldOrder {
    Progressive,
    TopFirst,
    BottomFirst,
}

/// How a source's video was compressed.
#[derive(Clone)]
pub(crate) struct Coding {
    /// FFmpeg's name and number.
    pub codec: String,
    pub profile: Option<i32>,
    pub is_lossy: bool,
    /// Of all its sound tracks together.
    pub sound_bit_rate: f64,
}

impl Coding {
    /// For a sound track that states none.
    pub const USUAL_SOUND_BIT_RATE: f64 = 128e3;
}

/// A video as its first frame and its headers describe it.
#[derive(Clone)]
pub(crate) struct StreamInfo {
    pub format: FrameFormat,
    /// How the source stores its samples.
    pub layout: PixelLayout,
    /// The pictures are brought to another depth than the source's on their way.
    pub has_new_depth: bool,
    /// Their size, rate or fields may differ from what the source's header says.
    pub is_reshaped: bool,
    /// `None` for images and uncompressed frames.
    pub coding: Option<Coding>,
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
    /// The source's own header, for a sink of the same format; `None` for raw frames.
    pub origin: Option<Arc<dyn Any + Send + Sync>>,
}

impl StreamInfo {
    /// A progressive stream of which nothing more is known, with one timestamp unit a frame.
    pub fn plain(
        format: FrameFormat,
        layout: PixelLayout,
        rate: Ratio,
        origin: Option<Arc<dyn Any + Send + Sync>>,
    ) -> Self {
        Self {
            format,
            colour: if layout.is_jpeg() { ColourTags::JPEG } else { ColourTags::default() },
            layout,
            has_new_depth: false,
            is_reshaped: false,
            coding: None,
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

    /// The stream once its pictures have this depth.
    pub fn at_depth(&self, depth: u32) -> anyhow::Result<Self> {
        let format =
            FrameFormat::new(self.format.width(), self.format.height(), self.format.colour(), depth)?;
        Ok(Self {
            format: format.interlaced(self.format.is_interlaced()),
            layout: self.layout.at_depth(depth),
            has_new_depth: depth != self.format.depth(),
            ..self.clone()
        })
    }

    pub fn size(&self) -> (usize, usize) {
        (self.format.width(), self.format.height())
    }

    pub fn colourspace(&self) -> Colourspace {
        self.colour.colourspace(self.layout.colour.into(), self.size())
    }

    /// The same for one of the stream's pictures, which may differ from the first.
    pub fn colourspace_of(&self, picture: &Picture) -> Colourspace {
        picture
            .meta
            .colour
            .unwrap_or(self.colour)
            .colourspace(picture.frame.format().colour().into(), self.size())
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
            let metadata =
                (!is_standard_stream(path) && !is_special(path)).then(|| path.metadata().ok())??;
            metadata.is_file().then_some(metadata.len())
        };
        self.files.iter().map(size).sum()
    }

    pub fn is_raw(&self) -> bool {
        self.origin.is_none()
    }

    /// The source's header, if it is of this format.
    pub fn origin<T: Any>(&self) -> Option<&T> {
        self.origin.as_ref()?.downcast_ref()
    }
}
