//! What a file states of how it is shown or played, and FFmpeg does not report.

use super::bytes::InputBytes;
use crate::formats::ffmpeg::iso_boxes::{boxes, find, header};

/// A larger index is not searched.
const MOST_INDEX_BYTES: u64 = 1 << 26;
/// The bytes of a video's sample description before its boxes. Its size stands at the second place.
const VIDEO_FIELDS: (usize, usize) = (78, 24);
/// Core Audio's layouts whose channels come in WAV's order, or name no speakers.
const USUAL_LAYOUTS: [u16; 22] = [
    1, 100, 101, 102, 103, 108, 113, 115, 117, 121, 125, 126, 128, 130, 131, 132, 133, 134, 135, 136, 137,
    147,
];
/// Matroska's elements down to a video's crop: segment, tracks, track, video; and the four edges.
const CROP_PATH: [&[u8]; 4] = [b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae", b"\xe0"];
const CROP_EDGES: [&[u8]; 4] = [b"\x54\xaa", b"\x54\xbb", b"\x54\xcc", b"\x54\xdd"];

#[derive(Default)]
pub(crate) struct Unreported {
    pub has_crop: bool,
    /// QuickTime's mark.
    pub is_looped: bool,
    /// The streams whose channels are ambisonic, or in an order of their own.
    pub unusual_sound: Vec<usize>,
    /// How often a GIF or an APNG is played; zero is for ever.
    pub plays: Option<u32>,
}

impl Unreported {
    pub fn find(bytes: &InputBytes) -> Self {
        let (head, index) = (bytes.head(), index_of(bytes).unwrap_or_default());
        let tracks = boxes(&index).filter(|(kind, _)| kind == b"trak").map(|(_, track)| {
            let table =
                [b"mdia", b"minf", b"stbl", b"stsd"].iter().try_fold(track, |outer, kind| find(outer, kind));
            table
                .and_then(|table| boxes(table.get(8..)?).next())
                .map_or(&[][..], |(_, description)| description)
        });
        let tracks: Vec<_> = tracks.collect();
        Self {
            has_crop: tracks.iter().any(|description| has_clean_aperture(description) == Some(true))
                || has_pixel_crop(&head, &CROP_PATH),
            is_looped: find(&index, b"udta").and_then(|data| find(data, b"LOOP")).is_some(),
            unusual_sound: (0..tracks.len()).filter(|&index| has_unusual_channels(tracks[index])).collect(),
            plays: plays(&head),
        }
    }
}

/// The contents of the `moov` box.
fn index_of(bytes: &InputBytes) -> Option<Vec<u8>> {
    let mut start = 0u64;
    loop {
        let (kind, header, length) = header(&bytes.read(start, 16))
            .filter(|&(kind, header, length)| kind.is_ascii() && length >= header as u64)?;
        if &kind == b"moov" {
            return Some(
                bytes.read(start + header as u64, (length - header as u64).min(MOST_INDEX_BYTES) as usize),
            );
        }
        start = start.checked_add(length)?;
    }
}

fn words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_be_bytes(word))
}

fn after<'a>(bytes: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    bytes.windows(name.len()).position(|here| here == name).map(|at| &bytes[at + name.len()..])
}

fn has_clean_aperture(description: &[u8]) -> Option<bool> {
    let aperture: Vec<_> = words(find(description.get(VIDEO_FIELDS.0..)?, b"clap")?).map(f64::from).collect();
    let size = words(&description[VIDEO_FIELDS.1..]).next()?;
    let &[width, per_width, height, per_height] = aperture.first_chunk()?;
    Some(
        width / per_width + 1.0 <= f64::from(size >> 16)
            || height / per_height + 1.0 <= f64::from(size & 0xffff),
    )
}

fn has_unusual_channels(description: &[u8]) -> bool {
    let layout: Vec<_> = after(description, b"chan\0\0\0\0").into_iter().flat_map(words).collect();
    let is_reordered = match layout[..] {
        // Five words describe each channel, and the first is its speaker.
        [0, _, count, ref channels @ ..] => !channels
            .iter()
            .step_by(5)
            .take(count as usize)
            .filter(|&&speaker| (1..=18).contains(&speaker))
            .is_sorted(),
        [tag, ..] => !USUAL_LAYOUTS.contains(&((tag >> 16) as u16)),
        [] => false,
    };
    is_reordered || after(description, b"SA3D").is_some()
}

/// Takes one of Matroska's numbers, whose first byte tells its length, off the start of `bytes`.
fn take_number<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    bytes.split_off(..=bytes.first()?.leading_zeros().min(7) as usize)
}

fn has_pixel_crop(mut bytes: &[u8], path: &[&[u8]]) -> bool {
    let mut elements = std::iter::from_fn(|| {
        let (name, length) = (take_number(&mut bytes)?, take_number(&mut bytes)?);
        let length = length.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
            & !(u64::MAX << (7 * length.len()));
        Some((name, bytes.split_off(..length.min(bytes.len() as u64) as usize)?))
    });
    elements.any(|(name, contents)| match path {
        [] => CROP_EDGES.contains(&name) && contents.iter().any(|&byte| byte != 0),
        [outer, inner @ ..] => name == *outer && has_pixel_crop(contents, inner),
    })
}

fn plays(head: &[u8]) -> Option<u32> {
    if head.starts_with(b"\x89PNG") {
        return words(after(head, b"\0\0\0\x08acTL")?).nth(1);
    }
    Some(match gif::Decoder::new(head).ok()?.repeat() {
        gif::Repeat::Infinite => 0,
        gif::Repeat::Finite(repeats) => u32::from(repeats) + 1,
    })
}
