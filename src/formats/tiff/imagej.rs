//! What ImageJ adds to a TIFF: a description in lines of `key=value`, and a tag of binary metadata.

use std::str::FromStr;

/// Holds the length of each piece in [`METADATA`].
pub(super) const METADATA_LENGTHS: u16 = 50838;
/// Labels, display ranges, colour tables and regions.
pub(super) const METADATA: u16 = 50839;

/// The keys that count or arrange a stack's pages.
const SHAPE_KEYS: [&str; 7] = ["images", "channels", "slices", "frames", "order", "hyperstack", "mode"];

pub(super) fn is_description(text: &[u8]) -> bool {
    text.starts_with(b"ImageJ=")
}

/// Whether a palette only colours levels of grey. In an 8-bit colour image it holds unrelated colours.
pub(super) fn tints_levels(description: &[u8]) -> bool {
    is_description(description) && value(description, "8bitcolor") != Some(true)
}

pub(super) fn value<T: FromStr>(description: &[u8], key: &str) -> Option<T> {
    let text = String::from_utf8_lossy(description);
    let mut values = text.split(['\n', '\0']).filter_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    values.next().filter(|_| is_description(description))?.trim().parse().ok()
}

/// The description for a file that holds only some of the stack's pages.
pub(super) fn without_shape(description: &[u8]) -> Vec<u8> {
    without(description, &SHAPE_KEYS)
}

/// That for so many frames, from the one of a single picture.
pub(super) fn of_frames(description: &[u8], frames: usize) -> Vec<u8> {
    let text = String::from_utf8_lossy(&without_shape(description)).trim_end_matches(['\n', '\0']).to_owned();
    format!("{text}\nimages={frames}\nframes={frames}\n\0").into()
}

pub(super) fn without_palette(description: &[u8]) -> Vec<u8> {
    without(description, &["8bitcolor"])
}

pub(super) fn without_display_range(description: &[u8]) -> Vec<u8> {
    without(description, &["min", "max"])
}

fn without(description: &[u8], keys: &[&str]) -> Vec<u8> {
    let is_dropped = |line: &[u8]| keys.iter().any(|key| line.starts_with(format!("{key}=").as_bytes()));
    let lines = description.split_inclusive(|&byte| byte == b'\n');
    lines.filter(|line| !is_dropped(line)).flatten().copied().collect()
}

/// Turns the metadata to the other byte order. To TIFF it is plain bytes, but ImageJ reads it in the file's order.
pub(super) fn swap_metadata(metadata: &mut [u8], lengths: &[u32], was_big_endian: bool) {
    let mut rest = metadata;
    let mut pieces = lengths.iter().map_while(|&length| rest.split_off_mut(..length as usize));
    let Some(header) = pieces.next() else { return };
    // A magic number, then the kind and the count of each run of pieces.
    let read =
        |word: &[u8; 4]| if was_big_endian { u32::from_be_bytes(*word) } else { u32::from_le_bytes(*word) };
    let words: Vec<_> = header.as_chunks().0.iter().skip(1).map(read).collect();
    header.chunks_exact_mut(4).for_each(<[u8]>::reverse);
    for &[kind, count] in words.as_chunks().0 {
        let word_bytes = match &kind.to_be_bytes() {
            b"info" | b"labl" | b"prop" => 2,
            b"rang" => 8,
            _ => 1,
        };
        for piece in pieces.by_ref().take(count as usize) {
            piece.chunks_exact_mut(word_bytes).for_each(<[u8]>::reverse);
        }
    }
}
