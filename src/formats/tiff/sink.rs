//! Pictures as the pages of one TIFF, or as numbered TIFFs.

use std::io::{self, Cursor};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use tiff::encoder::compression::{CompressionAlgorithm, Deflate, DeflateLevel, Lzw, Packbits};
use tiff::tags::{CompressionMethod, Tag};

use super::page::{BLACK_IS_ZERO, PALETTE, WHITE_IS_ZERO};
use super::stack::Stack;
use super::tags::{Entry, GreyScale, PageTags};
use crate::formats::abilities::{Abilities, Feature, FormatAbilities};
use crate::formats::colour::profile_suits;
use crate::formats::convert::Conversion;
use crate::formats::error::UsageError;
use crate::formats::files::{OutputFile, OutputStore};
use crate::formats::stream::{
    EncoderChoice, ImageFiles, Picture, PixelLayout, Ratio, Sink, SinkOptions, StreamInfo,
};
use snlm_core::Colour;

const RGB: u16 = 2;

/// What `--encoder-option` can choose, under the names of FFmpeg's TIFF encoder.
#[derive(Default)]
struct Choices {
    compression: Option<CompressionMethod>,
    dots_per_inch: Option<i32>,
    layout: Option<PixelLayout>,
}

impl Choices {
    fn parse(choice: &EncoderChoice) -> Result<Self> {
        if let Some(codec) = choice.codec.as_ref().filter(|codec| !codec.eq_ignore_ascii_case("tiff")) {
            bail!(UsageError(format!("a TIFF file cannot hold {codec}")));
        }
        ensure!(choice.crf.is_none(), UsageError("the encoder tiff has no --crf".into()));
        let mut choices = Self::default();
        for (key, value) in &choice.options {
            let refusal = || UsageError(format!("the encoder tiff refuses {key}={value}"));
            match (&**key, &**value) {
                ("compression_algo", "raw" | "1") => choices.compression = Some(CompressionMethod::None),
                ("compression_algo", "lzw" | "5") => choices.compression = Some(CompressionMethod::LZW),
                ("compression_algo", "deflate" | "32946") => {
                    choices.compression = Some(CompressionMethod::Deflate)
                }
                ("compression_algo", "packbits" | "32773") => {
                    choices.compression = Some(CompressionMethod::PackBits)
                }
                ("dpi", _) => {
                    choices.dots_per_inch =
                        Some(value.parse().ok().filter(|&dots| dots > 0).ok_or_else(refusal)?)
                }
                ("pix_fmt" | "pixel_format", _) => {
                    choices.layout = Some(PixelLayout::named(value).ok_or_else(refusal)?)
                }
                ("threads", _) => {}
                ("compression_algo", _) => bail!(refusal()),
                _ => bail!(UsageError(format!(
                    "the encoder tiff has no option \"{key}\", only compression_algo, dpi and pix_fmt"
                ))),
            }
        }
        Ok(choices)
    }
}

enum Destination {
    File(Stack<OutputFile>),
    /// A pipe cannot be sought in, so the file is built in memory.
    Pipe(Stack<Cursor<Vec<u8>>>),
    Sequence,
}

struct TiffSink {
    files: ImageFiles,
    destination: Destination,
    choices: Choices,
    conversion: Conversion,
    has_new_depth: bool,
    /// For pictures that bring none.
    usual_tags: PageTags,
    /// A stack's description stands on its first page, which may not be among those that are written.
    description: Option<Entry>,
    /// The source's pages that have not come yet, if they lie in one file.
    pages_left: Option<u64>,
}

pub(crate) fn create_tiff(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    let choices = Choices::parse(&options.encoder)?;
    let wanted = choices.layout.as_ref().unwrap_or(&info.layout);
    let colour = if wanted.colour == Colour::Grey { Colour::Grey } else { Colour::Gbr };
    let layout = PixelLayout::planar(colour, wanted.depth.next_multiple_of(8), wanted.has_alpha());
    options.check_depth(&path.display().to_string(), "TIFF", layout.depth)?;
    let tags = info.colour.stored_as(
        info.layout.colour.into(),
        colour.into(),
        info.size(),
        abilities().colour_rules(),
    );
    let files = ImageFiles::create(path, info, options, outputs)?;
    let destination = match files.file.is_seekable {
        _ if files.is_sequence() => Ok(Destination::Sequence),
        true => files.file.try_clone().and_then(Stack::new).map(Destination::File),
        false => Stack::new(Cursor::default()).map(Destination::Pipe),
    };
    let profile = info.profile.as_deref().filter(|profile| profile_suits(profile, colour.into()));
    let first_page = info.origin::<PageTags>().filter(|_| info.first_image.is_none());
    let description = first_page
        .and_then(|tags| tags.entries.iter().find(|entry| entry.tag == Tag::ImageDescription))
        .cloned();
    Ok(Box::new(TiffSink {
        destination: destination.with_context(|| files.file.write_failure())?,
        files,
        choices,
        conversion: Conversion::new(info, layout, tags)?,
        has_new_depth: info.has_new_depth,
        usual_tags: PageTags::describing(info, profile),
        description,
        pages_left: if info.first_image.is_some() { None } else { info.frames },
    }))
}

fn abilities() -> Abilities {
    Abilities::of(FormatAbilities::of_image("tif"))
}

impl TiffSink {
    /// The page's complete tags, and its one strip.
    fn page(&mut self, picture: &Picture) -> Result<(PageTags, Vec<u8>)> {
        let own = picture.meta.native::<PageTags>();
        let mut tags = own.unwrap_or(&self.usual_tags).clone();
        tags.entries.extend(self.description.take().filter(|_| tags.description().is_empty()));
        // Pages of a TIFF keep their own sizes and kinds.
        let stays = own.is_some()
            && self.choices.layout.is_none()
            && picture.frame.format().colour() != Colour::Yuv444;
        let has_alpha =
            if stays { !picture.meta.alpha.is_empty() } else { self.conversion.layout.has_alpha() };
        let picture = if stays { picture } else { self.conversion.apply(picture)? };
        let format = picture.frame.format();
        if self.has_new_depth {
            tags.forget_value_range();
        }
        if !stays || self.has_new_depth {
            tags.scale = GreyScale::Plain;
            tags.remove(Tag::ColorMap);
        }
        if tags.get(Tag::IccProfile).is_some_and(|profile| !profile_suits(profile, format.colour().into())) {
            tags.remove(Tag::IccProfile);
        }
        let name = match (format.colour() == Colour::Grey, has_alpha, format.depth()) {
            (true, false, 8) => "gray",
            (true, false, _) => "gray16",
            (true, true, 8) => "ya8",
            (true, true, _) => "ya16",
            (false, false, 8) => "rgb24",
            (false, false, _) => "rgb48",
            (false, true, 8) => "rgba",
            (false, true, _) => "rgba64",
        };
        let layout = PixelLayout::named(name).context("TIFF has no such layout")?;
        let mut samples = vec![0; layout.stored_bytes(format)];
        layout.pack_tightly(picture, &mut samples);
        tags.scale.flip(&mut samples, format.sample_bytes());

        // A lossless compression stays; JPEG's would add its own loss again.
        let compression = self.choices.compression.unwrap_or(
            match CompressionMethod::from_u16_exhaustive(tags.compression) {
                method @ (CompressionMethod::None | CompressionMethod::LZW | CompressionMethod::PackBits) => {
                    method
                }
                CompressionMethod::Unknown(0) => CompressionMethod::None,
                _ => CompressionMethod::Deflate,
            },
        );
        let count = format.plane_count() + usize::from(has_alpha);
        let photometric = match tags.scale {
            _ if format.colour() != Colour::Grey => RGB,
            GreyScale::WhiteIsZero => WHITE_IS_ZERO,
            GreyScale::Tinted => PALETTE,
            GreyScale::Plain | GreyScale::Signed => BLACK_IS_ZERO,
        };
        tags.entries.extend([
            Entry::long(Tag::ImageWidth, format.width() as u32),
            Entry::long(Tag::ImageLength, format.height() as u32),
            Entry::long(Tag::RowsPerStrip, format.height() as u32),
            Entry::shorts(Tag::BitsPerSample, &vec![format.depth() as u16; count]),
            Entry::shorts(Tag::SamplesPerPixel, &[count as u16]),
            Entry::shorts(Tag::Compression, &[compression.to_u16()]),
            Entry::shorts(Tag::PhotometricInterpretation, &[photometric]),
        ]);
        tags.entries.extend(
            has_alpha.then(|| Entry::shorts(Tag::ExtraSamples, &[if tags.is_premultiplied { 1 } else { 2 }])),
        );
        tags.entries.extend(
            (tags.scale == GreyScale::Signed).then(|| Entry::shorts(Tag::SampleFormat, &vec![2; count])),
        );
        if let Some(num) = self.choices.dots_per_inch {
            tags.entries.push(Entry::shorts(Tag::ResolutionUnit, &[2]));
            tags.entries.extend(
                [Tag::XResolution, Tag::YResolution].map(|tag| Entry::rational(tag, Ratio { num, den: 1 })),
            );
        }
        let row_bytes = samples.len() / format.height();
        Ok((tags, compress(samples, row_bytes, compression)?))
    }

    fn write_page(&mut self, picture: &Picture) -> Result<Option<Vec<u8>>> {
        let (tags, strip) = self.page(picture)?;
        let is_whole = self.pages_left.is_none_or(|left| left == 1 && picture.meta.number == 0);
        self.pages_left = self.pages_left.map(|left| left.saturating_sub(1));
        match &mut self.destination {
            Destination::File(stack) => stack.add(tags, &strip)?,
            Destination::Pipe(stack) => stack.add(tags, &strip)?,
            Destination::Sequence => {
                let mut stack = Stack::new(Cursor::new(Vec::new()))?;
                stack.add(tags, &strip)?;
                return Ok(Some(stack.finish(is_whole)?.into_inner()));
            }
        }
        Ok(None)
    }
}

fn compress(samples: Vec<u8>, row_bytes: usize, method: CompressionMethod) -> Result<Vec<u8>> {
    let mut strip = Vec::new();
    match method {
        CompressionMethod::LZW => Lzw.write_to(&mut strip, &samples)?,
        CompressionMethod::Deflate => {
            Deflate::with_level(DeflateLevel::Balanced).write_to(&mut strip, &samples)?
        }
        CompressionMethod::PackBits => {
            samples.chunks(row_bytes).map(|row| Packbits.write_to(&mut strip, row)).sum::<io::Result<_>>()?
        }
        _ => return Ok(samples),
    };
    Ok(strip)
}

impl Sink for TiffSink {
    fn encoder(&self) -> Option<&str> {
        Some("tiff")
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        let image = self.write_page(picture).with_context(|| self.files.file.write_failure())?;
        image.map_or(Ok(()), |image| self.files.write(picture.meta.number, &image))
    }

    fn holds(&self, feature: Feature) -> bool {
        match feature {
            Feature::Alpha => self.conversion.layout.has_alpha(),
            Feature::Profile => self.usual_tags.get(Tag::IccProfile).is_some(),
            // It is converted to RGB.
            Feature::Matrix => true,
            _ => abilities().holds(feature),
        }
    }

    fn file(&self) -> &OutputFile {
        &self.files.file
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let (is_whole, failure) =
            (self.pages_left.is_none_or(|left| left == 0), self.files.file.write_failure());
        match self.destination {
            Destination::File(stack) => drop(stack.finish(is_whole).context(failure)?),
            Destination::Pipe(stack) => {
                self.files.write(0, stack.finish(is_whole).context(failure)?.get_ref())?
            }
            Destination::Sequence => {}
        }
        Ok(())
    }
}
