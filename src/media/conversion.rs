//! Pictures in the planes and the colours that one of our own writers stores.

use anyhow::Result;

use super::colour::ColourTags;
use super::ffmpeg::Converter;
use super::{Picture, PixelLayout, StreamInfo};
use crate::FrameFormat;

pub(super) struct Conversion {
    info: StreamInfo,
    pub layout: PixelLayout,
    pub format: FrameFormat,
    pub colour: ColourTags,
    /// Made when first needed, which is seldom.
    converter: Option<Converter>,
    converted: Option<Picture>,
}

impl Conversion {
    pub fn new(info: &StreamInfo, layout: PixelLayout, colour: ColourTags) -> Result<Self> {
        let format = layout.frame_format(info.format.width, info.format.height)?;
        Ok(Self { info: info.clone(), layout, format, colour, converter: None, converted: None })
    }

    /// The picture itself if it conforms. Otherwise only its samples and alpha are in the result.
    pub fn apply<'a>(&'a mut self, picture: &'a Picture) -> Result<&'a Picture> {
        let meaning = self.colour.meaning(self.layout.colour.into(), self.info.size());
        if picture.frame.format.interlaced(false) == self.format && self.info.meaning_of(picture) == meaning {
            return Ok(picture);
        }
        let converter = match &mut self.converter {
            Some(converter) => converter,
            none => none.insert(Converter::new(&self.info, &self.layout, self.colour)?),
        };
        let converted = self.converted.get_or_insert_with(|| Picture::blank(self.format));
        converter.convert(picture, converted)?;
        Ok(converted)
    }
}
