//! A directory's entries as they lie in the file. The `tiff` crate shows only one of each tag, and no places.

use std::io::{self, Read, Seek};

use tiff::decoder::Decoder;
use tiff::tags::ByteOrder;

#[derive(Clone, Copy)]
pub(super) struct RawEntry {
    pub tag: u16,
    pub count: u64,
    /// Where the count lies. It is followed by the values if they fit into a word, or else by their place.
    pub count_at: u64,
    pub word_bytes: u64,
    /// That next word.
    pub place: u64,
}

/// Those of the decoder's current page.
pub(super) fn raw_entries<R: Read + Seek>(
    decoder: &mut Decoder<R>,
    is_big: bool,
) -> io::Result<Vec<RawEntry>> {
    let (start, word_bytes) =
        (decoder.ifd_pointer().map_or(0, |pointer| pointer.0), if is_big { 8 } else { 4 });
    decoder.goto_offset_u64(start)?;
    let count_bytes = if is_big { 8 } else { 2 };
    let count = read_number(decoder, count_bytes)?.min(u16::MAX.into());
    let entry = |index: u64| {
        let (tag, _kind) = (decoder.read_short()?, decoder.read_short()?);
        let (count, place) = (read_number(decoder, word_bytes)?, read_number(decoder, word_bytes)?);
        let count_at = start + count_bytes + index * (4 + 2 * word_bytes) + 4;
        Ok(RawEntry { tag, count, count_at, word_bytes, place })
    };
    (0..count).map(entry).collect()
}

fn read_number<R: Read + Seek>(decoder: &mut Decoder<R>, bytes: u64) -> io::Result<u64> {
    let digits = &mut [0; 8][..bytes as usize];
    decoder.inner().read_exact(digits)?;
    if decoder.byte_order() == ByteOrder::LittleEndian {
        digits.reverse();
    }
    Ok(digits.iter().fold(0, |number, &digit| number << 8 | u64::from(digit)))
}

impl RawEntry {
    pub fn value_at(self) -> u64 {
        self.count_at + self.word_bytes
    }

    /// The value of an entry of single bytes, as far as the file has it.
    pub fn bytes<R: Read + Seek>(self, decoder: &mut Decoder<R>) -> io::Result<Vec<u8>> {
        decoder.goto_offset_u64(if self.count <= self.word_bytes { self.value_at() } else { self.place })?;
        let mut bytes = Vec::new();
        decoder.inner().take(self.count).read_to_end(&mut bytes).map(|_| bytes)
    }
}
