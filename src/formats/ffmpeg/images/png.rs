//! PNG's chunks of text and of colour.

use img_parts::png::{Png, PngChunk};

use crate::formats::abilities::Feature;
use crate::formats::colour::ColourTags;
use crate::formats::stream::StreamInfo;

const TAGS: [&[u8; 4]; 12] = [
    b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"tIME", b"pHYs", b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV",
    b"cLLI",
];

/// What viewers assume, in units of 1/100000: the gamma, and the chromaticities of white, red, green and blue.
const SRGB_VALUES: [(&[u8; 4], &[u32]); 2] =
    [(b"gAMA", &[45455]), (b"cHRM", &[31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000])];
/// Values as near as this look the same.
const TOLERANCE: u32 = 1000;

pub(super) fn describe(image: &Png, info: &mut StreamInfo) {
    let contents = |kind: &[u8; 4]| image.chunk_by_type(*kind).map(|chunk| &chunk.contents()[..]);
    if let Some(&[primaries, transfer, ..]) = contents(b"cICP") {
        (info.colour.primaries, info.colour.transfer) = (Some(primaries.into()), Some(transfer.into()));
    }
    let differs = |(kind, usual): &(&[u8; 4], &[u32])| {
        let values =
            contents(kind).unwrap_or_default().as_chunks().0.iter().map(|&bytes| u32::from_be_bytes(bytes));
        values.zip(*usual).any(|(value, &usual)| value.abs_diff(usual) > TOLERANCE)
    };
    let is_overruled = [b"cICP", b"iCCP", b"sRGB"].into_iter().any(|kind| contents(kind).is_some());
    info.features.extend((!is_overruled && SRGB_VALUES.iter().any(differs)).then_some(Feature::Gamma));
}

/// Gives `image` the tags of `original` in place of its own.
pub(super) fn copy_tags(original: &Png, image: &mut Png) {
    let is_tag = |chunk: &PngChunk| TAGS.contains(&&chunk.kind());
    image.chunks_mut().retain(|chunk| !is_tag(chunk));
    insert(image, original.chunks().iter().filter(|chunk| is_tag(chunk)).cloned());
}

/// Older FFmpegs do not write the chunk that HDR needs.
pub(super) fn state_gamut(image: &mut Png, colour: ColourTags) {
    const UNSPECIFIED: i32 = 2;
    if colour.has_wide_gamut() && image.chunk_by_type(*b"cICP").is_none() {
        let [primaries, transfer] =
            [colour.primaries, colour.transfer].map(|code| code.unwrap_or(UNSPECIFIED) as u8);
        // RGB, at full range.
        insert(image, [PngChunk::new(*b"cICP", vec![primaries, transfer, 0, 1].into())]);
    }
}

/// Puts chunks after the header, where every kind of tag may stand.
fn insert(image: &mut Png, chunks: impl IntoIterator<Item = PngChunk>) {
    let place = image.chunks().len().min(1);
    image.chunks_mut().splice(place..place, chunks);
}
