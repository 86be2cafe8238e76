//! Which encoder and pixel format suit a video and its container.

use anyhow::{Context, Result, bail, ensure};

use super::target::Target;
use crate::formats::abilities::{Abilities, EncoderAbilities, Feature};
use crate::formats::convert::{holds_alike, native_format};
use crate::formats::error::UsageError;
use crate::formats::stream::{EncoderChoice, PixelLayout, StreamInfo};
use crate::formats::sys::{Codec, PixelFormat};
use snlm_core::Colour;

pub(super) const ANY_SIZE: &str = "--codec vp9 or --codec ffv1 into .mkv keeps any size";

/// How much of the source's samples a pixel format keeps, alpha aside. Less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    Same,
    Wider,
    Narrower,
}

/// An encoder, with the pixel format that it would get.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub codec: Codec,
    pub abilities: Abilities,
    pub format: PixelFormat,
    pub fit: Fit,
}

fn abilities_of(codec: Codec) -> &'static EncoderAbilities {
    EncoderAbilities::of(&codec.name(), &codec.codec_name())
}

/// The encoders to try, best first.
pub(crate) fn candidates(
    target: &Target,
    info: &StreamInfo,
    choice: &EncoderChoice,
) -> Result<Vec<Candidate>> {
    let forced = forced_format(choice)
        .map(|name| {
            PixelFormat::named(name).ok_or_else(|| UsageError(format!("there is no pixel format \"{name}\"")))
        })
        .transpose()?;
    let codecs = codecs(target, choice)?;
    let mut candidates = Vec::new();
    for &codec in &codecs {
        let abilities = Abilities { format: target.format, encoder: abilities_of(codec) };
        let (format, fit) = match forced {
            Some(format) if codec.pixel_formats().is_empty() || codec.pixel_formats().contains(&format) => {
                (format, Fit::Same)
            }
            Some(_) => continue,
            None => pixel_format(codec, abilities, &info.layout)?,
        };
        // It would take odd sizes, but at the price of a detour through RGB.
        let is_detour = abilities.encoder.is_for_rgb && forced.is_none() && info.layout.colour != Colour::Gbr;
        candidates.extend((!is_detour || codecs.len() == 1).then_some(Candidate {
            codec,
            abilities,
            format,
            fit,
        }));
    }
    if let Some((codec, format)) = codecs.first().zip(forced).filter(|_| candidates.is_empty()) {
        let (name, format) = (codec.name(), format.name());
        bail!(UsageError(format!(
            "the encoder {name} does not take {format}; `ffmpeg -h encoder={name}` lists what it does"
        )));
    }
    candidates.sort_by_key(|&Candidate { codec, abilities, format, fit }| {
        let loses_alpha = info.layout.has_alpha() && !format.has_alpha();
        let blurs_alpha = format.has_alpha() && codec.has_option("crf");
        let is_deep = format.depth() > 8 || format.is_grey() || info.colour.is_hdr();
        (loses_alpha, blurs_alpha, fit, is_deep && !abilities.encoder.suits_deep_samples)
    });
    Ok(candidates)
}

fn codecs(target: &Target, choice: &EncoderChoice) -> Result<Vec<Codec>> {
    let available = |names: &[&str]| names.iter().filter_map(|name| Codec::encoder(name)).collect::<Vec<_>>();
    let mut codecs = match &choice.codec {
        Some(given) => {
            let given = given.to_lowercase();
            let named = EncoderAbilities::named(&given);
            let codecs = if named.is_empty() { available(&[&given]) } else { available(&named) };
            ensure!(
                codecs.iter().any(|codec| codec.is_video()),
                UsageError(format!(
                    "this FFmpeg has no video encoder \"{given}\"; `ffmpeg -encoders` lists them"
                ))
            );
            codecs
        }
        None => match available(target.format.video_encoders) {
            none if none.is_empty() => Vec::from_iter(target.kind.default_encoder(&target.extension)),
            usual => usual,
        },
    };
    if let Some(first) = codecs.first().filter(|_| choice.crf.is_some()).map(|codec| codec.name()) {
        codecs.retain(|codec| codec.has_option("crf"));
        ensure!(!codecs.is_empty(), UsageError(format!("the encoder {first} has no --crf")));
    }
    Ok(codecs)
}

fn pixel_format(codec: Codec, abilities: Abilities, source: &PixelLayout) -> Result<(PixelFormat, Fit)> {
    let mut formats = codec.pixel_formats();
    if formats.is_empty() {
        let own = PixelFormat::named(&source.name).filter(|format| !format.is_jpeg());
        return Ok((
            own.unwrap_or(native_format(source.colour, source.depth, source.has_alpha())?.0),
            Fit::Same,
        ));
    }
    // JPEG is always of full range; other codecs take the range from a tag.
    let is_jpeg = abilities.encoder.is_jpeg || formats.iter().all(|format| format.is_jpeg());
    formats.retain(|format| format.is_jpeg() == is_jpeg && !format.is_on_device());
    let alpha = source.has_alpha()
        && abilities.holds(Feature::Alpha)
        && formats.iter().any(|format| format.has_alpha());
    let (native, wanted) = native_format(source.colour, source.depth, alpha)?;
    let is_alike = |format: &&PixelFormat| {
        PixelLayout::named(&format.name()).is_some_and(|layout| holds_alike(&layout, &wanted))
    };
    if let Some(&format) = formats.iter().filter(is_alike).min_by_key(|&&format| format != native) {
        return Ok((format, Fit::Same));
    }
    let (format, loses) = native.nearest(&formats, alpha).with_context(|| {
        format!(
            "the encoder {} takes frames only from a graphics card's memory; choose another --codec",
            codec.name()
        )
    })?;
    Ok((format, if loses { Fit::Narrower } else { Fit::Wider }))
}

impl Candidate {
    /// Whether chroma samples tile the picture exactly.
    pub fn chroma_divides(&self, (width, height): (usize, usize)) -> bool {
        let (across, down) =
            PixelLayout::named(&self.format.name()).map_or((0, 0), |layout| layout.colour.subsampling());
        width.is_multiple_of(1 << across) && height.is_multiple_of(1 << down)
    }

    /// Some encoders print their refusal themselves, so they are not asked.
    pub fn check_size(&self, (width, height): (usize, usize)) -> Result<()> {
        let Some(least) = self.abilities.encoder.least_side else { return Ok(()) };
        let (name, format) = (self.codec.name(), self.format.name());
        ensure!(
            self.chroma_divides((width, height)),
            "{name} needs even sides for {format}, not {width}x{height}; {ANY_SIZE}"
        );
        ensure!(
            width.min(height) >= least,
            "{name} needs sides of at least {least}, not {width}x{height}; {ANY_SIZE}"
        );
        Ok(())
    }
}

pub(super) fn is_format_option(key: &str) -> bool {
    key == "pix_fmt" || key == "pixel_format"
}

pub(super) fn forced_format(choice: &EncoderChoice) -> Option<&str> {
    choice.options.iter().rev().find(|(key, _)| is_format_option(key)).map(|(_, value)| &**value)
}
