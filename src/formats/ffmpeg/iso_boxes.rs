//! The boxes of which MP4, MOV, AVIF and HEIC are built, where FFmpeg neither shows nor writes them.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

/// A box's type, the length of its header, and its whole length. Zero means up to the end.
fn header(bytes: &[u8]) -> Option<([u8; 4], usize, u64)> {
    let &[length, kind] = bytes.as_chunks().0.first_chunk()?;
    Some(match u32::from_be_bytes(length) {
        1 => (kind, 16, u64::from_be_bytes(*bytes[8..].first_chunk()?)),
        length => (kind, 8, length.into()),
    })
}

/// The type and the contents of each box in a row. The last may be cut short.
pub(super) fn boxes(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (kind, header, length) = header(bytes)?;
        let whole = bytes.split_off(..length.min(bytes.len() as u64) as usize)?;
        Some((kind, whole.get(header..)?))
    })
}

pub(super) fn find<'a>(bytes: &'a [u8], kind: &[u8; 4]) -> Option<&'a [u8]> {
    boxes(bytes).find(|(found, _)| found == kind).map(|(_, contents)| contents)
}

fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let contents = parts.concat();
    [&(contents.len() as u32 + 8).to_be_bytes(), kind, &contents[..]].concat()
}

/// Adds a list of tags by name, as phones write it, to a file that ends with its `moov` box.
pub(super) fn append_tags(file: &File, tags: &[(String, String)]) -> Result<()> {
    /// UTF-8, in no particular language.
    const TEXT: [u8; 8] = [0, 0, 0, 1, 0, 0, 0, 0];
    let keys: Vec<_> = tags.iter().flat_map(|(key, _)| boxed(b"mdta", &[key.as_bytes()])).collect();
    let item = |(number, (_, value)): (u32, &(String, String))| {
        boxed(&number.to_be_bytes(), &[&boxed(b"data", &[&TEXT, value.as_bytes()])])
    };
    let items: Vec<_> = (1..).zip(tags).flat_map(item).collect();
    let meta = boxed(
        b"meta",
        &[
            &boxed(b"hdlr", &[&[0; 8], b"mdta", &[0; 14]]),
            &boxed(b"keys", &[&(tags.len() as u64).to_be_bytes(), &keys]),
            &boxed(b"ilst", &[&items]),
        ],
    );
    let (end, mut start) = (file.metadata()?.len(), 0);
    loop {
        let mut bytes = [0; 16];
        file.read_exact_at(&mut bytes, start)?;
        let (kind, _, length) =
            header(&bytes).filter(|&(.., length)| length > 0).context("a box has no length")?;
        if &kind == b"moov" && start + length == end {
            file.write_all_at(&meta, end)?;
            return Ok(file.write_all_at(&u32::try_from(length + meta.len() as u64)?.to_be_bytes(), start)?);
        }
        start += length;
    }
}
