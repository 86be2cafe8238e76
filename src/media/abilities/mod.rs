//! What each format and each encoder can hold. Conversions, warnings and advice all follow from
//! these tables, and no other module tells formats or codecs apart by name.
//!
//! A name without a row gets the cautious default: it is taken to state nothing, so colours are
//! converted to what every player assumes, and all else is named in a warning.

mod encoders;
mod formats;
mod inputs;

pub(super) use encoders::{EncoderAbilities, Stated};
pub(super) use formats::FormatAbilities;
#[cfg_attr(not(feature = "ffmpeg"), expect(unused_imports))]
pub(super) use {
    encoders::LibraryParameters,
    inputs::{EndSign, InputAbilities},
};

use super::colour::{ColourRules, Matrices};

/// Something beside the samples that a file may have, and an output may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    Rotation,
    PixelAspect,
    FieldOrder,
    Range,
    Matrix,
    /// The transfer curve and the primaries.
    Gamut,
    DynamicHdr(&'static str),
    /// An ICC profile.
    Profile,
    /// PNG's gamma and chromaticities.
    Gamma,
    /// The second picture that makes a photo HDR.
    GainMap,
    Spherical,
    Stereo,
    Captions,
    Alpha,
    /// Alpha as a second stream inside the video's packets.
    AlphaBesideVideo,
    Chapters,
    Attachments,
    /// As a stream; with attachments it becomes one.
    CoverArt,
    /// GoPro's data track, the one that FFmpeg writes back as it was.
    Telemetry,
    /// Packets that are decoded but not played.
    EditList,
}

/// An encoder in a format.
#[derive(Clone, Copy)]
pub(super) struct Abilities {
    pub format: &'static FormatAbilities,
    pub encoder: &'static EncoderAbilities,
}

impl Abilities {
    /// Of a format that has no choice of codec.
    pub fn of(format: &'static FormatAbilities) -> Self {
        Self { format, encoder: EncoderAbilities::of("rawvideo", "rawvideo") }
    }

    pub fn holds(self, feature: Feature) -> bool {
        let is_stated = |place| match place {
            Stated::InStream => true,
            Stated::InContainer => self.format.holds(feature),
            Stated::Nowhere => false,
        };
        match feature {
            Feature::Range => is_stated(self.encoder.range),
            Feature::Matrix => is_stated(self.encoder.matrix),
            Feature::Gamut => self.encoder.matrix == Stated::InStream || self.format.holds(feature),
            Feature::Alpha => {
                !self.encoder.alpha_beside_video || self.format.holds(Feature::AlphaBesideVideo)
            }
            _ => self.format.holds(feature) || self.encoder.features.contains(&feature),
        }
    }

    pub fn colour_rules(self) -> ColourRules {
        let matrices = match self.encoder.only_matrices {
            [] if self.holds(Feature::Matrix) => Matrices::Any,
            [] => Matrices::Assumed,
            only => Matrices::Only(only),
        };
        ColourRules { states_range: self.holds(Feature::Range), matrices }
    }
}

impl Feature {
    /// What would hold it, as ".mp4 and .mov can"; `None` if nothing would.
    pub(super) fn advice(self, is_image: bool) -> Option<String> {
        let formats = formats::ALL.iter().filter(|format| format.is_image == is_image && format.holds(self));
        let mut choices: Vec<_> =
            formats.filter_map(|format| Some(format!(".{}", format.advised_as?))).collect();
        if choices.is_empty() && !is_image {
            let encoders = encoders::ALL.iter().filter(|encoder| encoder.features.contains(&self));
            choices
                .extend(encoders.filter_map(|encoder| Some(format!("--codec {}", encoder.aliases.first()?))));
        }
        choices.truncate(2);
        (!choices.is_empty()).then(|| choices.join(" and ") + " can")
    }
}
