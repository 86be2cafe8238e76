//! The kind of file that an output's name asks for.

use std::io::Cursor;
use std::path::Path;

use anyhow::{Result, bail};

use crate::formats::abilities::FormatAbilities;
use crate::formats::error::UsageError;
use crate::formats::files::extension_of;
use crate::formats::sys::{Dictionary, Muxer, MuxerKind, Track};

pub(crate) struct Target {
    pub kind: MuxerKind,
    pub format: &'static FormatAbilities,
    pub extension: String,
    /// For messages.
    pub name: String,
}

impl Target {
    /// `is_still` decides for an ending that can be an image or an animation.
    pub fn of(path: &Path, is_still: bool) -> Result<Self> {
        let (extension, name) = (extension_of(path), path.display().to_string());
        // FFmpeg takes .m4v for a bare stream, or for an iPod.
        let kind = MuxerKind::for_extension(if extension == "m4v" { "mp4" } else { &extension });
        let Some(kind) =
            kind.filter(|kind| kind.holds_video() && (!kind.writes_many_files() || kind.is_for_images()))
        else {
            bail!(UsageError(format!(
                "the ending of {name} names no video format; use .mp4, .mov, .mkv, .webm, .avi, .ts, .y4m, .yuv or .png"
            )));
        };
        let is_image = kind.is_for_images() || (is_still && FormatAbilities::can_be_image(&extension));
        let format = if is_image {
            FormatAbilities::of_image(&extension)
        } else {
            FormatAbilities::of_container(&kind.name())
        };
        Ok(Self { kind, format, extension, name })
    }

    pub fn holds_video(&self, video: &Track) -> bool {
        if self.format.is_image {
            let usual = self.kind.default_encoder(&self.extension);
            return usual.is_some_and(|codec| codec.writes(&video.parameters));
        }
        let codec = video.parameters.codec_name();
        self.format.only_video.is_none_or(|only| only.contains(&&*codec)) && self.accepts(&[video])
    }

    /// Whether the muxer takes these tracks. FFmpeg's tables are incomplete, so it is simply tried.
    pub fn accepts(&self, tracks: &[&Track]) -> bool {
        let rehearse = || {
            let mut muxer = Muxer::new(self.kind, Cursor::new(Vec::new()), true)?;
            tracks.iter().try_for_each(|track| muxer.add_track(track))?;
            muxer.start(&Dictionary::default(), &usual_options())
        };
        rehearse().is_ok()
    }
}

/// For every muxer.
pub(super) fn usual_options() -> Dictionary {
    Dictionary::of([
        // Older FFmpegs call FLAC and TrueHD in MP4 experimental; copying beats converting.
        ("strict", "experimental"),
        // Packets arrive in order already, so a sparse subtitle track need not hold the video back.
        ("max_interleave_delta", "1000000"),
    ])
}
