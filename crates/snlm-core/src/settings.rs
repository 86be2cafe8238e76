//! What the user can choose, for video and volumes alike.

use std::str::FromStr;

use crate::error::{Error, within};

/// A balance of speed and quality.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// For live pipes: the shortest delay and the least work.
    Fast,
    /// Most of the quality, at a small part of the time.
    #[default]
    Balanced,
    /// For archives: the cleanest result.
    Best,
    /// Ghosh and Chaudhury's method as published, for comparison.
    Paper,
}

/// How the samples of a patch are weighted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// All alike.
    Box,
    /// Less with their distance from the centre.
    Gaussian,
}

/// How a video's result is rounded to the depth of its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dither {
    /// By a fixed pattern of thresholds, so that smooth gradients show no steps.
    #[default]
    Ordered,
    /// To the nearest value.
    None,
}

/// What a σ is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SigmaUnit {
    /// Steps of 8-bit video, whatever the depth: the 0-255 scale. Volumes have no such scale.
    Levels,
    /// Steps of a frame's stored samples, or the units of a volume's values.
    Samples,
}

/// Gives a choice its words on the command line.
macro_rules! named {
    ($choice:ident, $setting:literal, $($variant:ident = $name:literal),+) => {
        impl $choice {
            /// All that there are.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The word that parses to it.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }

        impl FromStr for $choice {
            type Err = Error;

            fn from_str(word: &str) -> Result<Self, Error> {
                let allowed = || format!("one of {}", [$($name),+].join(", "));
                let found = Self::ALL.iter().find(|choice| choice.name() == word);
                found.copied().ok_or_else(|| Error::setting($setting, format!("{word:?}"), allowed()))
            }
        }
    };
}

named!(Preset, "preset", Fast = "fast", Balanced = "balanced", Best = "best", Paper = "paper");
named!(Kernel, "kernel", Box = "box", Gaussian = "gaussian");
named!(Dither, "dither", Ordered = "ordered", None = "none");

/// The filter's settings. The default estimates the noise and needs no tuning.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The starting point that the other fields override.
    pub preset: Preset,
    /// The noise's standard deviation, in [`Self::sigma_unit`]. `None` estimates it; zero removes
    /// no noise.
    pub sigma: Option<f64>,
    /// The same for a video's chroma. `None` follows `sigma`.
    pub chroma_sigma: Option<f64>,
    /// The unit of both. `None` means levels for video, and the values' own units for volumes.
    pub sigma_unit: Option<SigmaUnit>,
    /// Scales the filtering; 1 is the least error, 0 is none.
    pub strength: f64,
    /// The weighting within a patch.
    pub kernel: Option<Kernel>,
    /// Samples on each side of a patch's centre, along the line searched (K).
    pub patch_radius: Option<usize>,
    /// Samples searched on each side along a spatial axis (S).
    pub search_radius: Option<usize>,
    /// Frames, or slices of a volume, searched on each side.
    pub temporal_radius: Option<usize>,
    /// How video is rounded. Volumes are never dithered.
    pub dither: Dither,
    /// The share of the noise's amplitude, from 0 to 1, that video gets back as fine grain.
    pub grain: f64,
    /// How readily specks that last one frame are taken out of video: 0 is never, and 1 suits ordinary film.
    pub dust: f64,
    /// Evens out a video's brightness from frame to frame.
    pub deflicker: bool,
    /// Worker threads; `None` takes one for each core. The result does not depend on it.
    pub threads: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            preset: Preset::default(),
            sigma: None,
            chroma_sigma: None,
            sigma_unit: None,
            strength: 1.0,
            kernel: None,
            patch_radius: None,
            search_radius: None,
            temporal_radius: None,
            dither: Dither::default(),
            grain: 0.0,
            dust: 0.0,
            deflicker: false,
            threads: None,
        }
    }
}

impl Settings {
    /// Checks the ranges that hold for every kind of input. The denoisers do so too.
    pub fn validate(&self) -> Result<(), Error> {
        for (name, sigma) in [("sigma", self.sigma), ("chroma sigma", self.chroma_sigma)] {
            if let Some(sigma) = sigma.filter(|sigma| !(0.0..=1e30).contains(sigma)) {
                return Err(Error::setting(name, format!("{sigma:?}"), "from 0 to 1e30"));
            }
        }
        within("strength", Some(self.strength), 0.0..=10.0)?;
        within("grain", Some(self.grain), 0.0..=1.0)?;
        within("dust", Some(self.dust), 0.0..=10.0)?;
        if self.restores() && self.preset == Preset::Paper {
            return Err(Error::setting("preset", "paper", "another one with dust or deflicker"));
        }
        within("patch radius", self.patch_radius, 0..=15)?;
        within("search radius", self.search_radius, 0..=32)?;
        within("temporal radius", self.temporal_radius, 0..=16)?;
        within("threads", self.threads, 1..=1024)
    }

    pub(crate) fn restores(&self) -> bool {
        self.dust > 0.0 || self.deflicker
    }
}
