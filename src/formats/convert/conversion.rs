//! Pictures in the planes and the colours that one of our own writers stores.

use anyhow::Result;

#[cfg(feature = "ffmpeg")]
use super::av_frames::{Packer, native_format};
use crate::formats::colour::ColourTags;
#[cfg(not(feature = "ffmpeg"))]
use crate::formats::error::NO_FFMPEG;
use crate::formats::stream::{Picture, PixelLayout, StreamInfo};
use snlm_core::FrameFormat;

pub(crate) struct Conversion {
    info: StreamInfo,
    pub layout: PixelLayout,
    pub format: FrameFormat,
    pub colour: ColourTags,
    /// Made when first needed, which is seldom: the converter, its layout, and its result.
    #[cfg(feature = "ffmpeg")]
    converter: Option<(Packer, PixelLayout, Picture)>,
}

impl Conversion {
    pub fn new(info: &StreamInfo, layout: PixelLayout, colour: ColourTags) -> Result<Self> {
        let format = layout.frame_format(info.format.width(), info.format.height())?;
        Ok(Self {
            info: info.clone(),
            layout,
            format,
            colour,
            #[cfg(feature = "ffmpeg")]
            converter: None,
        })
    }

    /// The picture itself if it conforms. Otherwise only its samples and alpha are in the result.
    pub fn apply<'a>(&'a mut self, picture: &'a Picture) -> Result<&'a Picture> {
        let colourspace = self.colour.colourspace(self.layout.colour.into(), self.info.size());
        if picture.frame.format().interlaced(false) == self.format
            && self.info.colourspace_of(picture) == colourspace
        {
            return Ok(picture);
        }
        self.convert(picture)
    }

    #[cfg(feature = "ffmpeg")]
    fn convert(&mut self, picture: &Picture) -> Result<&Picture> {
        let (packer, layout, converted) = match &mut self.converter {
            Some(converter) => converter,
            none => {
                let (native, layout) =
                    native_format(self.layout.colour, self.layout.depth, self.layout.has_alpha())?;
                none.insert((
                    Packer::new(&self.info, native, self.colour)?,
                    layout,
                    Picture::blank(self.format),
                ))
            }
        };
        layout.unpack(&packer.pack(picture)?.planes()?, converted);
        Ok(converted)
    }

    #[cfg(not(feature = "ffmpeg"))]
    fn convert(&mut self, picture: &Picture) -> Result<&Picture> {
        anyhow::bail!(
            "frame {} needs converting to the output's size or format, but {}",
            picture.meta.number,
            NO_FFMPEG
        )
    }
}
