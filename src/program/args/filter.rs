//! The filter's options.

use std::str::FromStr;

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::formats::UsageError;
use snlm_core::{Dither, Error, Kernel, Preset, Settings};

#[derive(Clone, Debug, Args)]
pub(crate) struct FilterArgs {
    /// Noise level, 0-255 for video [default: estimated]
    ///
    /// The noise's standard deviation: on the 0-255 scale for video of any depth, in the file's
    /// scaled units for NIfTI. With 0 no noise is removed.
    #[arg(long, value_name = "S", help_heading = "Filter", allow_hyphen_values = true)]
    pub sigma: Option<f64>,
    /// A NIfTI image of the noise level at each voxel, in place of --sigma
    #[arg(
        long,
        value_name = "FILE",
        help_heading = "NIfTI",
        conflicts_with = "sigma",
        hide_short_help = true
    )]
    pub sigma_map: Option<PathBuf>,
    /// Noise level of chroma [default: --sigma, or its own estimate]
    #[arg(
        long,
        value_name = "S",
        help_heading = "Filter",
        allow_hyphen_values = true,
        hide_short_help = true
    )]
    pub chroma_sigma: Option<f64>,
    /// Scales the filtering [default: 1]
    ///
    /// A preview into a page takes several, as in 0.5,1,2.
    #[arg(
        long,
        value_name = "X",
        help_heading = "Filter",
        allow_hyphen_values = true,
        value_delimiter = ','
    )]
    pub strength: Vec<f64>,
    /// fast, balanced (the default), best or paper
    #[arg(long, value_name = "NAME", help_heading = "Filter", value_parser = one_of(Preset::ALL, Preset::name))]
    #[arg(default_value = "balanced", hide_default_value = true, hide_possible_values = true)]
    pub preset: Preset,
    /// Give back this share of the noise as fine grain
    ///
    /// From 0, the default, to 1. Into AV1 the grain travels as parameters, and costs no bits.
    #[arg(
        long,
        value_name = "X",
        help_heading = "Filter",
        allow_hyphen_values = true,
        hide_short_help = true
    )]
    pub grain: Option<f64>,
    /// Take out specks that last one frame; 1 suits most film
    ///
    /// For dust, hairs and tape dropouts. From 0, the default, to 10: a higher X also takes fainter and
    /// thicker ones, and more of the picture. `preview` shows what is taken.
    #[arg(long, value_name = "X", help_heading = "Filter", allow_hyphen_values = true)]
    pub dust: Option<f64>,
    /// Even out the brightness from frame to frame
    ///
    /// For old film, time-lapse and mains light. Fades, flashes and cuts are kept.
    #[arg(long, help_heading = "Filter")]
    pub deflicker: bool,
    /// How video is rounded; a pattern keeps gradients free of steps [default: ordered]
    #[arg(long, value_name = "KIND", help_heading = "Filter", value_parser = one_of(Dither::ALL, Dither::name))]
    #[arg(hide_short_help = true)]
    pub dither: Option<Dither>,
    /// The weighting within a patch, in place of the preset's
    #[arg(long, help_heading = "Filter", value_parser = one_of(Kernel::ALL, Kernel::name), hide_short_help = true)]
    pub kernel: Option<Kernel>,
    /// Samples on each side of a patch's centre, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub patch_radius: Option<usize>,
    /// Samples searched on each side in space, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub search_radius: Option<usize>,
    /// Frames or slices searched on each side, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub temporal_radius: Option<usize>,
    /// Worker threads; the result does not depend on them [default: one for each core]
    #[arg(long, value_name = "N", allow_negative_numbers = true, hide_short_help = true)]
    pub threads: Option<usize>,
}

fn one_of<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + FromStr<Err = Error> + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|given| given.parse())
}

impl FilterArgs {
    pub fn settings(&self) -> anyhow::Result<Settings> {
        let refusal = || UsageError("only a preview into an .html page takes several strengths".into());
        anyhow::ensure!(self.strength.len() < 2, refusal());
        Ok(self.at_strength(self.strength.first().copied().unwrap_or(1.0))?)
    }

    pub fn at_strength(&self, strength: f64) -> Result<Settings, Error> {
        let mut settings = Settings::default();
        settings.preset = self.preset;
        settings.sigma = self.sigma;
        settings.chroma_sigma = self.chroma_sigma;
        settings.strength = strength;
        settings.kernel = self.kernel;
        settings.patch_radius = self.patch_radius;
        settings.search_radius = self.search_radius;
        settings.temporal_radius = self.temporal_radius;
        settings.dither = self.dither.unwrap_or_default();
        settings.grain = self.grain.unwrap_or(0.0);
        settings.dust = self.dust.unwrap_or(0.0);
        settings.deflicker = self.deflicker;
        settings.threads = self.threads;

        settings.validate().map(|()| settings)
    }
}
