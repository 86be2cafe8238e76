//! Pages into one TIFF or into numbered ones, in any order, with descriptions that are true of the new files.

use std::collections::BTreeMap;
use std::io::{Cursor, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use log::warn;
use tiff::tags::{CompressionMethod, Tag};

use super::choices::{Choices, compress};
use super::directories::{SAMPLES_START, WrittenPage, write_directories};
use super::page::{PageKind, SAMPLE_TYPES};
use super::tags::{Entry, PageTags};
use super::{description, imagej};
use crate::formats::files::{OutputFile, OutputStore};
use crate::formats::stream::{FrameRange, ImageFiles, Ratio};
use snlm_core::Datatype;

/// Where the pages come from.
pub(super) struct Origin {
    pub files: Vec<PathBuf>,
    /// The number in the first name, if each page is a file.
    pub first_image: Option<u64>,
    pub pages: Option<u64>,
    pub first_tags: PageTags,
}

pub(super) trait Rewritable: Write + Seek {}

impl<T: Write + Seek> Rewritable for T {}

pub(super) struct PageWriter {
    files: ImageFiles,
    path: PathBuf,
    origin: Origin,
    pub choices: Choices,
    /// A pipe cannot be sought in, so its file is built here. So is each numbered file.
    memory: Option<Cursor<Vec<u8>>>,
    pages: BTreeMap<u64, WrittenPage>,
    datatype: Option<Datatype>,
    end: u64,
    has_warned: bool,
}

impl PageWriter {
    /// `frames` are the pages that will come.
    pub fn create(
        path: &Path,
        origin: Origin,
        frames: FrameRange,
        choices: Choices,
        outputs: &mut dyn OutputStore,
    ) -> Result<Self> {
        let files = ImageFiles::create(path, (&origin.files, origin.first_image), true, frames, outputs)?;
        let memory = (files.is_sequence() || !files.file.is_seekable).then(Cursor::default);
        let (pages, datatype, has_warned) = Default::default();
        Ok(Self {
            files,
            path: path.into(),
            origin,
            choices,
            memory,
            pages,
            datatype,
            end: SAMPLES_START,
            has_warned,
        })
    }

    pub fn file(&self) -> &OutputFile {
        &self.files.file
    }

    pub fn is_sequence(&self) -> bool {
        self.files.is_sequence()
    }

    pub fn bytes(&mut self) -> &mut dyn Rewritable {
        match &mut self.memory {
            Some(memory) => memory,
            None => &mut self.files.file,
        }
    }

    /// Pages that come out of order give their `offset` among the samples of all, which holds if none is compressed.
    pub fn add(
        &mut self,
        number: u64,
        mut tags: PageTags,
        kind: &PageKind,
        samples: &[u8],
        offset: Option<u64>,
    ) -> Result<()> {
        let compression = self.choices.compression_after(tags.compression);
        tags.entries.extend(structure(kind, compression));
        if let Some(num) = self.choices.dots_per_inch {
            tags.entries.push(Entry::shorts(Tag::ResolutionUnit, &[2]));
            tags.entries.extend(
                [Tag::XResolution, Tag::YResolution].map(|tag| Entry::rational(tag, Ratio { num, den: 1 })),
            );
        }
        let mut place =
            offset.filter(|_| !self.is_sequence()).map_or(self.end, |offset| SAMPLES_START + offset);
        let (failure, mut strips) = (self.file().write_failure(), Vec::new());
        self.bytes().seek(SeekFrom::Start(place)).context(failure.clone())?;
        for plane in samples.chunks(samples.len() / if kind.is_planar { kind.samples } else { 1 }) {
            let strip = compress(plane, plane.len() / kind.height, compression)?;
            self.bytes().write_all(&strip).context(failure.clone())?;
            strips.push(place..place + strip.len() as u64);
            place += strip.len() as u64;
        }
        (self.end, self.datatype) = (self.end.max(place), kind.datatype);
        self.pages.insert(number, (tags, strips));
        if self.is_sequence() { self.complete(number) } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<()> {
        if self.is_sequence() { Ok(()) } else { self.complete(0) }
    }

    /// Ends the file that holds the pages so far. `number` is its own among numbered ones.
    fn complete(&mut self, number: u64) -> Result<()> {
        let (numbers, mut pages): (Vec<_>, Vec<_>) = std::mem::take(&mut self.pages).into_iter().unzip();
        let (count, Origin { files, first_image, first_tags, .. }) = (pages.len(), &self.origin);
        let is_whole = if first_image.is_some() {
            count == 1
        } else {
            self.origin.pages.is_none_or(|all| all == count as u64)
        };
        let own = files.get(numbers.first().map_or(0, |&number| number as usize)).or(files.first());
        let (source, target) =
            (own.map_or(Path::new(""), |path| path), self.files.path(number).unwrap_or(self.path.clone()));
        // A stack's description stands on its first page, which may not be among these.
        if let Some((tags, _)) =
            pages.first_mut().filter(|(tags, _)| first_image.is_none() && tags.description().is_empty())
        {
            tags.entries.extend(first_tags.descriptions().map(|text| Entry::description(text.into())));
        }
        for (index, (tags, _)) in pages.iter_mut().enumerate() {
            if is_whole {
                tags.edit_descriptions(|text| Some(description::moved(text, source, &target, self.datatype)));
            } else if description::detach(tags) && !std::mem::replace(&mut self.has_warned, true) {
                warn!(
                    "{} has other pages than OME's description states, so that is left out, with its calibration",
                    self.files.file.name
                );
            }
            if first_image.is_some() && count > 1 {
                tags.edit_descriptions(|text| match imagej::is_description(text) {
                    true => (index == 0).then(|| imagej::of_frames(text, count)),
                    false => Some(text.into()),
                });
            }
        }
        let end = std::mem::replace(&mut self.end, SAMPLES_START);
        write_directories(self.bytes(), end, &pages).with_context(|| self.file().write_failure())?;
        self.hand_over(number)
    }

    /// Writes a file that was built in memory.
    pub fn hand_over(&mut self, number: u64) -> Result<()> {
        self.memory
            .as_mut()
            .map_or(Ok(()), |memory| self.files.write(number, std::mem::take(memory).get_ref()))
    }
}

fn structure(kind: &PageKind, compression: CompressionMethod) -> Vec<Entry> {
    let format = SAMPLE_TYPES.into_iter().find(|&(datatype, _)| Some(datatype) == kind.datatype);
    let mut entries = vec![
        Entry::long(Tag::ImageWidth, kind.width as u32),
        Entry::long(Tag::ImageLength, kind.height as u32),
        Entry::long(Tag::RowsPerStrip, kind.height as u32),
        Entry::shorts(Tag::BitsPerSample, &vec![8 * kind.sample_bytes() as u16; kind.samples]),
        Entry::shorts(Tag::SamplesPerPixel, &[kind.samples as u16]),
        Entry::shorts(Tag::Compression, &[compression.to_u16()]),
        Entry::shorts(Tag::PhotometricInterpretation, &[kind.photometric]),
    ];
    entries.extend(kind.is_planar.then(|| Entry::shorts(Tag::PlanarConfiguration, &[2])));
    entries.extend((!kind.extra.is_empty()).then(|| Entry::shorts(Tag::ExtraSamples, &kind.extra)));
    let format = format.map(|(_, format)| format).filter(|&format| format != 1);
    entries.extend(format.map(|format| Entry::shorts(Tag::SampleFormat, &vec![format; kind.samples])));
    entries
}
