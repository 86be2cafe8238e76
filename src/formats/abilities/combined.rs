//! What an encoder can hold in a format, and what would hold the rest.

use super::encoders::{self, EncoderAbilities, Stated};
use super::feature::Feature;
use super::formats::{self, FormatAbilities};
use crate::formats::colour::{ColourRules, Matrices};

/// An encoder in a format.
#[derive(Clone, Copy)]
pub(crate) struct Abilities {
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
    pub fn advice(self, is_image: bool) -> Option<String> {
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
