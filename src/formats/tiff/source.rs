//! The pages of a TIFF, or numbered TIFFs, as frames.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tiff::tags::Tag;

use super::axes::series_of;
use super::page::{Pages, TiffBytes, Unsupported};
use super::picture::read_picture;
use super::tags::PageTags;
use crate::formats::colour::ColourTags;
use crate::formats::files::{counted, extension_of};
use crate::formats::stream::{
    FrameRange, Item, Picture, PicturePool, PixelLayout, Ratio, ReadReport, Source, StreamInfo,
};
use snlm_core::Colour;

/// Each channel has a denoiser of its own. More than this are alike enough to be filtered together.
const MOST_CHANNELS: usize = 64;

struct TiffSource {
    /// `None` for a sequence, whose files are in `info`.
    pages: Option<Pages>,
    info: StreamInfo,
    next: u64,
    read_report: ReadReport,
}

/// The inner error is for a single page of a kind that we do not decode, although FFmpeg may.
pub(crate) fn open_tiff(
    path: &Path,
    bytes: TiffBytes,
    rate: Option<Ratio>,
) -> Result<Result<Box<dyn Source>>> {
    let (mut pages, first, layout) = match first_page(bytes)? {
        Ok(found) => found,
        Err(unsupported) => return Ok(Err(unsupported)),
    };
    let mut info = describe(&first, layout, rate);
    (info.frames, info.files) = (Some(pages.count), vec![path.into()]);
    let series = series_of(&mut pages, path, None)?.into_iter().next();
    info.channels = series
        .map(|series| series.pages_between_neighbours())
        .filter(|&count| count <= MOST_CHANNELS)
        .unwrap_or(1);
    info.unread = pages.unmovable();
    Ok(Ok(Box::new(TiffSource { pages: Some(pages), info, next: 0, read_report: ReadReport::default() })))
}

/// `None` unless the files are TIFFs of a kind that we decode.
pub(crate) fn open_tiff_sequence(
    files: &[PathBuf],
    first: u64,
    rate: Option<Ratio>,
) -> Result<Option<Box<dyn Source>>> {
    let is_named_tiff = |path| ["tif", "tiff"].contains(&&*extension_of(path));
    for path in files {
        let (mut file, mut start) = (File::open(path)?, Vec::new());
        file.by_ref().take(4).read_to_end(&mut start)?;
        if !has_tiff_signature(&start) && !is_named_tiff(path) {
            break;
        }
        // A damaged file is named when its turn comes.
        let Ok(found) = first_page(TiffBytes::File(file.into())) else { continue };
        let Ok((_, picture, layout)) = found else { break };
        let mut info = describe(&picture, layout, rate);
        (info.frames, info.files, info.first_image) = (Some(files.len() as u64), files.into(), Some(first));
        return Ok(Some(Box::new(TiffSource {
            pages: None,
            info,
            next: 0,
            read_report: ReadReport::default(),
        })));
    }
    Ok(None)
}

fn first_page(bytes: TiffBytes) -> Result<Result<(Pages, Picture, PixelLayout)>> {
    let mut pages = match Pages::open(bytes) {
        Err(error) if error.is::<Unsupported>() => return Ok(Err(error)),
        pages => pages.map_err(name_cut)?,
    };
    match read_picture(&mut pages, 0, &PicturePool::default()) {
        Err(error) if error.is::<Unsupported>() && pages.count == 1 => Ok(Err(error)),
        Err(error) if error.is::<Unsupported>() => {
            Err(error.context("a stack must have grey, RGB or palette pages of 8 or 16 bits"))
        }
        read => read.map(|(picture, layout)| Ok((pages, picture, layout))).map_err(name_cut),
    }
}

fn is_cut(error: &anyhow::Error) -> bool {
    error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::UnexpectedEof)
}

fn name_cut(error: anyhow::Error) -> anyhow::Error {
    if is_cut(&error) { anyhow::anyhow!("it is cut off before its first whole frame") } else { error }
}

/// TIFF's YCbCr is JPEG's.
fn colour_of(picture: &Picture) -> ColourTags {
    if picture.frame.format().colour() == Colour::Yuv444 { ColourTags::JPEG } else { ColourTags::default() }
}

fn describe(first: &Picture, layout: PixelLayout, rate: Option<Ratio>) -> StreamInfo {
    let tags = Arc::new(first.meta.native::<PageTags>().cloned().unwrap_or_default());
    let rate = rate.unwrap_or(Ratio::DEFAULT_RATE);
    let plain = StreamInfo::plain(first.frame.format(), layout, rate, Some(tags.clone()));
    StreamInfo {
        colour: colour_of(first),
        aspect: tags.aspect(),
        orientation: tags.orientation(),
        profile: tags.get(Tag::IccProfile).map(Into::into),
        is_image: true,
        ..plain
    }
}

impl TiffSource {
    fn count(&self) -> u64 {
        self.info.frames.unwrap_or(0)
    }

    /// `None` for a file of a sequence that cannot be decoded, or at a cut.
    fn picture(&mut self, number: u64, pool: &PicturePool) -> Result<Option<Picture>> {
        let Some(pages) = &mut self.pages else {
            let path = &self.info.files[number as usize];
            let read = Pages::open(TiffBytes::File(File::open(path)?.into()))
                .and_then(|mut pages| Ok((read_picture(&mut pages, 0, pool)?.0, pages.count)));
            let Ok((picture, count)) = read else {
                self.read_report.unreadable.push(path.clone());
                return Ok(None);
            };
            ensure!(
                count == 1,
                "{} has {count} pages, but each file of a sequence is one frame",
                path.display()
            );
            return Ok(Some(picture));
        };
        match read_picture(pages, number, pool) {
            Err(error) if is_cut(&error) => {
                self.note_cut(number);
                Ok(None)
            }
            read => Ok(Some(read.with_context(|| format!("page {}", number + 1))?.0)),
        }
    }

    fn note_cut(&mut self, whole: u64) {
        self.read_report.cut_off.get_or_insert(format!("ends after {}", counted(whole, "whole frame")));
        self.next = self.count();
    }

    fn note_end(&mut self) {
        if self.pages.as_ref().is_some_and(|pages| pages.is_broken_off) {
            self.note_cut(self.count());
        }
    }
}

impl Source for TiffSource {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>> {
        while self.next < self.count() {
            let number = self.next;
            self.next += 1;
            if let Some(mut picture) = self.picture(number, pool)? {
                picture.meta.colour = Some(colour_of(&picture));
                let meta = &mut picture.meta;
                (meta.number, meta.timestamp, meta.duration) = (number, number as i64, 1);
                return Ok(Some(Item::Picture(picture)));
            }
        }
        self.note_end();
        Ok(None)
    }

    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        self.next = self.next.max(wanted.start);
        Ok(())
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        self.skip_to(FrameRange { start: (seconds * self.info.rate.value()) as u64, end: None })
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        // The last page shows whether the announced ones are all there.
        self.picture(self.count() - 1, &PicturePool::default())?;
        self.note_end();
        Ok(if self.read_report.cut_off.is_some() { Vec::new() } else { (0..self.count() as i64).collect() })
    }

    fn read_report(&self) -> ReadReport {
        self.read_report.clone()
    }
}

/// Both byte orders, each for classic TIFF and for BigTIFF.
const SIGNATURES: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

pub(crate) fn has_tiff_signature(start: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| start.starts_with(signature))
}
