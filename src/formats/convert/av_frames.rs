//! Between FFmpeg's frames and pictures.

use anyhow::{Context, Result, ensure};
use log::warn;

use super::recolour::Recolourer;
use crate::formats::colour::{ColourTags, Colourspace, luma_weights};
use crate::formats::stream::{FieldOrder, Picture, PicturePool, PixelLayout, StreamInfo};
use crate::formats::sys::{PixelFormat, RawFrame, Scaler};
use snlm_core::{Colour, FrameFormat};

/// Formats that nearly every other one widens to without loss.
const WIDE_FORMATS: [&str; 12] = [
    "gray",
    "gray16le",
    "rgb24",
    "rgba",
    "gbrp10le",
    "gbrp16le",
    "gbrap16le",
    "yuv411p",
    "yuv422p16le",
    "yuv444p",
    "yuv444p16le",
    "yuva444p16le",
];

/// The layout in which a decoded frame is filtered: its own, or a wider one.
pub(crate) fn layout_for(frame: &RawFrame) -> Result<PixelLayout> {
    let (format, name) = (frame.format(), frame.format().name());
    if let Some(layout) = PixelLayout::named(&name) {
        return Ok(layout);
    }
    ensure!(
        format.is_filterable(),
        "its samples are {name}, but only integers of 8 to 16 bits can be filtered"
    );
    let wide: Vec<_> = WIDE_FORMATS.into_iter().filter_map(PixelFormat::named).collect();
    let nearest = format.nearest(&wide, frame.has_transparency());
    nearest
        .and_then(|(format, _)| PixelLayout::named(&format.name()))
        .with_context(|| format!("cannot convert {name}"))
}

/// Whether both hold the same samples, however they arrange them.
pub(crate) fn holds_alike(first: &PixelLayout, second: &PixelLayout) -> bool {
    (first.colour, first.depth, first.has_alpha()) == (second.colour, second.depth, second.has_alpha())
}

/// FFmpeg's format for a picture's own planes, or for the same samples interleaved.
pub(crate) fn native_format(colour: Colour, depth: u32, alpha: bool) -> Result<(PixelFormat, PixelLayout)> {
    let planar = PixelLayout::planar(colour, depth, alpha);
    let layout = match (colour, depth) {
        (Colour::Grey, 8) if alpha => PixelLayout::named("ya8"),
        (Colour::Grey, 16) if alpha => PixelLayout::named("ya16le"),
        _ => None,
    };
    let layout = layout.unwrap_or(planar);
    let format =
        PixelFormat::named(&layout.name).with_context(|| format!("FFmpeg does not know {}", layout.name))?;
    Ok((format, layout))
}

/// Decoded frames to pictures.
pub(crate) struct Unpacker {
    interlaced: bool,
    /// The first frame's format and layout, to save looking them up again.
    usual: (Option<PixelFormat>, PixelLayout),
    scaler: Scaler,
}

impl Unpacker {
    pub fn new(info: &StreamInfo) -> Self {
        let usual = (PixelFormat::named(&info.layout.name), info.layout.clone());
        Self { interlaced: info.format.is_interlaced(), usual, scaler: Scaler::default() }
    }

    pub fn unpack(&mut self, frame: RawFrame, pool: &PicturePool) -> Result<Picture> {
        let unusual = (Some(frame.format()) != self.usual.0).then(|| layout_for(&frame)).transpose()?;
        let layout = unusual.as_ref().unwrap_or(&self.usual.1);
        let interlaced = self.interlaced || frame.field_order() != FieldOrder::Progressive;
        let format = layout.frame_format(frame.size().0, frame.size().1)?.interlaced(interlaced);
        let mut picture = pool.take(format);

        let mut frame = frame.top_down()?;
        if let Some(wider) = PixelFormat::named(&layout.name).filter(|&format| format != frame.format()) {
            let mut widened = RawFrame::picture(wider, frame.size())?;
            widened.set_colour(frame.colour());
            self.scaler.convert(&frame, &mut widened)?;
            frame = widened;
        }
        layout.unpack(&frame.planes()?, &mut picture);
        Ok(picture)
    }
}

/// Pictures to frames of one format, size and meaning.
pub(crate) struct Packer {
    info: StreamInfo,
    frame: RawFrame,
    /// The frame's layout, if it is one that pictures can be copied into.
    layout: Option<PixelLayout>,
    colour: ColourTags,
    colourspace: Colourspace,
    recolourer: Recolourer,
    has_warned_of_size: bool,
    has_warned_of_matrix: bool,
}

impl Packer {
    /// `colour` is what the frames will state.
    pub fn new(info: &StreamInfo, format: PixelFormat, colour: ColourTags) -> Result<Self> {
        Ok(Self {
            info: info.clone(),
            frame: RawFrame::picture(format, info.size())?,
            layout: PixelLayout::named(&format.name()),
            colour,
            colourspace: colour.colourspace(format.model(), info.size()),
            recolourer: Recolourer::default(),
            has_warned_of_size: false,
            has_warned_of_matrix: false,
        })
    }

    pub fn pack(&mut self, picture: &Picture) -> Result<&mut RawFrame> {
        let (format, colourspace) =
            (picture.frame.format().interlaced(false), self.info.colourspace_of(picture));
        self.warn_of_change(picture.meta.number, format, colourspace);
        let (width, height) = self.frame.size();
        let fits = |layout: &&PixelLayout| {
            layout.frame_format(width, height).ok() == Some(format) && colourspace == self.colourspace
        };
        if let Some(layout) = self.layout.as_ref().filter(fits) {
            layout.pack(picture, &mut self.frame.planes_mut()?);
        } else {
            let (native, layout) =
                native_format(format.colour(), format.depth(), !picture.meta.alpha.is_empty())?;
            let mut source = RawFrame::picture(native, (format.width(), format.height()))?;
            layout.pack(picture, &mut source.planes_mut()?);
            self.recolourer.convert(
                (&mut source, colourspace),
                (&mut self.frame, self.colourspace),
                picture.frame.format().is_interlaced(),
            )?;
        }
        self.frame.set_colour(self.colour);
        Ok(&mut self.frame)
    }

    fn warn_of_change(&mut self, number: u64, format: FrameFormat, colourspace: Colourspace) {
        let first = self.info.format.interlaced(false);
        if format != first && !std::mem::replace(&mut self.has_warned_of_size, true) {
            let [from, to] = [first, format].map(|format| {
                let layout = PixelLayout::planar(format.colour(), format.depth(), false);
                format!("{}x{} {}", format.width(), format.height(), layout.name)
            });
            warn!(
                "the video changes from {from} to {to} at frame {number}; such frames are scaled to the first"
            );
        }
        if let Some(matrix) = colourspace
            .matrix
            .filter(|&matrix| Some(matrix) != self.colourspace.matrix && luma_weights(matrix).is_none())
            && !std::mem::replace(&mut self.has_warned_of_matrix, true)
        {
            warn!(
                "colour matrix {matrix} cannot be converted, so the colours will be wrong; .mkv keeps it as it is"
            );
        }
    }
}
