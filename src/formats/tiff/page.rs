//! The pages of one file, decoded by the `tiff` crate.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use tiff::decoder::{Decoder, Limits};
use tiff::tags::{ByteOrder, SampleFormat, Tag};
use tiff::{ColorType, TiffError};

use super::imagej;
use super::tags::{GreyScale, PageTags};
use crate::formats::stream::{Picture, PicturePool, PixelLayout};
use snlm_core::{Colour, FrameFormat};

/// The values of the tag PhotometricInterpretation that need our attention.
pub(super) const WHITE_IS_ZERO: u16 = 0;
pub(super) const BLACK_IS_ZERO: u16 = 1;
pub(super) const PALETTE: u16 = 3;
/// Set in NewSubfileType for a thumbnail, a level of a pyramid, or a mask.
const NOT_A_PAGE: u32 = 0b101;
const UNCOMPRESSED: u16 = 1;

/// A kind of TIFF that the crate does not decode, although FFmpeg may.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Unsupported(String);

pub(crate) enum TiffBytes {
    File(File),
    Memory(Arc<[u8]>),
}

trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

/// The crate refuses palettes. So that it gives us the indices, one byte is read differently: the
/// page's own PhotometricInterpretation, which then says grey.
struct Patched {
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
    decoder: Decoder<Patched>,
    is_big: bool,
    /// The index of each page among the file's directories.
    directories: Vec<usize>,
    /// More than the directories if ImageJ wrote only the first, as it does beyond 4 GB.
    pub count: u64,
    /// The chain of directories ends in one that cannot be read.
    pub is_broken_off: bool,
}

impl Pages {
    pub fn open(bytes: TiffBytes) -> Result<Self> {
        let mut bytes: Box<dyn Seekable> = match bytes {
            TiffBytes::File(file) => Box::new(BufReader::new(file)),
            TiffBytes::Memory(bytes) => Box::new(Cursor::new(bytes)),
        };
        let mut header = [0; 4];
        bytes.rewind().and_then(|()| bytes.read_exact(&mut header)).and_then(|()| bytes.rewind())?;
        let mut limits = Limits::default();
        // The sides are checked before a page is decoded, and its strips are streamed.
        limits.intermediate_buffer_size = usize::MAX;
        let mut decoder =
            Decoder::new(Patched { bytes, position: 0, patch: None }).map_err(explain)?.with_limits(limits);
        let is_plain = decoder.find_tag_unsigned(Tag::Compression)?.unwrap_or(UNCOMPRESSED) == UNCOMPRESSED;
        let announced = imagej::count(PageTags::read(&mut decoder)?.description(), "images").unwrap_or(0);
        let (mut directories, mut is_broken_off) = (Vec::new(), false);
        for index in 0.. {
            if decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & NOT_A_PAGE == 0 {
                directories.push(index);
            }
            if !decoder.more_images() {
                break;
            } else if decoder.next_image().is_err() {
                is_broken_off = true;
                break;
            }
        }
        ensure!(!directories.is_empty(), Unsupported("it holds nothing but thumbnails".into()));
        let count =
            if is_plain && directories.len() == 1 { announced.max(1) } else { directories.len() as u64 };
        Ok(Self { decoder, is_big: header.contains(&b'+'), directories, count, is_broken_off })
    }

    /// Makes page `index` the decoder's current one, and gives its PhotometricInterpretation.
    fn turn_to(&mut self, index: u64) -> Result<u16> {
        let directory = self.directories.get(index as usize).copied().unwrap_or(self.directories[0]);
        self.decoder.inner().patch = None;
        self.decoder.seek_to_image(directory).map_err(explain)?;
        let photometric = self.decoder.get_tag_unsigned(Tag::PhotometricInterpretation)?;
        if photometric == PALETTE {
            self.decoder.inner().patch = Some(self.find_photometric()?);
            self.decoder.seek_to_image(directory).map_err(explain)?;
        }
        Ok(photometric)
    }

    /// Where the low byte of the current page's PhotometricInterpretation lies.
    fn find_photometric(&mut self) -> Result<u64> {
        let (count_bytes, entry_bytes, value_at) = if self.is_big { (8, 20, 12) } else { (2, 12, 8) };
        let first = self.decoder.ifd_pointer().context("it has no page")?.0 + count_bytes;
        for entry in (first..).step_by(entry_bytes).take(u16::MAX.into()) {
            self.decoder.goto_offset_u64(entry)?;
            if self.decoder.read_short()? == Tag::PhotometricInterpretation.to_u16() {
                return Ok(entry + value_at + u64::from(self.decoder.byte_order() == ByteOrder::BigEndian));
            }
        }
        bail!("a page does not say how its samples are shown")
    }

    /// Also gives the layout in which its samples were stored. `is_imagej` says that ImageJ wrote the file.
    pub fn read(
        &mut self,
        index: u64,
        is_imagej: bool,
        pool: &PicturePool,
    ) -> Result<(Picture, PixelLayout)> {
        let photometric = self.turn_to(index)?;
        let (width, height) = self.decoder.dimensions()?;
        let (colour, depth, has_alpha) = match self.decoder.colortype().map_err(explain)? {
            ColorType::Gray(depth) => (Colour::Grey, depth, false),
            ColorType::Multiband { bit_depth, num_samples: 2 } => (Colour::Grey, bit_depth, true),
            ColorType::RGB(depth) => (Colour::Gbr, depth, false),
            ColorType::RGBA(depth) => (Colour::Gbr, depth, true),
            ColorType::YCbCr(depth) => (Colour::Yuv444, depth, false),
            other => bail!(Unsupported(format!("its samples are {other:?}"))),
        };
        let buffer = self.decoder.image_buffer_layout().map_err(explain)?;
        ensure!(
            buffer.sample_format != SampleFormat::IEEEFP && depth <= 16,
            "its samples are floating-point or of 32 bits, but only integers of 8 to 16 bits can be filtered"
        );
        ensure!(depth == 8 || depth == 16, Unsupported(format!("its samples have {depth} bits")));
        let layout = PixelLayout::planar(colour, depth.into(), has_alpha);
        let format = layout.frame_format(width as usize, height as usize)?;
        let samples = self.decoder.find_tag_unsigned::<usize>(Tag::SamplesPerPixel)?.unwrap_or(1);
        ensure!(
            samples == format.plane_count() + usize::from(has_alpha),
            "it has {samples} samples in each pixel, but only grey or colour and alpha can be kept"
        );

        let mut stored = vec![0; layout.stored_bytes(format)];
        if index as usize >= self.directories.len() {
            self.read_following(index, &mut stored, format)?;
        } else {
            self.decoder.read_image_bytes(&mut stored).map_err(explain)?;
        }
        let mut picture = pool.take(format);
        split_components(&stored, buffer.planes > 1, has_alpha, &mut picture);
        let mut tags = PageTags::read(&mut self.decoder)?;
        tags.scale = match photometric {
            _ if buffer.sample_format == SampleFormat::Int => GreyScale::Signed,
            WHITE_IS_ZERO => GreyScale::WhiteIsZero,
            PALETTE if is_imagej || imagej::is_description(tags.description()) => GreyScale::Tinted,
            _ => GreyScale::Plain,
        };
        // The crate has inverted white-is-zero itself, unless we read past it.
        if tags.scale == GreyScale::Signed || index as usize >= self.directories.len() {
            tags.scale.flip(picture.frame.data_mut(), format.sample_bytes());
        }
        if photometric == PALETTE && tags.scale == GreyScale::Plain {
            picture = look_up(&picture, &self.decoder.get_tag_u16_vec(Tag::ColorMap)?)?;
            tags.remove(Tag::ColorMap);
        }
        picture.meta.native = Some(Box::new(tags));
        let layout =
            PixelLayout::planar(picture.frame.format().colour(), picture.frame.format().depth(), has_alpha);
        Ok((picture, layout))
    }

    /// Reads a page without a directory, which follows the first as it is stored.
    fn read_following(&mut self, index: u64, stored: &mut [u8], format: FrameFormat) -> Result<()> {
        let start = *self.decoder.get_tag_u64_vec(Tag::StripOffsets)?.first().context("it has no strips")?;
        self.decoder.goto_offset_u64(start.saturating_add(index.saturating_mul(stored.len() as u64)))?;
        self.decoder.inner().read_exact(stored)?;
        if self.decoder.byte_order() != ByteOrder::native() {
            stored.chunks_exact_mut(format.sample_bytes()).for_each(<[u8]>::reverse);
        }
        Ok(())
    }
}

fn explain(error: TiffError) -> anyhow::Error {
    match error {
        TiffError::UnsupportedError(error) => Unsupported(error.to_string()).into(),
        TiffError::IoError(error) => error.into(),
        error => error.into(),
    }
}

/// Fills a picture from samples in TIFF's order of components, interleaved or plane after plane.
fn split_components(stored: &[u8], is_planar: bool, has_alpha: bool, picture: &mut Picture) {
    let format = picture.frame.format();
    let (bytes, plane_bytes) = (format.sample_bytes(), picture.frame.plane(0).bytes.len());
    let count = format.plane_count() + usize::from(has_alpha);
    picture.meta.alpha.resize(if has_alpha { plane_bytes } else { 0 }, 0);
    let planes =
        picture.frame.data_mut().chunks_mut(plane_bytes).chain(picture.meta.alpha.chunks_mut(plane_bytes));
    for (index, plane) in planes.enumerate() {
        let component = if format.colour() == Colour::Gbr { [1, 2, 0, 3][index] } else { index };
        if is_planar || count == 1 {
            plane.copy_from_slice(&stored[component * plane_bytes..][..plane_bytes]);
        } else {
            let samples = stored.chunks_exact(bytes).skip(component).step_by(count);
            plane.chunks_exact_mut(bytes).zip(samples).for_each(|(to, from)| to.copy_from_slice(from));
        }
    }
}

/// Palette indices as RGB. `table` holds all the reds, then the greens, then the blues.
fn look_up(indices: &Picture, table: &[u16]) -> Result<Picture> {
    let format = indices.frame.format();
    let (width, height) = (format.width(), format.height());
    ensure!(
        format.depth() == 8 && table.len() == 3 * 256,
        Unsupported("its palette does not have 256 colours".into())
    );
    let mut picture = Picture::blank(FrameFormat::new(width, height, Colour::Gbr, 8)?);
    for (plane, component) in picture.frame.data_mut().chunks_mut(width * height).zip([1, 2, 0]) {
        for (sample, &index) in plane.iter_mut().zip(indices.frame.data()) {
            *sample = (table[256 * component + usize::from(index)] >> 8) as u8;
        }
    }
    Ok(picture)
}
