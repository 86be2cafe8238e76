//! Inputs that name other files.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::formats::files::{extension_of, folder_of};

const LONGEST_PLAYLIST_BYTES: u64 = 16 << 20;
/// A master playlist names playlists, which name the video.
const DEPTH: usize = 2;
const END_TAG: &[u8] = b"#EXT-X-ENDLIST";

/// For a list without an end that a master playlist names: read it all, and look for more only once.
pub(super) const OPTIONS: [(&str, &str); 2] = [("live_start_index", "0"), ("m3u8_hold_counters", "2")];

/// Empty for a file that is too long to be a playlist.
fn text_of(path: &Path) -> Vec<u8> {
    let is_short =
        path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() < LONGEST_PLAYLIST_BYTES);
    if is_short { std::fs::read(path).unwrap_or_default() } else { Vec::new() }
}

/// An HLS list of segments that lacks its end tag, with the tag added. FFmpeg would take it for
/// a live stream, skip to its end and wait for more.
pub(super) fn with_end_tag(path: &Path, start: &[u8]) -> Option<Vec<u8>> {
    let text = start.starts_with(b"#EXTM3U").then(|| text_of(path))?;
    let has = |tag: &[u8]| text.split(|&byte| byte == b'\n').any(|line| line.starts_with(tag));
    (has(b"#EXTINF") && !has(END_TAG)).then(|| [&text[..], b"\n", END_TAG, b"\n"].concat())
}

/// Every file that a line of a playlist, or a quotation in it, may name. No output may replace them.
pub(crate) fn entries(playlist: &Path) -> Vec<PathBuf> {
    entries_within(playlist, DEPTH)
}

fn entries_within(playlist: &Path, depth: usize) -> Vec<PathBuf> {
    let mut entries = Vec::new();
    for line in text_of(playlist).split(|&byte| byte == b'\n') {
        let line = line.strip_prefix(b"file ").unwrap_or(line);
        for name in line.split(|byte| b"\"'<>".contains(byte)).chain([line]) {
            let entry = folder_of(playlist).join(OsStr::from_bytes(name.trim_ascii()));
            if entry.is_file() {
                if depth > 1 && ["m3u8", "ffconcat"].contains(&&*extension_of(&entry)) {
                    entries.extend(entries_within(&entry, depth - 1));
                }
                entries.push(entry);
            }
        }
    }
    entries
}
