//! The noise of video: its spectrum, and how it varies with brightness, colour and place.

mod block_spectrum;
mod coding;
mod estimate;
mod evidence;
mod fit;
mod gain;
mod gain_map;
mod measurement;
mod priors;
mod profile;
mod reading;
mod smoothing;
mod spectrum;
mod structure;
mod texture;

pub(crate) use block_spectrum::BlockSpectrum;
pub(crate) use coding::{Refreshes, codec_sigma};
pub(crate) use estimate::NoiseEstimate;
pub(crate) use evidence::Alignment;
pub(crate) use gain::ChromaCoding;
pub(crate) use gain_map::{GainGrid, GainMap, Thumbnail};
pub(crate) use measurement::{Measurement, estimate_of_still};
pub(crate) use profile::{BRIGHTNESS_RANGES, NoiseProfile, RANGE_WIDTH};
pub(crate) use reading::Sampler;
pub(crate) use smoothing::{HISTORY, Neighbourhood};
pub(crate) use spectrum::{REPORTED_SCALES, Response, Spectrum};
