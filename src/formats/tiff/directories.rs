//! Writes a TIFF's directories after its samples. ImageJ relies on that order, and it leaves the choice of
//! BigTIFF until the size is known. The `tiff` crate can neither do that nor write a tag twice.

use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;

use tiff::tags::{Tag, Type};

use super::tags::{Entry, PageTags};

/// Room for either kind of header.
pub(super) const SAMPLES_START: u64 = 16;
/// More than an entry needs beside its values.
const ENTRY_BYTES: u64 = 32;

/// A page's tags, which describe it completely but for the places of its strips.
pub(super) type WrittenPage = (PageTags, Vec<Range<u64>>);

struct Directories<W: Write> {
    file: BufWriter<W>,
    position: u64,
    is_big: bool,
}

/// `end` is that of the samples.
pub(super) fn write_directories(
    mut file: impl Write + Seek,
    end: u64,
    pages: &[WrittenPage],
) -> io::Result<()> {
    let entries = pages
        .iter()
        .flat_map(|(tags, _)| tags.entries.iter().chain(tags.linked.iter().flat_map(|(_, entries)| entries)));
    let strips: usize = pages.iter().map(|(_, strips)| strips.len() + 4).sum();
    let values: u64 = entries.map(|entry| entry.bytes.len() as u64 + ENTRY_BYTES).sum();
    let is_big = end + values + strips as u64 * ENTRY_BYTES > u32::MAX.into();
    file.seek(SeekFrom::Start(end))?;
    let mut writer = Directories { file: BufWriter::new(file), position: end, is_big };
    let mut next = 0;
    // From the last to the first, each knows where the next one lies.
    for (tags, strips) in pages.iter().rev() {
        let mut entries = tags.entries.clone();
        for (tag, linked) in &tags.linked {
            let place = writer.directory(linked.clone(), 0)?;
            entries.push(writer.words(*tag, [place]));
        }
        entries.push(writer.words(Tag::StripOffsets, strips.iter().map(|strip| strip.start)));
        entries.push(writer.words(Tag::StripByteCounts, strips.iter().map(|strip| strip.end - strip.start)));
        next = writer.directory(entries, next)?;
    }
    let order = if cfg!(target_endian = "big") { b"MM" } else { b"II" };
    let version: &[u16] = if is_big { &[43, 8, 0] } else { &[42] };
    let header = [order, bytemuck::cast_slice(version), &writer.word(next)].concat();
    writer.file.rewind()?;
    writer.file.write_all(&header).and_then(|()| writer.file.flush())
}

impl<W: Write> Directories<W> {
    fn word(&self, number: u64) -> Vec<u8> {
        if self.is_big { number.to_ne_bytes().into() } else { (number as u32).to_ne_bytes().into() }
    }

    fn words(&self, tag: Tag, numbers: impl IntoIterator<Item = u64>) -> Entry {
        let bytes = numbers.into_iter().flat_map(|number| self.word(number)).collect();
        Entry { tag, kind: if self.is_big { Type::LONG8 } else { Type::LONG }, bytes }
    }

    /// Returns their place, which must be even.
    fn append(&mut self, bytes: &[u8]) -> io::Result<u64> {
        let place = self.position.next_multiple_of(2);
        self.file.write_all(&[0][..(place - self.position) as usize])?;
        self.position = place + bytes.len() as u64;
        self.file.write_all(bytes).map(|()| place)
    }

    /// Of entries with one tag the last counts, but for descriptions.
    fn directory(&mut self, mut entries: Vec<Entry>, next: u64) -> io::Result<u64> {
        entries.sort_by_key(|entry| entry.tag.to_u16());
        entries.reverse();
        entries.dedup_by(|a, b| a.tag.to_u16() == b.tag.to_u16() && a.tag != Tag::ImageDescription);
        let count = entries.len();
        let mut directory =
            if self.is_big { self.word(count as u64) } else { (count as u16).to_ne_bytes().into() };
        for Entry { tag, kind, mut bytes } in entries.into_iter().rev() {
            let value_bytes = match kind {
                Type::SHORT | Type::SSHORT => 2,
                Type::LONG | Type::SLONG | Type::FLOAT => 4,
                Type::RATIONAL | Type::SRATIONAL | Type::DOUBLE | Type::LONG8 | Type::SLONG8 => 8,
                _ => 1,
            };
            let count = self.word(bytes.len() as u64 / value_bytes);
            if bytes.len() > count.len() {
                bytes = self.append(&bytes).map(|place| self.word(place))?;
            }
            bytes.resize(count.len(), 0);
            directory.extend(
                [&tag.to_u16().to_ne_bytes()[..], &kind.to_u16().to_ne_bytes(), &count, &bytes].concat(),
            );
        }
        directory.extend(self.word(next));
        self.append(&directory)
    }
}
