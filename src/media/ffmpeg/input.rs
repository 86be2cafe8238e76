//! How an input is opened, and what it holds.

use std::ffi::{CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::sys::{Chapter, Demuxer, Dictionary, MediaKind, Track};
use crate::media::output::folder_of;
use crate::media::sequence::Sequence;
use crate::media::{Origin, Ratio, StreamInfo, ending_of};

/// A file or an image sequence, which can be opened again and again.
#[derive(Clone)]
pub(super) struct Location {
    url: CString,
    format: Option<&'static str>,
    options: Dictionary,
}

impl Location {
    /// `rate` counts only if the file is an image.
    pub fn file(path: &Path, rate: Option<Ratio>) -> Result<Self> {
        Self::new(path.as_os_str().as_bytes(), None, rate, Dictionary::of([("pattern_type", "none")]))
    }

    pub fn sequence(sequence: &Sequence, first: u64, rate: Option<Ratio>) -> Result<Self> {
        let options = Dictionary::of([("pattern_type", "sequence"), ("start_number", &*first.to_string())]);
        Self::new(&sequence.printf_pattern(), Some("image2"), rate, options)
    }

    fn new(
        path: &[u8],
        format: Option<&'static str>,
        rate: Option<Ratio>,
        mut options: Dictionary,
    ) -> Result<Self> {
        options.set("framerate", rate.unwrap_or(Ratio::DEFAULT_RATE));
        // Without the prefix, `take1:b.mp4` would name a protocol.
        Ok(Self { url: CString::new([b"file:", path].concat())?, format, options })
    }

    pub fn open(&self) -> Result<Demuxer> {
        Demuxer::open(&self.url, None, self.format, &self.options)
    }
}

/// Every file that a line of a playlist, or a quotation in it, may name. No output may replace them.
pub(super) fn playlist_entries(playlist: &Path, depth: usize) -> Vec<PathBuf> {
    const LONGEST_PLAYLIST: u64 = 16 << 20;
    let is_short =
        playlist.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() < LONGEST_PLAYLIST);
    let text = if depth > 0 && is_short { std::fs::read(playlist).unwrap_or_default() } else { Vec::new() };
    let mut entries = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        let line = line.strip_prefix(b"file ").unwrap_or(line);
        for name in line.split(|byte| b"\"'<>".contains(byte)).chain([line]) {
            let entry = folder_of(playlist).join(OsStr::from_bytes(name.trim_ascii()));
            if entry.is_file() {
                if ["m3u8", "ffconcat"].contains(&&*ending_of(&entry)) {
                    entries.extend(playlist_entries(&entry, depth - 1));
                }
                entries.push(entry);
            }
        }
    }
    entries
}

/// All that a container says of itself.
pub(crate) struct Contents {
    /// `None` for a pipe.
    pub(super) location: Option<Location>,
    pub(super) format: String,
    pub(super) tracks: Vec<Track>,
    /// The track that is denoised.
    pub(super) video: usize,
    pub(super) chapters: Vec<Chapter>,
    pub(super) tags: Dictionary,
    /// The number in the name of an image sequence's first file.
    pub(super) first_image: Option<u64>,
    /// The kind of dynamic HDR metadata in the video, if any.
    pub(super) dynamic_hdr: Option<&'static str>,
}

impl Contents {
    pub(super) fn read(demuxer: &Demuxer, location: Option<Location>) -> Result<Self> {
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
        let has_audio = tracks.iter().any(|track| track.parameters.kind() == MediaKind::Audio);
        let (video, _) = best.context(if has_audio {
            "it has no video stream, only audio"
        } else {
            "it has no video stream"
        })?;
        let (chapters, tags) = (demuxer.chapters(), demuxer.tags());
        Ok(Self { location, format, tracks, video, chapters, tags, first_image: None, dynamic_hdr: None })
    }

    pub(super) fn of(info: &StreamInfo) -> Option<&Self> {
        if let Origin::Container(contents) = &info.origin { Some(contents) } else { None }
    }

    pub(super) fn video_track(&self) -> &Track {
        &self.tracks[self.video]
    }

    pub(super) fn is_images(&self) -> bool {
        self.format == "image2" || self.format.ends_with("_pipe")
    }
}
