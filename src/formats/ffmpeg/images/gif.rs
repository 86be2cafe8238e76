//! GIFs with a palette for each frame and no dither. FFmpeg's encoder has one fixed palette.

use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use gif::{DisposalMethod, Encoder, Frame, Repeat};

use crate::formats::abilities::Feature;
use crate::formats::colour::ColourTags;
use crate::formats::convert::Conversion;
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::files::OutputFile;
use crate::formats::stream::{Picture, PixelLayout, Sink, StreamInfo};
use snlm_core::Colour;

/// A palette is fitted to about so many of a frame's pixels.
const SAMPLED_PIXELS: usize = 100_000;
/// The quantiser's coarsest sampling.
const WIDEST_STEP: usize = 30;
const TICKS_A_SECOND: f64 = 100.0;

pub(crate) struct GifSink {
    file: OutputFile,
    encoder: Encoder<BufWriter<OutputFile>>,
    conversion: Conversion,
    interleaved: PixelLayout,
    info: StreamInfo,
    /// The last frame, whose delay the next one decides, and its start and end in ticks.
    held: Option<(Frame<'static>, i64, i64)>,
}

impl GifSink {
    pub fn open(file: OutputFile, info: &StreamInfo) -> Result<Self> {
        let (width, height) = info.size();
        let mut encoder =
            Encoder::new(BufWriter::new(file.try_clone()?), width.try_into()?, height.try_into()?, &[])?;
        let repeats = Contents::of(info).and_then(|contents| contents.unreported.plays?.checked_sub(1));
        encoder
            .set_repeat(repeats.map_or(Repeat::Infinite, |repeats| {
                Repeat::Finite(repeats.try_into().unwrap_or(u16::MAX))
            }))?;
        let conversion =
            Conversion::new(info, PixelLayout::planar(Colour::Gbr, 8, true), ColourTags::default())?;
        let interleaved = PixelLayout::named("rgba").context("there is no RGBA")?;
        Ok(Self { file, encoder, conversion, interleaved, info: info.clone(), held: None })
    }

    /// Writes the held frame, which lasts until `next` if there is one.
    fn release(&mut self, next: Option<i64>) -> Result<()> {
        let Some((frame, start, end)) = self.held.take() else { return Ok(()) };
        let delay = (next.unwrap_or(end) - start).clamp(0, u16::MAX.into()) as u16;
        // Each frame is whole, so nothing of it may show through the next.
        let dispose =
            if self.info.layout.has_alpha() { DisposalMethod::Background } else { DisposalMethod::Keep };
        Ok(self.encoder.write_frame(&Frame { delay, dispose, ..frame })?)
    }

    fn add(&mut self, picture: &Picture) -> Result<()> {
        let ticks = |timestamp| (self.info.seconds(timestamp) * TICKS_A_SECOND).round() as i64;
        let (timestamp, duration) = (picture.meta.timestamp, picture.meta.duration);
        let (start, end) = (ticks(timestamp), ticks(timestamp.saturating_add(duration)));
        self.release(Some(start))?;
        let (width, height) = self.info.size();
        let mut pixels = vec![0; 4 * width * height];
        self.interleaved.pack_tightly(self.conversion.apply(picture)?, &mut pixels);
        for [.., alpha] in pixels.as_chunks_mut::<4>().0 {
            // A pixel is either seen or not.
            *alpha = if *alpha < 128 { 0 } else { u8::MAX };
        }
        let step = (width * height / SAMPLED_PIXELS).clamp(1, WIDEST_STEP) as i32;
        self.held =
            Some((Frame::from_rgba_speed(width as u16, height as u16, &mut pixels, step), start, end));
        Ok(())
    }
}

impl Sink for GifSink {
    fn encoder(&self) -> Option<&str> {
        Some("gif")
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        self.add(picture).with_context(|| self.file.write_failure())
    }

    fn holds(&self, feature: Feature) -> bool {
        // The matrix is gone with the conversion to RGB.
        matches!(feature, Feature::Alpha | Feature::Matrix)
    }

    fn file(&self) -> &OutputFile {
        &self.file
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let failure = self.file.write_failure();
        self.release(None).context(failure.clone())?;
        self.encoder.into_inner().context(failure.clone())?.flush().context(failure)?;
        Ok(())
    }
}
