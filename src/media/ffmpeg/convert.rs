//! Between FFmpeg's frames and pictures.

use anyhow::{Context, Result, ensure};

use super::FrameProperties;
use super::sys::{PixelFormat, RawFrame, Scaler};
use crate::media::messages::warn;
use crate::media::{ColourTags, FieldOrder, Picture, PixelLayout, Spares, StreamInfo};
use crate::{Colour, FrameFormat};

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
pub(super) fn layout_for(frame: &RawFrame) -> Result<PixelLayout> {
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
pub(super) fn holds_alike(first: &PixelLayout, second: &PixelLayout) -> bool {
    (first.colour, first.depth, first.has_alpha()) == (second.colour, second.depth, second.has_alpha())
}

/// FFmpeg's format for a picture's own planes, or for the same samples interleaved.
pub(super) fn native_format(colour: Colour, depth: u32, alpha: bool) -> Result<(PixelFormat, PixelLayout)> {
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

/// What the samples of `info` mean once they are stored as `format`.
pub(super) fn colour_as(info: &StreamInfo, format: PixelFormat) -> ColourTags {
    const BT601: i32 = 5;
    let tags = info.colour;
    if format.is_rgb() {
        ColourTags { full_range: Some(true), matrix: Some(0), siting: None, ..tags }
    } else if format.name().starts_with("yuvj") && !info.layout.is_full_range() {
        ColourTags { full_range: Some(true), matrix: Some(BT601), ..tags }
    } else if info.layout.colour == Colour::Gbr {
        let matrix = if format.name().starts_with("yuvj") { BT601 } else { info.yuv_matrix() };
        ColourTags { full_range: Some(format.name().starts_with("yuvj")), matrix: Some(matrix), ..tags }
    } else if info.layout.colour == Colour::Grey && format.name().starts_with("yuv") {
        ColourTags { full_range: Some(info.is_full_range()), ..tags }
    } else {
        tags
    }
}

/// Decoded frames to pictures.
pub(super) struct Unpacker {
    interlaced: bool,
    /// The first frame's format and layout, to save looking them up again.
    usual: (Option<PixelFormat>, PixelLayout),
    scaler: Scaler,
}

impl Unpacker {
    pub fn new(info: &StreamInfo) -> Self {
        let usual = (PixelFormat::named(&info.layout.name), info.layout.clone());
        Self { interlaced: info.format.interlaced, usual, scaler: Scaler::default() }
    }

    pub fn unpack(&mut self, frame: RawFrame, spares: &Spares) -> Result<Picture> {
        let unusual = (Some(frame.format()) != self.usual.0).then(|| layout_for(&frame)).transpose()?;
        let layout = unusual.as_ref().unwrap_or(&self.usual.1);
        let interlaced = self.interlaced || frame.field_order() != FieldOrder::Progressive;
        let format = layout.frame_format(frame.size().0, frame.size().1)?.interlaced(interlaced);
        let mut picture = spares.take(format);
        picture.extras.properties = FrameProperties::of(&frame);

        let mut frame = frame.top_down()?;
        if let Some(wider) = PixelFormat::named(&layout.name).filter(|&format| format != frame.format()) {
            let mut widened = RawFrame::picture(wider, frame.size())?;
            widened.set_colour(frame.colour());
            self.scaler.convert(&frame, &mut widened)?;
            frame = widened;
        }
        layout.unpack(&frame.planes(&layout.plane_shapes(format))?, &mut picture);
        Ok(picture)
    }
}

/// Pictures to frames of one format and size.
pub(super) struct Packer {
    frame: RawFrame,
    /// The frame's layout, if pictures like the first can be copied into it sample for sample.
    verbatim: Option<PixelLayout>,
    /// The first picture's format, and what its samples mean.
    usual: (FrameFormat, ColourTags),
    colour: ColourTags,
    scaler: Scaler,
    has_warned: bool,
}

impl Packer {
    pub fn new(info: &StreamInfo, format: PixelFormat) -> Result<Self> {
        let colour = colour_as(info, format);
        let same_range = colour.full_range == info.colour.full_range || info.layout.colour == Colour::Gbr;
        let explicit = ColourTags {
            matrix: Some(info.yuv_matrix()),
            full_range: Some(info.is_full_range()),
            ..info.colour
        };
        Ok(Self {
            frame: RawFrame::picture(format, (info.format.width, info.format.height))?,
            verbatim: PixelLayout::named(&format.name()).filter(|_| same_range),
            usual: (info.format.interlaced(false), explicit),
            colour,
            scaler: Scaler::default(),
            has_warned: false,
        })
    }

    pub fn pack(&mut self, picture: &Picture) -> Result<&mut RawFrame> {
        let format = picture.frame.format.interlaced(false);
        if format != self.usual.0 && !std::mem::replace(&mut self.has_warned, true) {
            let text = |format: FrameFormat| {
                format!(
                    "{}x{} {}",
                    format.width,
                    format.height,
                    PixelLayout::planar(format.colour, format.depth, false).name
                )
            };
            let (number, from, to) = (picture.extras.number, text(self.usual.0), text(format));
            warn(format_args!(
                "the video changes from {from} to {to} at frame {number}; such frames are scaled to the first"
            ));
        }
        let fits = |layout: &&PixelLayout| {
            layout.frame_format(self.frame.size().0, self.frame.size().1).ok() == Some(format)
        };
        match self.verbatim.as_ref().filter(fits) {
            Some(layout) => layout.pack(picture, &mut self.frame.planes_mut(&layout.plane_shapes(format))?),
            None => self.scale(picture)?,
        }
        self.frame.set_colour(self.colour);
        Ok(&mut self.frame)
    }

    fn scale(&mut self, picture: &Picture) -> Result<()> {
        let (format, usual) = (picture.frame.format, self.usual.1);
        let (native, layout) = native_format(format.colour, format.depth, !picture.extras.alpha.is_empty())?;
        let mut source = RawFrame::picture(native, (format.width, format.height))?;
        layout.pack(picture, &mut source.planes_mut(&layout.plane_shapes(format))?);
        source.set_colour(ColourTags {
            full_range: usual.full_range.map(|full| full || native.is_rgb()),
            ..usual
        });
        // What the output leaves unstated stays as it was.
        let matrix = self.colour.matrix.filter(|&matrix| matrix != 0).or(usual.matrix);
        self.frame.set_colour(ColourTags {
            matrix,
            full_range: self.colour.full_range.or(usual.full_range),
            ..usual
        });
        self.scaler.convert(&source, &mut self.frame)
    }
}

/// Pictures to pictures of another size or format, for Y4M and raw outputs.
pub(crate) struct Converter {
    info: StreamInfo,
    /// Made when first needed, which is seldom.
    packer: Option<Packer>,
}

impl Converter {
    pub fn new(info: &StreamInfo) -> Self {
        Self { info: info.clone(), packer: None }
    }

    /// `format` and `layout` must be the same at every call.
    pub fn convert(
        &mut self,
        picture: &Picture,
        format: FrameFormat,
        layout: &PixelLayout,
    ) -> Result<Picture> {
        let (native, layout) = native_format(layout.colour, layout.depth, layout.has_alpha())?;
        let packer = match &mut self.packer {
            Some(packer) => packer,
            none => none.insert(Packer::new(&self.info, native)?),
        };
        let mut converted = Picture::blank(format);
        layout.unpack(&packer.pack(picture)?.planes(&layout.plane_shapes(format))?, &mut converted);
        Ok(converted)
    }
}
