//! Writes a TIFF with all its samples in one run and the directories after them. ImageJ relies on
//! that order, and it leaves the choice of BigTIFF until the size is known.

use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

use anyhow::Result;
use tiff::Directory;
use tiff::encoder::{DirectoryEncoder, TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard};
use tiff::tags::Tag;

use super::tags::{Entry, PageTags};

/// Room for either kind of header.
const SAMPLES_START: u64 = 16;
/// More than a directory needs beside its tags' values.
const DIRECTORY_BYTES: u64 = 4096;

pub(super) struct Stack<W> {
    file: W,
    /// Each page's tags, and the place of its one strip.
    pages: Vec<(PageTags, Range<u64>)>,
}

/// The crate writes a file from its start. This lets it pass over the samples that are there already.
struct AroundSamples<W> {
    file: W,
    position: u64,
    samples: Range<u64>,
}

impl<W: Write + Seek> Write for AroundSamples<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let until = |end: u64| &bytes[..bytes.len().min((end - self.position) as usize)];
        let count = if self.samples.contains(&self.position) {
            let count = until(self.samples.end).len();
            self.file.seek_relative(count as i64).map(|()| count)
        } else {
            self.file.write(if self.position < self.samples.start {
                until(self.samples.start)
            } else {
                bytes
            })
        }?;
        self.position += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl<W: Seek> Seek for AroundSamples<W> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}

impl<W: Write + Seek> Stack<W> {
    pub fn new(mut file: W) -> io::Result<Self> {
        file.write_all(&[0; SAMPLES_START as usize])?;
        Ok(Self { file, pages: Vec::new() })
    }

    fn end(&self) -> u64 {
        self.pages.last().map_or(SAMPLES_START, |(_, strip)| strip.end)
    }

    /// `tags` must describe `strip` completely, but for its place.
    pub fn add(&mut self, tags: PageTags, strip: &[u8]) -> io::Result<()> {
        self.file.write_all(strip)?;
        self.pages.push((tags, self.end()..self.end() + strip.len() as u64));
        Ok(())
    }

    /// `is_whole` says that it holds all the pages of the source, so that their description is still true.
    pub fn finish(mut self, is_whole: bool) -> Result<W> {
        if !is_whole {
            self.pages.iter_mut().for_each(|(tags, _)| tags.detach_from_stack());
        }
        let entries = self.pages.iter().flat_map(|(tags, _)| {
            tags.entries.iter().chain(tags.linked.iter().flat_map(|(_, entries)| entries))
        });
        let values: u64 = entries.map(|entry| entry.bytes.len() as u64).sum();
        if self.end() + values + DIRECTORY_BYTES * self.pages.len() as u64 > u32::MAX.into() {
            self.write_directories::<TiffKindBig>()?;
        } else {
            self.write_directories::<TiffKindStandard>()?;
        }
        Ok(self.file)
    }

    fn write_directories<K: TiffKind>(&mut self) -> Result<()> {
        let samples = SAMPLES_START..self.end();
        self.file.rewind()?;
        let mut file =
            io::BufWriter::new(AroundSamples { file: &mut self.file, position: 0, samples: samples.clone() });
        let mut encoder = TiffEncoder::<_, K>::new_generic(&mut file)?;
        {
            // An empty directory, which nothing points to, lends the way to write plain bytes.
            let (mut filler, zeros) = (encoder.extra_directory()?, vec![0u8; 1 << 16]);
            let mut position = filler.write_data(&zeros[..0])?;
            while position < samples.end {
                let length = zeros.len().min((samples.end - position) as usize);
                position = filler.write_data(&zeros[..length])? + length as u64;
            }
            filler.finish()?;
        }
        for (tags, strip) in &self.pages {
            let mut links = Vec::new();
            for (tag, entries) in &tags.linked {
                let mut directory = encoder.extra_directory()?;
                write_entries(&mut directory, entries)?;
                links.push((*tag, directory.finish_with_offsets()?.offset));
            }
            let mut directory = encoder.image_directory()?;
            write_entries(&mut directory, &tags.entries)?;
            links.push((Tag::StripOffsets, K::convert_offset(strip.start)?));
            links.push((Tag::StripByteCounts, K::convert_offset(strip.end - strip.start)?));
            links.into_iter().try_for_each(|(tag, value)| directory.write_tag(tag, value))?;
            align(&mut directory)?;
            directory.finish()?;
        }
        Ok(file.flush()?)
    }
}

fn write_entries<W: Write + Seek, K: TiffKind>(
    directory: &mut DirectoryEncoder<W, K>,
    entries: &[Entry],
) -> Result<()> {
    for entry in entries {
        let written = directory.write_entry_bytes(entry.kind, &entry.bytes)?;
        directory.extend_from(&Directory::from_iter([(entry.tag, written)]));
        align(directory)?;
    }
    Ok(())
}

/// Values and directories must start at an even place.
fn align<W: Write + Seek, K: TiffKind>(directory: &mut DirectoryEncoder<W, K>) -> Result<()> {
    let position = directory.write_data(&[0u8; 0][..])?;
    directory.write_data(&[0u8][..position as usize % 2])?;
    Ok(())
}
