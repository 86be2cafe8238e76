//! Pictures encoded as a still image, or as numbered images.

use std::collections::VecDeque;
use std::path::Path;

use anyhow::{Context, Result};
use jpeg_encoder::{ColorType, PixelDensity, PixelDensityUnit};

use super::dpx::{DpxHeader, retagged};
use super::tags::{ImageTags, file_of_frame};
use crate::formats::abilities::{EncoderAbilities, Feature};
use crate::formats::colour::{ColourModel, ColourTags, profile_suits};
use crate::formats::convert::Conversion;
use crate::formats::ffmpeg::output::encoder::Encoder;
use crate::formats::ffmpeg::output::target::Target;
use crate::formats::files::{OutputFile, OutputStore};
use crate::formats::stream::{ImageFiles, Picture, PixelLayout, Sink, SinkOptions, StreamInfo};
use snlm_core::Colour;

/// On libjpeg's scale, about as fine as our quantiser for colour.
const GREY_JPEG_QUALITY: u8 = 95;

pub(crate) struct ImageSink {
    encoder: Encoder,
    /// Set for grey JPEGs, which FFmpeg would give colour planes.
    to_grey: Option<Conversion>,
    store: Store,
    /// The frames inside the encoder.
    frames: VecDeque<u64>,
}

/// Tags encoded images, and writes them.
struct Store {
    files: ImageFiles,
    info: StreamInfo,
    model: ColourModel,
    takes_originals: bool,
}

impl Store {
    fn write(&mut self, frame: u64, image: &[u8]) -> Result<()> {
        let original = self.takes_originals.then(|| file_of_frame(&self.info, frame)).flatten();
        let tagged = match ImageTags::parse(image.to_vec()) {
            Some(parts) => {
                Some(parts.tagged(original.and_then(ImageTags::parse).as_ref(), &self.info, self.model))
            }
            None => {
                retagged(image, original.as_deref().and_then(DpxHeader::parse), self.info.colour.transfer)
            }
        };
        self.files.write(frame, tagged.as_deref().unwrap_or(image))
    }
}

impl ImageSink {
    pub fn open(
        path: &Path,
        target: &Target,
        info: &StreamInfo,
        options: &SinkOptions,
        outputs: &mut dyn OutputStore,
    ) -> Result<Self> {
        let frames = options.part.map(|part| part.frames).unwrap_or_default();
        let files = ImageFiles::create(
            path,
            (&info.files, info.first_image),
            info.frames == Some(1),
            frames,
            outputs,
        )?;
        let encoder = Encoder::open(target, info, options).with_context(|| files.file.write_failure())?;
        let is_jpeg = EncoderAbilities::of_codec(&encoder.track.parameters.codec_name()).is_jpeg;
        let is_grey_jpeg =
            is_jpeg && info.layout.colour == Colour::Grey && options.encoder.options.is_empty();
        let to_grey = is_grey_jpeg
            .then(|| Conversion::new(info, PixelLayout::planar(Colour::Grey, 8, false), ColourTags::JPEG));
        let model = if is_grey_jpeg { ColourModel::Grey } else { encoder.model() };
        let store = Store { files, info: info.clone(), model, takes_originals: !options.is_residual };
        Ok(Self { encoder, to_grey: to_grey.transpose()?, store, frames: VecDeque::new() })
    }

    fn encode(&mut self, picture: Option<&Picture>) -> Result<()> {
        let mut images = Vec::new();
        // Each packet of an image codec is a whole file.
        let encoded = self.encoder.encode(picture, |packet| {
            images.push((
                self.frames.pop_front().context("the encoder made more images than it was given")?,
                packet,
            ));
            Ok(())
        });
        encoded.with_context(|| self.file().write_failure())?;
        images
            .iter()
            .try_for_each(|(frame, packet)| self.store.write(*frame, packet.data().unwrap_or_default()))
    }
}

fn grey_jpeg(picture: &Picture, info: &StreamInfo) -> Result<Vec<u8>> {
    let (mut image, format) = (Vec::new(), picture.frame.format());
    let mut encoder = jpeg_encoder::Encoder::new(&mut image, GREY_JPEG_QUALITY);
    encoder.set_optimized_huffman_tables(true);
    if let Some(density) =
        info.aspect.and_then(|aspect| aspect.num.try_into().ok().zip(aspect.den.try_into().ok()))
    {
        encoder.set_density(PixelDensity { density, unit: PixelDensityUnit::PixelAspectRatio });
    }
    encoder.encode(
        picture.frame.data(),
        format.width().try_into()?,
        format.height().try_into()?,
        ColorType::Luma,
    )?;
    Ok(image)
}

impl Sink for ImageSink {
    fn encoder(&self) -> Option<&str> {
        Some(&self.encoder.name)
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        self.store.files.announce_frame()?;
        if let Some(conversion) = &mut self.to_grey {
            let image = conversion.apply(picture).and_then(|grey| grey_jpeg(grey, &self.store.info));
            return self
                .store
                .write(picture.meta.number, &image.with_context(|| self.file().write_failure())?);
        }
        self.frames.push_back(picture.meta.number);
        self.encode(Some(picture))
    }

    fn carries_grain(&self) -> bool {
        self.encoder.carries_grain()
    }

    fn holds(&self, feature: Feature) -> bool {
        let Store { info, model, .. } = &self.store;
        match feature {
            Feature::Profile => {
                self.encoder.has_room_for(feature)
                    && info.profile.as_ref().is_some_and(|profile| profile_suits(profile, *model))
            }
            _ => self.encoder.holds(feature),
        }
    }

    fn file(&self) -> &OutputFile {
        &self.store.files.file
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.encode(None)?;
        Ok(())
    }
}
