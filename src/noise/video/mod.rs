//! The noise of video: its spectrum, and how it varies with brightness, colour and place.

mod block_spectrum;
mod blocks;
mod fit;
mod gain;
mod gain_map;
mod measurement;
mod priors;
mod profile;
mod reading;
mod spectrum;
mod texture;
mod track;

pub(crate) use block_spectrum::BlockSpectrum;
pub(crate) use blocks::{Block, block_corners};
pub(crate) use gain::{ChromaCoding, Covariates, GainModel};
pub(crate) use gain_map::{GainMap, Thumbnail};
pub(crate) use measurement::{Measurement, in_one_picture};
use profile::BrightnessGains;
pub(crate) use profile::{BRIGHTNESS_RANGES, NoiseProfile, REPORTED_SCALES};
pub(crate) use reading::Sampler;
pub(crate) use spectrum::{Response, Spectrum};
pub(crate) use track::{HISTORY, settle};

/// Channels that are measured and filtered together. Arrays of two hold them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    Luma,
    Chroma,
}

impl Group {
    pub const BOTH: [Self; 2] = [Self::Luma, Self::Chroma];

    /// The group's planes in a picture.
    pub fn planes(self) -> std::ops::Range<usize> {
        match self {
            Self::Luma => 0..1,
            Self::Chroma => 1..3,
        }
    }
}

/// The value that `share` of the `values` lie below; zero if there are none.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32) as usize, f32::total_cmp).1
}
