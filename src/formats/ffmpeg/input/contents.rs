//! What an input holds.

use anyhow::{Context, Result, bail};

use super::bytes::InputBytes;
use super::location::{IMAGE_FILES, Location};
use super::unreported::Unreported;
use crate::formats::abilities::InputAbilities;
use crate::formats::stream::StreamInfo;
use crate::formats::sys::{Chapter, Demuxer, Dictionary, MediaKind, Track};

/// All that a container says of itself.
pub(crate) struct Contents {
    /// `None` for a pipe.
    pub location: Option<Location>,
    pub bytes: InputBytes,
    pub format: String,
    pub abilities: &'static InputAbilities,
    pub tracks: Vec<Track>,
    /// The track that is denoised.
    pub video: usize,
    pub chapters: Vec<Chapter>,
    pub tags: Dictionary,
    pub unreported: Unreported,
}

impl Contents {
    pub fn read(demuxer: &Demuxer, location: Option<Location>, bytes: InputBytes) -> Result<Self> {
        let (tracks, format) = (demuxer.tracks()?, demuxer.format_name());
        // FFmpeg would draw any text file as a video of a terminal.
        if format == "tty" {
            bail!("it is text, not video");
        }
        let is_video = |track: &Track| track.parameters.kind() == MediaKind::Video && track.cover.is_none();
        let rank = |&(index, track): &(usize, &Track)| {
            let (width, height) = track.parameters.size();
            (track.is_default(), width * height, std::cmp::Reverse(index))
        };
        let best = tracks.iter().enumerate().filter(|(_, track)| is_video(track)).max_by_key(rank);
        let has_audio = tracks.iter().any(Track::is_sound);
        let (video, _) = best.context(if has_audio {
            "it has no video stream, only audio"
        } else {
            "it has no video stream"
        })?;
        let (chapters, tags, abilities) = (demuxer.chapters(), demuxer.tags(), InputAbilities::of(&format));
        let unreported = Unreported::find(&bytes);
        Ok(Self { location, bytes, unreported, format, abilities, tracks, video, chapters, tags })
    }

    pub fn of(info: &StreamInfo) -> Option<&Self> {
        info.origin()
    }

    pub fn video_track(&self) -> &Track {
        &self.tracks[self.video]
    }

    /// The streams beside the video, with their numbers.
    pub fn others(&self) -> impl Iterator<Item = (usize, &Track)> {
        self.tracks.iter().enumerate().filter(|&(index, _)| index != self.video)
    }

    /// In seconds.
    pub fn sound_starts(&self) -> impl Iterator<Item = f64> {
        self.tracks.iter().filter(|track| track.is_sound()).filter_map(Track::start_seconds)
    }

    pub fn is_images(&self) -> bool {
        self.format == IMAGE_FILES || self.format.ends_with("_pipe")
    }
}
