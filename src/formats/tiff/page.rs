//! The pages of one file, decoded by the `tiff` crate.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tiff::decoder::{Decoder, Limits};
use tiff::tags::{ByteOrder, Tag};
use tiff::{TiffError, TiffResult};

use super::description::{self, announced_samples};
use super::raw_entries::{RawEntry, raw_entries};
use super::tags::{LSM_BLOCK, MICRO_MANAGER_NOTES, PageTags, STK_PLANES};
use snlm_core::{Datatype, Encoding};

/// The values of the tag PhotometricInterpretation that need our attention.
pub(super) const WHITE_IS_ZERO: u16 = 0;
pub(super) const BLACK_IS_ZERO: u16 = 1;
pub(super) const RGB: u16 = 2;
pub(super) const PALETTE: u16 = 3;
/// Set in NewSubfileType for a thumbnail, a level of a pyramid, or a mask.
const NOT_A_PAGE: u32 = 0b101;
/// Each type of sample, with its value of the tag SampleFormat.
pub(super) const SAMPLE_TYPES: [(Datatype, u16); 10] = [
    (Datatype::U8, 1),
    (Datatype::U16, 1),
    (Datatype::U32, 1),
    (Datatype::U64, 1),
    (Datatype::I8, 2),
    (Datatype::I16, 2),
    (Datatype::I32, 2),
    (Datatype::I64, 2),
    (Datatype::F32, 3),
    (Datatype::F64, 3),
];

/// A kind of TIFF that the crate does not decode, although FFmpeg may.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Unsupported(pub String);

#[derive(Clone)]
pub(crate) enum TiffBytes {
    File(Arc<File>),
    Memory(Arc<[u8]>),
}

/// How a page's samples are stored.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct PageKind {
    pub width: usize,
    pub height: usize,
    /// In each pixel. They lie in a plane each, or else together.
    pub samples: usize,
    pub is_planar: bool,
    pub datatype: Option<Datatype>,
    pub photometric: u16,
    /// The tag ExtraSamples.
    pub extra: Vec<u16>,
}

impl PageKind {
    pub fn len(&self) -> usize {
        self.width.saturating_mul(self.height).saturating_mul(self.samples)
    }

    pub fn sample_bytes(&self) -> usize {
        self.datatype.map_or(1, |datatype| Encoding::native(datatype).voxel_bytes())
    }

    pub fn bytes(&self) -> u64 {
        (self.len() as u64).saturating_mul(self.sample_bytes() as u64)
    }
}

/// What a directory says of its page.
#[derive(Clone)]
pub(super) struct Page {
    directory: usize,
    pub kind: PageKind,
    /// Where its samples start, if they lie uncompressed in one run.
    pub place: Option<u64>,
    /// Where the last of them ends.
    end: u64,
    /// tifffile's description, which starts a series.
    pub shape: Option<String>,
}

trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

/// The crate refuses palettes. So that it gives us the indices, one byte is read differently: the
/// page's own PhotometricInterpretation, which then says grey.
pub(super) struct Patched {
    bytes: Box<dyn Seekable>,
    position: u64,
    patch: Option<u64>,
}

impl Read for Patched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        let at = self.patch.and_then(|patch| usize::try_from(patch.checked_sub(self.position)?).ok());
        if let Some(byte) = at.and_then(|at| buffer[..count].get_mut(at)) {
            *byte = BLACK_IS_ZERO as u8;
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Patched {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.bytes.seek(to)?;
        Ok(self.position)
    }
}

pub(super) struct Pages {
    pub decoder: Decoder<Patched>,
    is_big: bool,
    pub length: u64,
    listed: Vec<Page>,
    /// More than are listed if only the first has a directory, as ImageJ, MetaMorph and tifffile can write.
    pub count: u64,
    /// The chain of directories ends in one that cannot be read.
    pub is_broken_off: bool,
    /// It also holds the pages at smaller sizes.
    pub has_reductions: bool,
    /// The first page's tags, and its entries as they lie in the file.
    pub first_tags: PageTags,
    pub first_entries: Vec<RawEntry>,
}

fn describe(decoder: &mut Decoder<Patched>, directory: usize) -> TiffResult<Page> {
    let (width, height) = decoder.dimensions()?;
    let mut first = |tag| {
        Ok::<_, TiffError>(
            decoder.find_tag_unsigned_vec::<u16>(tag)?.and_then(|all| all.first().copied()).unwrap_or(1),
        )
    };
    let (bits, format, samples) =
        (first(Tag::BitsPerSample)?, first(Tag::SampleFormat)?, first(Tag::SamplesPerPixel)?);
    let is_it = |&(datatype, own): &(Datatype, u16)| {
        own == format && 8 * Encoding::native(datatype).voxel_bytes() == usize::from(bits)
    };
    let is_plain = [first(Tag::Compression)?, first(Tag::Predictor)?] == [1; 2];
    let kind = PageKind {
        width: width as usize,
        height: height as usize,
        samples: samples.into(),
        is_planar: first(Tag::PlanarConfiguration)? == 2 && samples > 1,
        datatype: SAMPLE_TYPES.into_iter().find(is_it).map(|(datatype, _)| datatype),
        photometric: first(Tag::PhotometricInterpretation)?,
        extra: decoder.find_tag_unsigned_vec(Tag::ExtraSamples)?.unwrap_or_default(),
    };
    let is_tiled = decoder.find_tag(Tag::TileWidth)?.is_some();
    let tags = if is_tiled {
        [Tag::TileOffsets, Tag::TileByteCounts]
    } else {
        [Tag::StripOffsets, Tag::StripByteCounts]
    };
    let (starts, lengths) = (decoder.get_tag_u64_vec(tags[0])?, decoder.get_tag_u64_vec(tags[1])?);
    let ends = || starts.iter().zip(&lengths).map(|(start, &length)| start.saturating_add(length));
    let is_one_run = ends().zip(starts.iter().skip(1)).all(|(end, &next)| end == next);
    let place =
        starts.first().copied().filter(|_| is_plain && is_one_run && !is_tiled && kind.datatype.is_some());
    let shape = decoder
        .get_tag_ascii_string(Tag::ImageDescription)
        .ok()
        .filter(|text| description::shape(text.as_bytes()).is_some());
    let end = place.map_or(ends().max().unwrap_or(0), |place| place.saturating_add(kind.bytes()));
    Ok(Page { directory, kind, place, end, shape })
}

impl Pages {
    pub fn open(bytes: TiffBytes) -> Result<Self> {
        let mut bytes: Box<dyn Seekable> = match bytes {
            TiffBytes::File(file) => Box::new(BufReader::new(file)),
            TiffBytes::Memory(bytes) => Box::new(Cursor::new(bytes)),
        };
        let (mut header, length) = ([0; 4], bytes.seek(SeekFrom::End(0))?);
        bytes.rewind().and_then(|()| bytes.read_exact(&mut header)).and_then(|()| bytes.rewind())?;
        let mut limits = Limits::default();
        // The sides are checked before a page is decoded, and its strips are streamed.
        limits.intermediate_buffer_size = usize::MAX;
        let mut decoder =
            Decoder::new(Patched { bytes, position: 0, patch: None }).map_err(explain)?.with_limits(limits);
        let is_big = header.contains(&b'+');
        let first_entries = raw_entries(&mut decoder, is_big)?;
        let first_tags = PageTags::read(&mut decoder, &first_entries)?;
        let mut has_reductions = first_entries.iter().any(|entry| entry.tag == Tag::SubIfd.to_u16());
        let (mut listed, mut is_broken_off) = (Vec::new(), false);
        for index in 0.. {
            if decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & NOT_A_PAGE == 0 {
                listed.push(describe(&mut decoder, index).map_err(explain)?);
            } else {
                has_reductions = true;
            }
            if !decoder.more_images() {
                break;
            } else if decoder.next_image().is_err() {
                is_broken_off = true;
                break;
            }
        }
        let count = match &listed[..] {
            [] => return Err(Unsupported("it holds nothing but thumbnails".into()).into()),
            [Page { place: Some(_), kind, .. }] => {
                let in_stk =
                    first_entries.iter().find(|entry| entry.tag == STK_PLANES).map(|entry| entry.count);
                let page = kind.len().max(1) as u64;
                in_stk
                    .or(announced_samples(first_tags.description(), page).map(|samples| samples / page))
                    .unwrap_or(1)
                    .max(1)
            }
            all => all.len() as u64,
        };
        let pages = Self {
            decoder,
            is_big,
            length,
            listed,
            count,
            is_broken_off,
            has_reductions,
            first_tags,
            first_entries,
        };
        let is_short = |entry: &RawEntry| entry.tag == STK_PLANES && entry.count > pages.count;
        ensure!(
            !pages.first_entries.iter().any(is_short),
            "it is a compressed STK file, of which only the first plane can be read"
        );
        Ok(pages)
    }

    fn has_tag(&self, tag: u16) -> bool {
        self.first_entries.iter().any(|entry| entry.tag == tag)
    }

    /// What a file that is written anew cannot keep.
    pub fn unmovable(&self) -> Vec<String> {
        let all = [
            (self.has_reductions, "the thumbnails or smaller copies"),
            (self.has_tag(LSM_BLOCK), "Zeiss's calibration and notes"),
            (self.has_tag(STK_PLANES), "MetaMorph's calibration and notes"),
            (self.has_tag(MICRO_MANAGER_NOTES), "Micro-Manager's index and summary"),
        ];
        all.into_iter().filter(|&(is_there, _)| is_there).map(|(_, words)| words.into()).collect()
    }

    pub fn page(&self, index: u64) -> Page {
        self.listed.get(index as usize).cloned().unwrap_or_else(|| {
            let first = &self.listed[0];
            let further = |place: u64| place.saturating_add(index.saturating_mul(first.kind.bytes()));
            Page { place: first.place.map(further), end: further(first.end), shape: None, ..first.clone() }
        })
    }

    /// The pages before the first whose samples the file lacks.
    pub fn whole_pages(&self) -> impl Iterator<Item = Page> {
        (0..self.count).map(|index| self.page(index)).take_while(|page| page.end <= self.length)
    }

    /// Makes page `index` the decoder's current one.
    pub fn turn_to(&mut self, index: u64) -> Result<()> {
        let Page { directory, kind, .. } = self.page(index);
        self.decoder.inner().patch = None;
        self.decoder.seek_to_image(directory).map_err(explain)?;
        if kind.photometric == PALETTE {
            let mut entries = raw_entries(&mut self.decoder, self.is_big)?.into_iter();
            let entry = entries.find(|entry| entry.tag == Tag::PhotometricInterpretation.to_u16());
            let value = entry.context("a page does not say how its samples are shown")?.value_at();
            self.decoder.inner().patch = Some(value + u64::from(self.is_big_endian()));
            self.decoder.seek_to_image(directory).map_err(explain)?;
        }
        Ok(())
    }

    pub fn is_big_endian(&self) -> bool {
        self.decoder.byte_order() == ByteOrder::BigEndian
    }

    pub fn tags(&mut self, index: u64) -> Result<PageTags> {
        if index as usize >= self.listed.len() {
            return Ok(self.first_tags.for_further_page());
        }
        self.turn_to(index)?;
        let entries = raw_entries(&mut self.decoder, self.is_big)?;
        PageTags::read(&mut self.decoder, &entries)
    }

    /// Fills `stored` with a page's samples in this machine's byte order. White-is-zero comes inverted.
    pub fn read_samples(&mut self, index: u64, stored: &mut [u8]) -> Result<()> {
        let Page { place: Some(place), kind, .. } = self.page(index) else {
            return self.turn_to(index).and_then(|()| self.decoder.read_image_bytes(stored).map_err(explain));
        };
        self.decoder.goto_offset_u64(place)?;
        self.decoder.inner().read_exact(stored)?;
        if self.decoder.byte_order() != ByteOrder::native() {
            stored.chunks_exact_mut(kind.sample_bytes()).for_each(<[u8]>::reverse);
        }
        if kind.photometric == WHITE_IS_ZERO {
            stored.iter_mut().for_each(|byte| *byte = !*byte);
        }
        Ok(())
    }

    /// Copies the whole file as it is.
    pub fn copy_to(&mut self, file: &mut dyn Write) -> io::Result<()> {
        let bytes = self.decoder.inner();
        bytes.patch = None;
        bytes.rewind()?;
        io::copy(&mut BufReader::with_capacity(1 << 20, bytes), file).map(drop)
    }

    /// MetaMorph's distance between the first two planes, over a pixel's width. It is zero in a time-lapse.
    pub fn stk_spacing(&mut self) -> Option<f64> {
        /// That of the calibration along x, among the pairs of a number and a place in the tag before.
        const CALIBRATION: u32 = 4;
        let entry = |tag| self.first_entries.iter().find(|entry| entry.tag == tag).copied();
        let (planes, settings) = (entry(STK_PLANES)?, entry(STK_PLANES - 1));
        let mut pair_at = |place: u64| {
            self.decoder.goto_offset_u64(place).ok()?;
            self.decoder.read_long().ok().zip(self.decoder.read_long().ok())
        };
        let ratio = |(num, den): (u32, u32)| f64::from((num as i32).unsigned_abs()) / f64::from(den.max(1));
        let distance = ratio(pair_at(planes.place)?);
        let places =
            settings.into_iter().flat_map(|entry| (0..entry.count).map(move |index| entry.place + 8 * index));
        let width = places.map_while(&mut pair_at).find(|&(number, _)| number == CALIBRATION);
        let width =
            width.and_then(|(_, place)| pair_at(place.into())).map(ratio).filter(|&width| width > 0.0);
        Some(width.map_or(distance.min(1.0).ceil(), |width| distance / width))
    }
}

pub(super) fn explain(error: TiffError) -> anyhow::Error {
    match error {
        TiffError::UnsupportedError(error) => Unsupported(error.to_string()).into(),
        TiffError::IoError(error) => error.into(),
        error => error.into(),
    }
}
