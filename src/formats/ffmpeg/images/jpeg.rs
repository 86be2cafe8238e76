//! JPEG's segments of tags, and the further images that may follow its picture: a gain map, a depth
//! map or a short video. These are copied as they are.

use std::ops::Range;

use img_parts::jpeg::markers::{APP0, APP1, APP2, APP13, COM, EOI, SOF0, SOF2, SOS};
use img_parts::jpeg::{Jpeg, JpegSegment};

use crate::formats::abilities::Feature;

const START: &[u8] = b"\xff\xd8";
/// Starts the segment that lists a file's images.
const MULTI_PICTURE: &[u8] = b"MPF\0";
/// How Ultra HDR, ISO 21496 and Apple name a gain map.
const GAIN_MAP_NAMES: [&[u8]; 3] = [b"hdr-gain-map", b"urn:iso:std:iso:ts:21496", b"HDRGainMap"];

/// The marker and the place of each segment, up to the end of the first picture. A place starts after the length.
fn segments(file: &[u8]) -> impl Iterator<Item = (u8, Range<usize>)> {
    let mut next = file.starts_with(START).then_some(START.len());
    std::iter::from_fn(move || {
        // Coded data holds 0xff only before a zero or a restart marker.
        let is_marker = |bytes: &[u8]| bytes[0] == 0xff && !matches!(bytes[1], 0 | 0xd0..=0xd7 | 0xff);
        let start = next? + file.get(next?..)?.windows(2).position(is_marker)? + 2;
        let marker = file[start - 1];
        let place = match marker {
            EOI => start..start,
            _ => start + 2..start + usize::from(u16::from_be_bytes(*file[start..].first_chunk()?)),
        };
        next = (marker != EOI).then_some(place.end);
        file.get(place.clone()).map(|_| (marker, place))
    })
}

/// The place of the list of images. Its offsets count from its start.
fn image_list(file: &[u8]) -> Option<Range<usize>> {
    let mut header = segments(file).take_while(|(marker, _)| *marker != SOS);
    let (_, place) =
        header.find(|(marker, place)| *marker == APP2 && file[place.clone()].starts_with(MULTI_PICTURE))?;
    Some(place.start + MULTI_PICTURE.len()..place.end)
}

/// What follows the first picture.
fn trailer(file: &[u8]) -> &[u8] {
    segments(file).find(|(marker, _)| *marker == EOI).map_or(&[], |(_, place)| &file[place.end..])
}

/// Whether a file that begins with these bytes lists images that are no further frames.
pub(crate) fn has_further_images(start: &[u8]) -> bool {
    image_list(start).is_some()
}

pub(super) fn gain_map(file: &[u8]) -> Option<Feature> {
    let is_named = GAIN_MAP_NAMES.iter().any(|name| file.windows(name.len()).any(|bytes| bytes == *name));
    (!trailer(file).is_empty() && is_named).then_some(Feature::GainMap)
}

pub(super) fn is_cmyk(image: &Jpeg) -> bool {
    // The count of components follows the depth and the size.
    image
        .segments()
        .iter()
        .any(|segment| (SOF0..=SOF2).contains(&segment.marker()) && segment.contents().get(5) == Some(&4))
}

/// Gives `image` the tags of `original` in place of its own: JFIF's resolution, Exif, XMP, the
/// profile, the list of images, IPTC and comments.
pub(super) fn copy_tags(original: &Jpeg, image: &mut Jpeg) {
    // FFmpeg's comment on the range is about the old samples.
    let is_tag = |segment: &JpegSegment| {
        [APP0, APP1, APP2, APP13, COM].contains(&segment.marker())
            && !segment.contents().starts_with(b"CS=ITU601")
    };
    image.segments_mut().retain(|segment| !is_tag(segment));
    image.segments_mut().splice(..0, original.segments().iter().filter(|segment| is_tag(segment)).cloned());
}

/// Adds what followed the picture in `original`, if both are JPEGs, and corrects the list of images.
pub(super) fn append_trailer(original: &[u8], image: &mut Vec<u8>) {
    let trailer = trailer(original);
    if let Some((old, new)) = image_list(original).zip(image_list(image)) {
        let (length, old_length) = (image.len(), original.len() - trailer.len());
        let shift = ((length - new.start) as u32).wrapping_sub((old_length - old.start) as u32);
        correct_list(&mut image[new], length as u32, shift);
    }
    if image.starts_with(START) {
        image.extend(trailer);
    }
}

/// The list is a TIFF directory. Its first image gets a new `length`, and the others move by `shift` bytes.
fn correct_list(list: &mut [u8], length: u32, shift: u32) -> Option<()> {
    /// The tag whose value has 16 bytes for each image: attributes, length, offset and relations.
    const ENTRIES: u32 = 0xb002;
    let is_big_endian = list.starts_with(b"MM");
    let number = |list: &[u8], at: usize, size: usize| {
        let (bytes, join) = (list.get(at..at + size)?.iter(), |sum, &byte: &u8| sum << 8 | u32::from(byte));
        Some(if is_big_endian { bytes.fold(0, join) } else { bytes.rfold(0, join) })
    };
    let directory = number(list, 4, 4)? as usize;
    let mut fields = (0..number(list, directory, 2)? as usize).map(|index| directory + 2 + 12 * index);
    let field = fields.find(|&field| number(list, field, 2) == Some(ENTRIES))?;
    let (bytes, start) = (number(list, field + 4, 4)? as usize, number(list, field + 8, 4)? as usize);
    for entry in (start..start + bytes).step_by(16) {
        let (at, value) = match number(list, entry + 8, 4)? {
            0 => (entry + 4, length),
            offset => (entry + 8, offset.wrapping_add(shift)),
        };
        list[at..at + 4].copy_from_slice(&if is_big_endian {
            value.to_be_bytes()
        } else {
            value.to_le_bytes()
        });
    }
    Some(())
}
