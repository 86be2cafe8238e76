//! Ranges of frames, and the mark that tells `join` which range a file holds.

use std::fmt;
use std::str::FromStr;

/// Frames from `start` up to but not including `end`, counted from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FrameRange {
    pub start: u64,
    /// `None` is the end of the video.
    pub end: Option<u64>,
}

impl FrameRange {
    pub fn contains(self, frame: u64) -> bool {
        frame >= self.start && self.end.is_none_or(|end| frame < end)
    }

    pub fn widened(self, frames: u64) -> Self {
        Self { start: self.start.saturating_sub(frames), end: self.end.map(|end| end.saturating_add(frames)) }
    }

    /// The range's end in a video of `frames` frames.
    pub fn end_within(self, frames: u64) -> u64 {
        self.end.map_or(frames, |end| end.min(frames))
    }
}

impl FromStr for FrameRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "expected a range such as 100:200, 100: or :200";
        let bound =
            |text: &str| (!text.is_empty()).then(|| text.parse::<u64>().map_err(|_| FORM)).transpose();
        let (start, end) = text.split_once(':').ok_or(FORM)?;
        let range = Self { start: bound(start)?.unwrap_or(0), end: bound(end)? };
        if range.contains(range.start) { Ok(range) } else { Err("the end must be greater than the start") }
    }
}

impl fmt::Display for FrameRange {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:", self.start)?;
        self.end.map_or(Ok(()), |end| write!(out, "{end}"))
    }
}

/// Stored in every `--frames` output as `snlm-part,frames=A:B,source-bytes=N,with=DIGEST`. Parts outlive
/// releases: fields may be added, and unknown ones are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartMark {
    pub frames: FrameRange,
    /// Tells parts of different sources apart; `None` if the source was a pipe.
    pub source_bytes: Option<u64>,
    /// Tells parts of different settings apart; `None` in parts of version 0.1.
    pub settings: Option<u32>,
}

impl PartMark {
    pub fn parse(text: &str) -> Option<Self> {
        let fields = text.strip_prefix("snlm-part,")?;
        let field = |name| fields.split(',').find_map(|field| field.strip_prefix(name));
        Some(Self {
            frames: field("frames=")?.parse().ok()?,
            source_bytes: field("source-bytes=").and_then(|bytes| bytes.parse().ok()),
            settings: field("with=").and_then(|digest| u32::from_str_radix(digest, 16).ok()),
        })
    }
}

impl fmt::Display for PartMark {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "snlm-part,frames={}", self.frames)?;
        self.source_bytes.map_or(Ok(()), |bytes| write!(out, ",source-bytes={bytes}"))?;
        self.settings.map_or(Ok(()), |digest| write!(out, ",with={digest:x}"))
    }
}
