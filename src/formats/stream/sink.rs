//! What every writer of pictures offers.

use anyhow::{Result, ensure};
use log::warn;

use super::part::PartMark;
use super::picture::Picture;
use crate::formats::abilities::{Compact, EncoderAbilities, Feature};
use crate::formats::error::UsageError;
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

    /// Whether it has players add the grain that was asked for, so that the pictures must come without.
    fn carries_grain(&self) -> bool {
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

impl EncoderChoice {
    pub fn has_bit_rate(&self) -> bool {
        self.options.iter().any(|(key, value)| key == "b" && value != "0")
    }

    fn is_given(&self, name: &str) -> bool {
        self.options.iter().any(|(key, _)| key == name)
    }

    /// Whether it says how good or how large the result is to be.
    pub fn has_quality(&self) -> bool {
        let is_in_parameters = |(key, value): &(String, String)| {
            key.ends_with("-params")
                && ["crf", "qp", "bitrate", "lossless"].iter().any(|name| value.contains(name))
        };
        self.crf.is_some()
            || self.has_bit_rate()
            || ["crf", "qp", "global_quality", "lossless"].into_iter().any(|name| self.is_given(name))
            || self.options.iter().any(is_in_parameters)
    }

    /// Those of our settings for an encoder that the user's leave room for.
    pub fn defaults(&self, encoder: &EncoderAbilities) -> Vec<(&'static str, &'static str)> {
        let is_given = |name: &str| self.is_given(name);
        // A bit rate or a quantiser of the user's would lose against our constant quality, and their
        // CRF should mean what it means to the encoder.
        let has_quality = self.has_bit_rate() || self.crf.is_some() || is_given("crf");
        let has_effort = ["preset", "cpu-used", "deadline"].into_iter().any(is_given);
        let quality = if has_quality { &[] } else { encoder.quality };
        let shortcuts = if has_quality || has_effort { &[] } else { encoder.shortcuts };
        let mut defaults = [encoder.options, quality, shortcuts].concat();
        defaults.retain(|&(key, _)| key != "crf" || !(is_given("qp") || is_given("global_quality")));
        defaults
    }
}

/// What the encoder that an output will get is like.
pub(crate) struct PlannedEncoder {
    pub depth: u32,
    pub compact: Option<Compact>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WantedSound {
    /// Sound whose codec's name starts so is copied.
    pub codec: &'static str,
    pub encoder: &'static str,
}

/// What is asked of a container, beside its video.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packaging {
    /// Where the container holds it.
    pub sound: Option<WantedSound>,
    /// Sound that it cannot hold is an error.
    pub needs_sound: bool,
    /// So that playing can start before the whole file has arrived.
    pub has_index_first: bool,
}

impl Packaging {
    /// For sound, of this `title`, that an `output` has no room for.
    pub fn allow_loss(self, output: &str, title: &str) -> Result<()> {
        ensure!(
            !self.needs_sound,
            "{output} cannot hold {title}; --ending mkv or --ending mp4 keeps the sound"
        );
        Ok(())
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SinkOptions {
    pub packaging: Packaging,
    /// FFmpeg's filters, which the pictures pass through first.
    pub graph: Option<String>,
    pub encoder: EncoderChoice,
    /// Leaves out sound, subtitles, chapters and attachments.
    pub video_only: bool,
    pub part: Option<PartMark>,
    /// Nothing of the source is missed in it, as in a picture of what was removed.
    pub is_residual: bool,
    /// The depth that the user asked for.
    pub depth: Option<u32>,
    /// The share of the noise that comes back as grain, for a sink that can carry it.
    pub grain: f32,
}

impl SinkOptions {
    /// Refuses an output that stores fewer bits than were asked for, and mentions one that stores more.
    pub fn check_depth(&self, output: &str, encoder: &str, stored: u32) -> Result<()> {
        let Some(depth) = self.depth else { return Ok(()) };
        ensure!(
            stored >= depth,
            UsageError(format!(
                "--depth {depth} is more than the {stored} bits that {encoder} would store in {output}; \
                 ffv1 in .mkv, .y4m, .png and .tif hold 16"
            ))
        );
        if stored > depth {
            warn!("{encoder} has no {depth} bits for these samples: {output} gets {stored}");
        }
        Ok(())
    }
}
