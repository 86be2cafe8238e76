//! How an input is opened.

use std::ffi::CString;
use std::io::Cursor;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;

use super::bytes::InputBytes;
use super::playlist;
use crate::formats::files::Sequence;
use crate::formats::stream::Ratio;
use crate::formats::sys::{ByteStream, Demuxer, Dictionary};

/// FFmpeg's reader of whole files as images.
pub(super) const IMAGE_FILES: &str = "image2";

/// A file or an image sequence, which can be opened again and again.
#[derive(Clone)]
pub(crate) struct Location {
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
        let text = self.text.clone().map(|text| Box::new(Cursor::new(text)) as ByteStream);
        Demuxer::open(&self.url, text, self.format, &self.options)
    }
}
