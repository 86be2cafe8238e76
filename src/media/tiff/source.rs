//! The pages of a TIFF, or numbered TIFFs, as frames.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tiff::tags::Tag;

use super::page::{Bytes, Pages, Unsupported};
use super::{has_signature, imagej};
use crate::Colour;
use crate::media::colour::ColourTags;
use crate::media::messages::counted;
use crate::media::{
    Ending, FrameRange, Item, Origin, Picture, PixelLayout, Ratio, Source, Spares, StreamInfo,
};

/// More channels than this are the bands of a spectrum, which are alike enough to be filtered together.
const MOST_CHANNELS: u64 = 16;

struct TiffSource {
    /// `None` for a sequence, whose files are in `info`.
    pages: Option<Pages>,
    info: StreamInfo,
    is_imagej: bool,
    next: u64,
    ending: Ending,
}

/// The inner error is for a single page of a kind that we do not decode, although FFmpeg may.
pub(in crate::media) fn open_source(
    path: &Path,
    bytes: Bytes,
    rate: Option<Ratio>,
) -> Result<Result<Box<dyn Source>>> {
    let (pages, first, layout) = match first_page(bytes)? {
        Ok(found) => found,
        Err(unsupported) => return Ok(Err(unsupported)),
    };
    let mut info = describe(&first, layout, rate);
    (info.frames, info.files) = (Some(pages.count), vec![path.into()]);
    let description = first.extras.page.as_ref().map_or(&[][..], |tags| tags.description());
    let channels = imagej::count(description, "channels").filter(|count| (1..=MOST_CHANNELS).contains(count));
    info.channels = channels.filter(|_| info.layout.colour == Colour::Grey).unwrap_or(1) as usize;
    let is_imagej = imagej::is_description(description);
    Ok(Ok(Box::new(TiffSource { pages: Some(pages), info, is_imagej, next: 0, ending: Ending::default() })))
}

/// `None` unless the files are TIFFs of a kind that we decode.
pub(in crate::media) fn open_sequence(
    files: &[PathBuf],
    first: u64,
    rate: Option<Ratio>,
) -> Result<Option<Box<dyn Source>>> {
    let is_named_tiff = |path| ["tif", "tiff"].contains(&&*crate::media::ending_of(path));
    for path in files {
        let (mut file, mut start) = (File::open(path)?, Vec::new());
        file.by_ref().take(4).read_to_end(&mut start)?;
        if !has_signature(&start) && !is_named_tiff(path) {
            break;
        }
        // A damaged file is named when its turn comes.
        let Ok(found) = first_page(Bytes::File(file)) else { continue };
        let Ok((_, picture, layout)) = found else { break };
        let mut info = describe(&picture, layout, rate);
        (info.frames, info.files, info.first_image) = (Some(files.len() as u64), files.into(), Some(first));
        return Ok(Some(Box::new(TiffSource {
            pages: None,
            info,
            is_imagej: false,
            next: 0,
            ending: Ending::default(),
        })));
    }
    Ok(None)
}

fn first_page(bytes: Bytes) -> Result<Result<(Pages, Picture, PixelLayout)>> {
    let mut pages = match Pages::open(bytes) {
        Err(error) if error.is::<Unsupported>() => return Ok(Err(error)),
        pages => pages.map_err(name_cut)?,
    };
    match pages.read(0, false, &Spares::default()) {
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
    if picture.frame.format.colour == Colour::Yuv444 { ColourTags::JPEG } else { ColourTags::default() }
}

fn describe(first: &Picture, layout: PixelLayout, rate: Option<Ratio>) -> StreamInfo {
    let tags = Arc::new(first.extras.page.clone().unwrap_or_default());
    let (rate, origin) = (rate.unwrap_or(Ratio::DEFAULT_RATE), Origin::Tiff(tags.clone()));
    let plain = StreamInfo::plain(first.frame.format, layout, rate, origin);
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
    fn picture(&mut self, number: u64, spares: &Spares) -> Result<Option<Picture>> {
        let Some(pages) = &mut self.pages else {
            let path = &self.info.files[number as usize];
            let read = Pages::open(Bytes::File(File::open(path)?))
                .and_then(|mut pages| Ok((pages.read(0, false, spares)?.0, pages.count)));
            let Ok((picture, count)) = read else {
                self.ending.unreadable.push(path.clone());
                return Ok(None);
            };
            ensure!(
                count == 1,
                "{} has {count} pages, but each file of a sequence is one frame",
                path.display()
            );
            return Ok(Some(picture));
        };
        match pages.read(number, self.is_imagej, spares) {
            Err(error) if is_cut(&error) => {
                self.note_cut(number);
                Ok(None)
            }
            read => Ok(Some(read.with_context(|| format!("page {}", number + 1))?.0)),
        }
    }

    fn note_cut(&mut self, whole: u64) {
        self.ending.cut_off.get_or_insert(format!("ends after {}", counted(whole, "whole frame")));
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

    fn read(&mut self, spares: &Spares) -> Result<Option<Item>> {
        while self.next < self.count() {
            let number = self.next;
            self.next += 1;
            if let Some(mut picture) = self.picture(number, spares)? {
                picture.extras.colour = Some(colour_of(&picture));
                let extras = &mut picture.extras;
                (extras.number, extras.timestamp, extras.duration) = (number, number as i64, 1);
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
        self.picture(self.count() - 1, &Spares::default())?;
        self.note_end();
        Ok(if self.ending.cut_off.is_some() { Vec::new() } else { (0..self.count() as i64).collect() })
    }

    fn ending(&self) -> Ending {
        self.ending.clone()
    }
}
