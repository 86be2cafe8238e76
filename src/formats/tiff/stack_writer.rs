//! Writes planes into a file with the pages of the stack that they came from.

use std::collections::BTreeMap;
use std::io::{self, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use log::warn;
use tiff::tags::{CompressionMethod, Tag};

use super::choices::Choices;
use super::ome::Ome;
use super::page::{BLACK_IS_ZERO, PALETTE, PageKind, Pages};
use super::raw_entries::RawEntry;
use super::stack::{Block, Plane, Stack};
use super::writer::{Origin, PageWriter};
use crate::formats::error::UsageError;
use crate::formats::files::OutputStore;
use crate::formats::stream::{EncoderChoice, FrameRange};
use snlm_core::{Datatype, Encoding};

pub(crate) struct StackWriter {
    writer: PageWriter,
    /// In place of the stack's own.
    datatype: Option<Datatype>,
    /// Its values are not on the source's scale.
    has_new_scale: bool,
    /// The file is a copy of the source, in which only the samples are replaced. That keeps whatever
    /// a microscope has put between the pages, or points to from a tag.
    is_copy: bool,
    /// Of each page among the samples of all, if none is compressed.
    offsets: BTreeMap<u64, u64>,
    /// The blocks that still lack planes, and how many.
    open: BTreeMap<Block, (Vec<u8>, usize)>,
}

impl StackWriter {
    /// Only the `wanted` pages' planes are to come.
    pub fn create(
        path: &Path,
        stack: &mut Stack,
        (datatype, has_new_scale): (Option<Datatype>, bool),
        wanted: FrameRange,
        choice: &EncoderChoice,
        outputs: &mut dyn OutputStore,
    ) -> Result<Self> {
        let (choices, first_tags) = (Choices::parse(choice)?, stack.tags(0)?);
        let count = stack.pages.as_ref().map(|pages| pages.count + u64::from(pages.is_broken_off));
        let pages = stack.pages_within(wanted);
        let is_whole = count == Some(pages.len() as u64);
        let are_planes_whole =
            stack.tracks().iter().flatten().all(|track| stack.locate(track.planes[0]).0.pages.len() == 1);
        ensure!(
            are_planes_whole || wanted == FrameRange::default(),
            UsageError("--frames counts pages, and each plane of this stack lies in several".into())
        );
        let is_retyped =
            pages.iter().any(|(_, series)| datatype.is_some_and(|new| Some(new) != series.kind.datatype));
        let is_uncompressed = choices.compression_after(first_tags.compression) == CompressionMethod::None;
        let offsets = pages.iter().scan(0, |end, &(page, series)| {
            let bytes =
                PageKind { datatype: datatype.or(series.kind.datatype), ..series.kind.clone() }.bytes();
            Some((page, std::mem::replace(end, *end + bytes)))
        });
        let offsets = offsets.filter(|_| is_uncompressed).collect();
        let is_as_it_was =
            is_whole && is_uncompressed && !is_retyped && !has_new_scale && choices.dots_per_inch.is_none();
        let origin =
            Origin { files: stack.files.clone(), first_image: stack.first_image, pages: count, first_tags };
        let mut writer = PageWriter::create(path, origin, wanted, choices, outputs)?;
        if is_uncompressed {
            writer.choices.compression = Some(CompressionMethod::None);
        }
        let mut is_copy = false;
        match &mut stack.pages {
            Some(pages) if is_as_it_was && !writer.is_sequence() && can_be_overwritten(pages) => {
                copy(pages, &stack.files[0], path, &mut writer)
                    .with_context(|| writer.file().write_failure())?;
                is_copy = true;
            }
            Some(pages) if !has_new_scale => {
                pages.unmovable().iter().for_each(|words| warn!("{} lacks {words}", writer.file().name));
            }
            _ => {}
        }
        Ok(Self { writer, datatype, has_new_scale, is_copy, offsets, open: BTreeMap::new() })
    }

    /// Integers get the nearest value that their type has.
    pub fn write(&mut self, stack: &mut Stack, plane: Plane, values: &[f64]) -> Result<()> {
        let (block, planes, indices) = stack.locate(plane);
        let mut kind = stack.series[block.series].kind.clone();
        let is_retyped = self.datatype.is_some_and(|new| Some(new) != kind.datatype);
        kind.datatype = self.datatype.or(kind.datatype);
        let mut encoding = Encoding::native(kind.datatype.context("its samples have no known type")?);
        if let Some(pages) = stack.pages.as_ref().filter(|_| self.is_copy) {
            encoding.big_endian = pages.is_big_endian();
        }
        // These bits are NaN, which `encode` does not write.
        let (size, mut stored) = (kind.sample_bytes(), vec![0xff; values.len() * kind.sample_bytes()]);
        encoding.encode(values, 0, &mut stored);
        if !stack.is_plain(plane) {
            let (mut bytes, missing) =
                self.open.remove(&block).unwrap_or_else(|| (vec![0; planes * stored.len()], planes));
            indices
                .zip(stored.chunks(size))
                .for_each(|(index, sample)| bytes[index * size..][..size].copy_from_slice(sample));
            if missing > 1 {
                self.open.insert(block, (bytes, missing - 1));
                return Ok(());
            }
            stored = bytes;
        }
        // Only 8 bits can index ImageJ's colour table.
        let loses_tint = is_retyped && kind.photometric == PALETTE;
        if loses_tint {
            kind.photometric = BLACK_IS_ZERO;
        }
        for (&page, samples) in block.pages.iter().zip(stored.chunks(kind.bytes() as usize)) {
            if let Some(place) =
                stack.pages.as_ref().filter(|_| self.is_copy).and_then(|pages| pages.page(page).place)
            {
                write_at(&mut self.writer, place, samples)
                    .with_context(|| self.writer.file().write_failure())?;
                continue;
            }
            let mut tags = stack.tags(page)?;
            if loses_tint {
                tags.remove(Tag::ColorMap);
            }
            if self.has_new_scale {
                tags.forget_value_range();
            }
            self.writer.add(page, tags, &kind, samples, self.offsets.get(&page).copied())?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        if self.is_copy { self.writer.hand_over(0) } else { self.writer.finish() }
    }
}

fn write_at(writer: &mut PageWriter, place: u64, bytes: &[u8]) -> io::Result<()> {
    writer.bytes().seek(SeekFrom::Start(place))?;
    writer.bytes().write_all(bytes)
}

/// Whether each page has a run of the file to itself, and no smaller copy would go stale.
fn can_be_overwritten(pages: &Pages) -> bool {
    let runs = pages.whole_pages().map(|page| page.place.map(|place| (place, place + page.kind.bytes())));
    let Some(mut runs) = runs.collect::<Option<Vec<_>>>() else { return false };
    runs.sort_unstable();
    // A new description at the end must be within reach of a classic TIFF's places.
    let has_room = |entry: &RawEntry| entry.word_bytes == 8 || pages.length < u32::MAX.into();
    let has_ome = pages.first_tags.descriptions().any(|text| Ome::parse(text).is_some());
    runs.windows(2).all(|pair| pair[0].1 <= pair[1].0)
        && !pages.has_reductions
        && (!has_ome || pages.first_entries.iter().all(has_room))
}

/// OME's description names its file, so a new one goes at the end.
fn copy(pages: &mut Pages, source: &Path, target: &Path, writer: &mut PageWriter) -> io::Result<()> {
    pages.copy_to(writer.bytes())?;
    let entries = pages.first_entries.iter().filter(|entry| entry.tag == Tag::ImageDescription.to_u16());
    let Some((entry, old, ome)) = entries
        .zip(pages.first_tags.descriptions())
        .find_map(|(entry, text)| Some((entry, text, Ome::parse(text)?)))
    else {
        return Ok(());
    };
    let (text, place) = (ome.moved(source, target, None), pages.length.next_multiple_of(2));
    if text.split(|&byte| byte == 0).next() == old.split(|&byte| byte == 0).next() {
        return Ok(());
    }
    let word = |number: u64| {
        let mut bytes = number.to_le_bytes()[..entry.word_bytes as usize].to_vec();
        if pages.is_big_endian() {
            bytes.reverse();
        }
        bytes
    };
    write_at(writer, entry.place, &vec![0; old.len()])?;
    write_at(writer, entry.count_at, &[word(text.len() as u64), word(place)].concat())?;
    write_at(writer, place, &text)
}
