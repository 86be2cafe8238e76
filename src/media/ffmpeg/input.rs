//! How an input is opened, and what it holds.

use std::ffi::CString;
use std::io::Cursor;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::input_bytes::InputBytes;
use super::playlist;
use super::sys::{Chapter, Demuxer, Dictionary, Input, MediaKind, Track};
use crate::media::abilities::InputAbilities;
use crate::media::sequence::Sequence;
use crate::media::{Origin, Ratio, StreamInfo};

/// FFmpeg's reader of whole files as images.
const IMAGE_FILES: &str = "image2";

/// A file or an image sequence, which can be opened again and again.
#[derive(Clone)]
pub(super) struct Location {
    url: CString,
    format: Option<&'static str>,
    options: Dictionary,
    /// Read in the file's place.
    text: Option<Vec<u8>>,
}

impl Location {
    /// `rate` counts only if the file is an image.
    pub fn file(path: &Path, rate: Option<Ratio>) -> Result<Self> {
        let options = Dictionary::of(playlist::OPTIONS.into_iter().chain([("pattern_type", "none")]));
        let text = playlist::with_end_tag(path, &InputBytes::File(path.into()).read(0, 16));
        Ok(Self { text, ..Self::new(path.as_os_str().as_bytes(), None, rate, options)? })
    }

    pub fn sequence(sequence: &Sequence, first: u64, rate: Option<Ratio>) -> Result<Self> {
        let options = Dictionary::of([("pattern_type", "sequence"), ("start_number", &*first.to_string())]);
        Self::new(&sequence.printf_pattern(), Some(IMAGE_FILES), rate, options)
    }

    fn new(
        path: &[u8],
        format: Option<&'static str>,
        rate: Option<Ratio>,
        mut options: Dictionary,
    ) -> Result<Self> {
        options.set("framerate", rate.unwrap_or(Ratio::DEFAULT_RATE));
        // Without the prefix, `take1:b.mp4` would name a protocol.
        Ok(Self { url: CString::new([b"file:", path].concat())?, format, options, text: None })
    }

    /// The file as one image, even if more follow the first in it.
    pub fn into_one_image(self) -> Self {
        Self { format: Some(IMAGE_FILES), ..self }
    }

    /// The file from a byte on.
    pub fn skipping(&self, bytes: u64) -> Self {
        let mut location = self.clone();
        location.options.set("skip_initial_bytes", bytes);
        location
    }

    pub fn open(&self) -> Result<Demuxer> {
        let text = self.text.clone().map(|text| Box::new(Cursor::new(text)) as Input);
        Demuxer::open(&self.url, text, self.format, &self.options)
    }
}

/// All that a container says of itself.
pub(crate) struct Contents {
    /// `None` for a pipe.
    pub(super) location: Option<Location>,
    pub(super) bytes: InputBytes,
    pub(super) format: String,
    pub(super) abilities: &'static InputAbilities,
    pub(super) tracks: Vec<Track>,
    /// The track that is denoised.
    pub(super) video: usize,
    pub(super) chapters: Vec<Chapter>,
    pub(super) tags: Dictionary,
}

impl Contents {
    pub(super) fn read(demuxer: &Demuxer, location: Option<Location>, bytes: InputBytes) -> Result<Self> {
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
        Ok(Self { location, bytes, format, abilities, tracks, video, chapters, tags })
    }

    pub(super) fn of(info: &StreamInfo) -> Option<&Self> {
        if let Origin::Container(contents) = &info.origin { Some(contents) } else { None }
    }

    pub(super) fn video_track(&self) -> &Track {
        &self.tracks[self.video]
    }

    /// The streams beside the video, with their numbers.
    pub(super) fn others(&self) -> impl Iterator<Item = (usize, &Track)> {
        self.tracks.iter().enumerate().filter(|&(index, _)| index != self.video)
    }

    /// In seconds.
    pub(super) fn sound_starts(&self) -> impl Iterator<Item = f64> {
        self.tracks.iter().filter(|track| track.is_sound()).filter_map(Track::start_seconds)
    }

    pub(super) fn is_images(&self) -> bool {
        self.format == IMAGE_FILES || self.format.ends_with("_pipe")
    }
}
