//! TIFF images and stacks, whose pages are frames.

mod imagej;
mod page;
mod sink;
mod source;
mod stack;
mod tags;

pub(super) use page::Bytes;
pub(super) use sink::open_sink;
pub(super) use source::{open_sequence, open_source};
pub(crate) use tags::PageTags;

/// Both byte orders, each for classic TIFF and for BigTIFF.
const SIGNATURES: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

pub(super) fn has_signature(start: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| start.starts_with(signature))
}
