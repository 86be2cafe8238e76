//! A frame with all that travels beside it.

use std::any::Any;

use crossbeam_channel::{Receiver, Sender};

use crate::formats::abilities::Feature;
use crate::formats::colour::ColourTags;
use snlm_core::{Frame, FrameFormat, FrameReport};

/// All of a picture that the filter does not see.
#[derive(Default)]
pub(crate) struct PictureMeta {
    /// Counted from 0 at the start of the source.
    pub number: u64,
    /// After filters that may add frames or drop them: the number of the source's frame that it shows.
    pub source_number: Option<u64>,
    pub timestamp: i64,
    pub duration: i64,
    /// Laid out like the first plane; empty if there is none.
    pub alpha: Vec<u8>,
    /// Set if the picture states other colours than the stream's first.
    pub colour: Option<ColourTags>,
    /// What follows `FRAME` on a Y4M frame's line.
    pub y4m_parameters: Vec<u8>,
    /// What only a sink of the source's own kind can use: a TIFF page's tags, or FFmpeg's side data.
    pub native: Option<Box<dyn Any + Send + Sync>>,
    pub has_captions: bool,
    /// What the filter found in it; empty until then.
    pub report: Box<FrameReport>,
}

impl PictureMeta {
    pub fn native<T: Any>(&self) -> Option<&T> {
        self.native.as_ref()?.downcast_ref()
    }
}

pub(crate) struct Picture {
    pub frame: Frame,
    pub meta: PictureMeta,
}

impl Picture {
    pub fn blank(format: FrameFormat) -> Self {
        Self { frame: Frame::zeroed(format), meta: PictureMeta::default() }
    }

    /// Whether it has a feature that only a picture can show.
    pub fn shows(&self, feature: Feature) -> bool {
        match feature {
            Feature::Alpha => {
                let opaque = (u16::MAX >> (16 - self.frame.format().depth())).to_le_bytes();
                let bytes = self.frame.format().sample_bytes();
                self.meta.alpha.chunks(bytes).any(|sample| sample != &opaque[..bytes])
            }
            Feature::Captions => self.meta.has_captions,
            _ => false,
        }
    }
}

/// Pictures that have been written, waiting to be filled again. Clones share one stock.
#[derive(Clone)]
pub(crate) struct PicturePool(Sender<Picture>, Receiver<Picture>);

impl Default for PicturePool {
    fn default() -> Self {
        // Never holds more than were in flight at once.
        let (sender, receiver) = crossbeam_channel::unbounded();
        Self(sender, receiver)
    }
}

impl PicturePool {
    /// A picture of this format whose samples and extras are stale.
    pub fn take(&self, format: FrameFormat) -> Picture {
        let refitted = |Picture { frame, meta }| {
            Some(Picture { frame: Frame::new(format, frame.into_data()).ok()?, meta })
        };
        self.1.try_recv().ok().and_then(refitted).unwrap_or_else(|| Picture::blank(format))
    }

    pub fn put(&self, picture: Picture) {
        // Cannot fail while `self` holds the receiver.
        let _ = self.0.send(picture);
    }
}
