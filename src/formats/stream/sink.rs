//! What every writer of pictures offers.

use anyhow::Result;

use super::part::PartMark;
use super::picture::Picture;
use crate::formats::abilities::Feature;
use crate::formats::files::OutputFile;

pub(crate) trait Sink {
    fn write(&mut self, picture: &Picture) -> Result<()>;

    /// Takes a packet of another stream than the video.
    #[cfg(feature = "ffmpeg")]
    fn pass(&mut self, _packet: ffmpeg_next::Packet) -> Result<()> {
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

    fn file(&self) -> &OutputFile;

    /// Writes what is left.
    fn finish(self: Box<Self>) -> Result<()>;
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
