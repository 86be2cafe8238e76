//! The boxes of which MP4, MOV, AVIF and HEIC are built, where FFmpeg neither shows nor writes them.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

/// A box's type, the length of its header, and its whole length. Zero means up to the end.
pub(super) fn header(bytes: &[u8]) -> Option<([u8; 4], usize, u64)> {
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
    let (start, length) = last_index(file)?;
    file.write_all_at(&meta, start + length)?;
    Ok(file.write_all_at(&u32::try_from(length + meta.len() as u64)?.to_be_bytes(), start)?)
}

/// The type and the length of the box that starts here in a file.
fn box_at(file: &File, start: u64) -> Result<([u8; 4], u64)> {
    let mut bytes = [0; 16];
    file.read_exact_at(&mut bytes, start)?;
    let (kind, _, length) =
        header(&bytes).filter(|&(.., length)| length > 0).context("a box has no length")?;
    Ok((kind, length))
}

/// The start and the length of the `moov` box that a file ends with.
fn last_index(file: &File) -> Result<(u64, u64)> {
    let (end, mut start) = (file.metadata()?.len(), 0);
    loop {
        let (kind, length) = box_at(file, start)?;
        if &kind == b"moov" && start + length == end {
            return Ok((start, length));
        }
        start += length;
    }
}

/// Moves that box to behind the first. FFmpeg's own way would leave no place for appended tags. False, with
/// nothing changed, if an offset would outgrow its 32 bits.
pub(super) fn move_index_first(file: &File) -> Result<bool> {
    const CHUNK: u64 = 1 << 22;
    let ((mut end, length), (_, first)) = (last_index(file)?, box_at(file, 0)?);
    let mut index = vec![0; length.try_into()?];
    file.read_exact_at(&mut index, end)?;
    if shift_offsets(&mut index, length).is_none() {
        return Ok(false);
    }
    let mut buffer = vec![0; CHUNK as usize];
    while end > first {
        let start = end.saturating_sub(CHUNK).max(first);
        let chunk = &mut buffer[..(end - start) as usize];
        file.read_exact_at(chunk, start)?;
        file.write_all_at(chunk, start + length)?;
        end = start;
    }
    file.write_all_at(&index, first)?;
    Ok(true)
}

/// Adds to the place of every chunk of samples that a row of boxes lists.
fn shift_offsets(mut bytes: &mut [u8], by: u64) -> Option<()> {
    /// A table's version, flags and count.
    const TABLE_HEADER: usize = 8;
    while let Some((kind, header, length)) = header(bytes) {
        let contents = bytes.split_off_mut(..usize::try_from(length).ok()?)?.get_mut(header..)?;
        match &kind {
            b"moov" | b"trak" | b"mdia" | b"minf" | b"stbl" => shift_offsets(contents, by)?,
            b"stco" => {
                for offset in contents.get_mut(TABLE_HEADER..)?.as_chunks_mut().0 {
                    *offset = u32::from_be_bytes(*offset).checked_add(by.try_into().ok()?)?.to_be_bytes();
                }
            }
            b"co64" => {
                for offset in contents.get_mut(TABLE_HEADER..)?.as_chunks_mut().0 {
                    *offset = (u64::from_be_bytes(*offset) + by).to_be_bytes();
                }
            }
            _ => {}
        }
    }
    Some(())
}
