//! Whether an input ends too soon. Most demuxers stop at a cut as they do at the end, so each
//! format's own structure is checked. Zeros after the end count as padding.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::bytes::InputBytes;
use crate::formats::abilities::EndSign;
use crate::formats::sys::{ByteStream, Demuxer, Dictionary, ReadOutcome};

/// What was seen of the last packets.
#[derive(Clone, Copy, Default)]
pub(super) struct LastPacket {
    pub is_corrupt: bool,
    /// Reading it was the first thing to meet the end of the input.
    pub met_the_end: bool,
    /// The latest place of a packet that had one.
    pub position: Option<u64>,
}

/// Ask once the demuxer has reached the end.
pub(super) fn is_cut_off(sign: EndSign, demuxer: &Demuxer, bytes: &InputBytes, last: LastPacket) -> bool {
    let ends_in_packet = demuxer.ended_early() || (last.is_corrupt && demuxer.has_hit_end());
    match sign {
        EndSign::None => false,
        EndSign::ShortPacket => ends_in_packet,
        EndSign::Index => ends_in_packet || demuxer.index_overshoots(),
        EndSign::MatroskaSegment => {
            ends_in_packet || (demuxer.has_hit_end() && matroska_overshoots(bytes) == Some(true))
        }
        EndSign::FlvTags => ends_in_packet || ends_in_flv_tag(bytes),
        EndSign::RiffChunks => ends_in_packet || riff_overshoots(bytes),
        EndSign::TransportPackets => last.is_corrupt || ends_in_transport_packet(demuxer, bytes, last),
        EndSign::ProgramPackets => ends_in_program_packet(&bytes.tail()),
        EndSign::NutStartCodes if ends_with_nut_index(bytes) => false,
        EndSign::NutStartCodes => {
            bytes.path().map_or(last.met_the_end, |path| ends_in_nut_packet(path, bytes))
        }
        EndSign::AsfDataObject => ends_in_packet || asf_overshoots(bytes) == Some(true),
        EndSign::OggPages => lacks_last_ogg_page(&bytes.tail()),
        EndSign::GifTrailer => {
            !unpadded(&bytes.tail()).ends_with(b"\0;") && !bytes.path().is_some_and(is_whole_gif)
        }
        EndSign::Blocks(size) => {
            !bytes.length().is_multiple_of(size) && !is_padding(&remainder(bytes, 0, size))
        }
    }
}

fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

fn unpadded(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

/// What follows the last whole block of `size` bytes, counted from `start`.
fn remainder(bytes: &InputBytes, start: u64, size: u64) -> Vec<u8> {
    let count = bytes.length().saturating_sub(start) % size;
    bytes.read(bytes.length() - count, count as usize)
}

/// The EBML header is followed by the segment. Each starts with four bytes of name, and then its size in
/// a number whose leading zeros count its further bytes. `None` for a size of all ones, which means unknown.
fn matroska_overshoots(bytes: &InputBytes) -> Option<bool> {
    let end_of = |start: u64| {
        let word = u64::from_be_bytes(bytes.array(start + 4)?);
        let length = Some(word.leading_zeros() + 1).filter(|&length| length <= 8)?;
        let unknown = (1 << (7 * length)) - 1;
        let size = word >> (64 - 8 * length) & unknown;
        (size != unknown).then_some(start + 4 + u64::from(length) + size)
    };
    Some(end_of(end_of(0)?)? > bytes.length())
}

/// An AVI is one RIFF chunk, or one for each gigabyte. One written to a pipe states no sizes.
fn riff_overshoots(bytes: &InputBytes) -> bool {
    let mut end = 0;
    while let Some([b'R', b'I', b'F', b'F', size @ ..]) = bytes.array::<8>(end) {
        match u32::from_le_bytes(size) {
            0 | u32::MAX => return false,
            size => end = end.next_multiple_of(2) + 8 + u64::from(size),
        }
    }
    end > bytes.length()
}

/// A tag's header states the size of its data, and the size of both follows the tag.
fn ends_in_flv_tag(bytes: &InputBytes) -> bool {
    const FIRST_TAG: u64 = 13;
    const HEADER: u64 = 11;
    const LARGEST_DATA: u64 = 0xff_ffff;
    let number = |place: u64| bytes.array(place).map(|number| u64::from(u32::from_be_bytes(number)));
    let size_of_tag = |start: u64| number(start).map(|word| HEADER + (word & LARGEST_DATA));
    let may_end_at = |end: u64| {
        let size =
            number(end.checked_sub(4)?).filter(|size| (HEADER..=HEADER + LARGEST_DATA).contains(size))?;
        // Only the ends of a pipe can be looked at.
        size_of_tag((end - 4).checked_sub(size)?).is_none_or(|stated| stated == size).then_some(())
    };
    // Some writers get the second size wrong throughout.
    let repeats_sizes = size_of_tag(FIRST_TAG).is_some_and(|size| number(FIRST_TAG + size) == Some(size));
    repeats_sizes && possible_ends(bytes).all(|end| may_end_at(end).is_none())
}

/// Where the content ends, if its last four bytes may themselves end in zeros.
fn possible_ends(bytes: &InputBytes) -> impl Iterator<Item = u64> {
    let tail = bytes.tail();
    let unpadded_length = bytes.length() - (tail.len() - unpadded(&tail).len()) as u64;
    unpadded_length..=unpadded_length + 4
}

fn ends_in_transport_packet(demuxer: &Demuxer, bytes: &InputBytes, last: LastPacket) -> bool {
    const SYNC_BYTE: u8 = 0x47;
    let Some((size, start)) = demuxer.transport_packet_bytes().zip(last.position) else { return false };
    // Blu-ray's packets have four bytes of time before it.
    remainder(bytes, start, size as u64).iter().take(5).any(|&byte| byte == SYNC_BYTE)
}

/// The offsets at which `mark` occurs.
fn places_of<'a>(bytes: &'a [u8], mark: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    bytes.windows(mark.len()).enumerate().filter(move |(_, window)| *window == mark).map(|(place, _)| place)
}

/// Follows the lengths of a programme stream's packets from a pack header to the end.
fn ends_in_program_packet(tail: &[u8]) -> bool {
    let overshoots = |mut place: usize| loop {
        let Some(rest) = tail.get(place..) else { return Some(true) };
        place += match *rest {
            // The end code; MPEG-2's pack header with its stuffing; MPEG-1's; any other packet.
            [0, 0, 1, 0xb9, ..] => 4,
            [0, 0, 1, 0xba, 0x40..0x80, ..] => {
                14 + rest.get(13).map_or(0, |stuffing| usize::from(stuffing & 7))
            }
            [0, 0, 1, 0xba, ..] => 12,
            [0, 0, 1, 0xbb..=0xff, high, low, ..] => 6 + usize::from(u16::from_be_bytes([high, low])),
            [0, 0, 1] | [0, 0, 1, _] | [0, 0, 1, _, _] => return Some(true),
            [] => return Some(false),
            [0, ..] => 1,
            // The header was a chance pattern in the sound, or something foreign follows the end.
            _ => return None,
        };
    };
    places_of(tail, b"\0\0\x01\xba").find_map(overshoots) == Some(true)
}

/// The index ends with its own length, and a checksum.
fn ends_with_nut_index(bytes: &InputBytes) -> bool {
    const START_CODE: [u8; 8] = *b"NX\xdd\x67\x2f\x23\xe6\x4e";
    let is_end = |end: u64| {
        let length = u64::from_be_bytes(bytes.array(end.checked_sub(12)?)?);
        Some(bytes.array(end.checked_sub(length)?)? == START_CODE)
    };
    possible_ends(bytes).any(|end| is_end(end) == Some(true))
}

/// For a file without an index. The demuxer shortens a cut packet without a word, so the file is
/// read again with bytes added: only a cut packet grows.
fn ends_in_nut_packet(path: &Path, bytes: &InputBytes) -> bool {
    let last_packet = |padding: u64| {
        let input: ByteStream = Box::new(File::open(path).ok()?.chain(io::repeat(0).take(padding)));
        let mut demuxer = Demuxer::open(c"", Some(input), Some("nut"), &Dictionary::default()).ok()?;
        let mut last = None;
        while let Ok(ReadOutcome::Packet(packet)) = demuxer.read() {
            last = Some((packet.position() as u64, packet.size() as u64));
        }
        last
    };
    let Some((position, size)) = last_packet(0) else { return false };
    last_packet(1) != Some((position, size)) || !is_padding(&bytes.read(position.saturating_add(size), 64))
}

/// The header object is followed by the data object. Each starts with a GUID and its size.
fn asf_overshoots(bytes: &InputBytes) -> Option<bool> {
    let size_at = |start: u64| bytes.array(start.checked_add(16)?).map(u64::from_le_bytes);
    let header = size_at(0)?;
    Some(header.checked_add(size_at(header)?)? > bytes.length())
}

/// The last page must be whole, and marked as the end of its stream.
fn lacks_last_ogg_page(tail: &[u8]) -> bool {
    const HEADER: usize = 27;
    const END_OF_STREAM: u8 = 4;
    let is_whole_and_last = |page: &[u8]| {
        let lengths = page.get(HEADER..HEADER + usize::from(*page.get(HEADER - 1)?))?;
        let size = HEADER + lengths.len() + lengths.iter().map(|&length| usize::from(length)).sum::<usize>();
        Some(size <= page.len() && page[5] & END_OF_STREAM != 0)
    };
    places_of(tail, b"OggS\0").last().is_some_and(|place| is_whole_and_last(&tail[place..]) != Some(true))
}

/// Whether a GIF reaches its trailer, whatever follows that.
fn is_whole_gif(path: &Path) -> bool {
    let mut options = gif::DecodeOptions::new();
    options.skip_frame_decoding(true);
    options.allow_unknown_blocks(true);
    let decoder = File::open(path).ok().and_then(|file| options.read_info(file).ok());
    decoder.is_some_and(|decoder| decoder.into_iter().all(|frame| frame.is_ok()))
}
