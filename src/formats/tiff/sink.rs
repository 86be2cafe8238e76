//! Pictures as the pages of one TIFF, or as numbered TIFFs.

use std::path::Path;

use anyhow::{Context, Result};
use tiff::tags::Tag;

use super::choices::Choices;
use super::page::{BLACK_IS_ZERO, PALETTE, PageKind, RGB, WHITE_IS_ZERO};
use super::tags::{GreyScale, PageTags};
use super::writer::{Origin, PageWriter};
use crate::formats::abilities::{Abilities, Feature, FormatAbilities};
use crate::formats::colour::profile_suits;
use crate::formats::convert::Conversion;
use crate::formats::files::{OutputFile, OutputStore};
use crate::formats::stream::{Picture, PixelLayout, Sink, SinkOptions, StreamInfo};
use snlm_core::{Colour, Datatype};

struct TiffSink {
    writer: PageWriter,
    conversion: Conversion,
    has_new_depth: bool,
    /// For pictures that bring none.
    usual_tags: PageTags,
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
    let profile = info.profile.as_deref().filter(|profile| profile_suits(profile, colour.into()));
    let origin = Origin {
        files: info.files.clone(),
        first_image: info.first_image,
        pages: info.frames,
        first_tags: info.origin::<PageTags>().cloned().unwrap_or_default(),
    };
    let frames = options.part.map(|part| part.frames).unwrap_or_default();
    Ok(Box::new(TiffSink {
        writer: PageWriter::create(path, origin, frames, choices, outputs)?,
        conversion: Conversion::new(info, layout, tags)?,
        has_new_depth: info.has_new_depth,
        usual_tags: PageTags::describing(info, profile),
    }))
}

fn abilities() -> Abilities {
    Abilities::of(FormatAbilities::of_image("tif"))
}

impl TiffSink {
    fn page(&mut self, picture: &Picture) -> Result<(PageTags, PageKind, Vec<u8>)> {
        let own = picture.meta.native::<PageTags>();
        let mut tags = own.unwrap_or(&self.usual_tags).clone();
        // Pages of a TIFF keep their own sizes and kinds.
        let stays = own.is_some()
            && self.writer.choices.layout.is_none()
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

        let photometric = match tags.scale {
            _ if format.colour() != Colour::Grey => RGB,
            GreyScale::WhiteIsZero => WHITE_IS_ZERO,
            GreyScale::Tinted => PALETTE,
            GreyScale::Plain | GreyScale::Signed => BLACK_IS_ZERO,
        };
        let kind = PageKind {
            width: format.width(),
            height: format.height(),
            samples: format.plane_count() + usize::from(has_alpha),
            is_planar: false,
            datatype: Some(match (tags.scale == GreyScale::Signed, format.depth()) {
                (false, 8) => Datatype::U8,
                (false, _) => Datatype::U16,
                (true, 8) => Datatype::I8,
                (true, _) => Datatype::I16,
            }),
            photometric,
            extra: Vec::from_iter(has_alpha.then_some(if tags.is_premultiplied { 1 } else { 2 })),
        };
        Ok((tags, kind, samples))
    }
}

impl Sink for TiffSink {
    fn encoder(&self) -> Option<&str> {
        Some("tiff")
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        let (tags, kind, samples) = self.page(picture).with_context(|| self.file().write_failure())?;
        self.writer.add(picture.meta.number, tags, &kind, &samples, None)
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
        self.writer.file()
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.writer.finish()
    }
}
