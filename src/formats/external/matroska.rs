//! Just enough Matroska to hand `ffmpeg` raw frames with their times, which Y4M cannot hold.

use snlm_core::{Colour, FrameFormat};

use crate::formats::stream::Ratio;

/// An element's name and size. Every size is written in eight bytes.
fn head(name: &[u8], size: usize) -> Vec<u8> {
    [name, &(1 << 56 | size as u64).to_be_bytes()].concat()
}

fn element(name: &[u8], parts: &[Vec<u8>]) -> Vec<u8> {
    let content = parts.concat();
    [head(name, content.len()), content].concat()
}

fn number(name: &[u8], value: u64) -> Vec<u8> {
    element(name, &[value.to_be_bytes().into()])
}

/// The four bytes by which FFmpeg knows planes of this kind.
fn fourcc(format: FrameFormat) -> Option<[u8; 4]> {
    Some(match (format.colour(), format.depth() as u8) {
        (Colour::Grey, 8) => *b"Y800",
        (Colour::Yuv410, 8) => *b"YUV9",
        (Colour::Yuv411, 8) => *b"Y41B",
        (Colour::Yuv420, 8) => *b"I420",
        (Colour::Yuv422, 8) => *b"Y42B",
        (Colour::Yuv440, 8) => *b"440P",
        (Colour::Yuv444, 8) => *b"444P",
        (Colour::Grey, depth) => [b'Y', b'1', 0, depth],
        (Colour::Gbr, depth) => [b'G', b'3', 0, depth],
        (Colour::Yuv420, depth) => [b'Y', b'3', 11, depth],
        (Colour::Yuv422, depth) => [b'Y', b'3', 10, depth],
        (Colour::Yuv444, depth) => [b'Y', b'3', 0, depth],
        _ => return None,
    })
}

/// All that comes before the first frame. `None` if FFmpeg has no name for the format.
pub(super) fn header(format: FrameFormat, rate: Ratio) -> Option<Vec<u8>> {
    let video = [
        number(b"\xb0", format.width() as u64),
        number(b"\xba", format.height() as u64),
        element(b"\x2e\xb5\x24", &[fourcc(format)?.into()]),
    ];
    // Its number, its type, its codec, and a frame's usual duration.
    let track = [
        number(b"\xd7", 1),
        number(b"\x83", 1),
        element(b"\x86", &[b"V_UNCOMPRESSED".into()]),
        number(b"\x23\xe3\x83", (1e9 / rate.value()).round() as u64),
        element(b"\xe0", &video),
    ];
    let kind = element(b"\x1a\x45\xdf\xa3", &[element(b"\x42\x82", &[b"matroska".into()])]);
    let segment_of_unknown_size = b"\x18\x53\x80\x67\xff".into();
    let in_nanoseconds = element(b"\x15\x49\xa9\x66", &[number(b"\x2a\xd7\xb1", 1)]);
    let tracks = element(b"\x16\x54\xae\x6b", &[element(b"\xae", &track)]);
    Some([kind, segment_of_unknown_size, in_nanoseconds, tracks].concat())
}

/// What comes before a frame of so many `bytes`: a cluster of its own, with one block.
pub(super) fn frame_header(seconds: f64, bytes: usize) -> Vec<u8> {
    const KEY_FRAME_OF_TRACK_ONE: [u8; 4] = [0x81, 0, 0, 0x80];
    let time = number(b"\xe7", (seconds * 1e9).round() as u64);
    let content =
        [time, head(b"\xa3", KEY_FRAME_OF_TRACK_ONE.len() + bytes), KEY_FRAME_OF_TRACK_ONE.into()].concat();
    [head(b"\x1f\x43\xb6\x75", content.len() + bytes), content].concat()
}
