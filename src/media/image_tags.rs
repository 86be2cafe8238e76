//! Exif, XMP and text, copied from one JPEG or PNG file to another. FFmpeg's encoders drop them.

use std::ops::Range;

const JPEG_START: &[u8] = b"\xff\xd8";
/// Exif and XMP, then IPTC.
const JPEG_TAGS: [u8; 2] = [0xe1, 0xed];
const JPEG_JFIF: u8 = 0xe0;
const JPEG_SCAN: u8 = 0xda;
const PNG_START: &[u8] = b"\x89PNG\r\n\x1a\n";
const PNG_TAGS: [&[u8]; 6] = [b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"tIME", b"pHYs"];

type FindTags = fn(&[u8]) -> Vec<Range<usize>>;

/// Whether tags can be copied between files with these endings.
pub(super) fn are_alike(first: &str, second: &str) -> bool {
    [&["jpg", "jpeg"][..], &["png"]].iter().any(|kind| kind.contains(&first) && kind.contains(&second))
}

/// Gives `image` the tags of `original` in place of its own, if both are of one kind.
pub(super) fn copy(original: &[u8], image: &mut Vec<u8>) {
    let both_start_with = |start| original.starts_with(start) && image.starts_with(start);
    let (tags, after_header): (FindTags, _) = if both_start_with(JPEG_START) {
        let jfif = jpeg_segments(image).next().filter(|(marker, _)| *marker == JPEG_JFIF);
        let tags = |file: &[u8]| {
            jpeg_segments(file)
                .filter(|(marker, _)| JPEG_TAGS.contains(marker))
                .map(|(_, place)| place)
                .collect()
        };
        (tags, jfif.map_or(JPEG_START.len(), |(_, place)| place.end))
    } else if let Some((_, header)) =
        png_chunks(image).next().filter(|(kind, _)| both_start_with(PNG_START) && kind == b"IHDR")
    {
        let tags = |file: &[u8]| {
            png_chunks(file).filter(|(kind, _)| PNG_TAGS.contains(kind)).map(|(_, place)| place).collect()
        };
        (tags, header.end)
    } else {
        return;
    };
    tags(image).into_iter().rev().for_each(|place| drop(image.drain(place)));
    image.splice(
        after_header..after_header,
        tags(original).into_iter().flat_map(|place| &original[place]).copied(),
    );
}

/// The marker and the place of each segment before the picture's data.
fn jpeg_segments(file: &[u8]) -> impl Iterator<Item = (u8, Range<usize>)> {
    let mut start = JPEG_START.len();
    std::iter::from_fn(move || {
        let &[0xff, marker, high, low] = file.get(start..)?.first_chunk()? else { return None };
        let place = start..start + 2 + usize::from(u16::from_be_bytes([high, low]));
        start = place.end;
        (marker != JPEG_SCAN && place.end <= file.len()).then_some((marker, place))
    })
}

/// The type and the place of each chunk.
fn png_chunks(file: &[u8]) -> impl Iterator<Item = (&[u8], Range<usize>)> {
    let mut start = PNG_START.len();
    std::iter::from_fn(move || {
        let length = u32::from_be_bytes(*file.get(start..)?.first_chunk()?);
        // Length, type and checksum take four bytes each.
        let place = start..start.checked_add(12)?.checked_add(length as usize)?;
        start = place.end;
        Some((&file.get(place.clone())?[4..8], place))
    })
}
