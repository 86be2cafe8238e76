//! The noise that is removed from a frame: what was measured and what a codec left, or what the user gave.

use super::fixed_frame::{FixedFrame, noise_gain};
use super::frame::FrameFormat;
use super::job::{FrameJob, RefFrame};
use super::report::{NoiseReport, PlaneNoise};
use super::window::Centre;
use crate::dsp::plane::PlaneGroup;
use crate::noise::video::{NoiseEstimate, NoiseProfile};
use crate::settings::Settings;

/// A measured σ below this many steps of the stored samples is their rounding, and no noise.
const ROUNDING_SIGMA: f32 = 0.4;
/// Smooth blotches have a small σ. They count as noise from this many steps in details of four samples.
const BLOTCH_SIGMA: f32 = 0.8;
/// Above this correlation of the noise between frames, samples that never change may be noise that a
/// codec has frozen.
const FROZEN_CORRELATION: f32 = 0.15;
/// Apparent noise that is left in counts as held back from this many levels of σ.
const LEAST_HELD_BACK: f32 = 1.0;
/// A codec's error in chroma, as a share of that in luma. Chroma is smooth, so few of its coefficients are hit.
const CODED_CHROMA: f32 = 0.5;
/// Each unit of strength above 1 removes a σ of one level at least, or of so many steps of deep samples.
const INSISTED_STEPS: f32 = 4.0;

/// Each array holds luma's, then chroma's.
pub(super) struct FrameNoise {
    measured: [NoiseProfile; 2],
    /// Scaled by the strength. A group with none is left alone.
    to_remove: [NoiseProfile; 2],
    strength: f32,
    /// For the user: before the strength, and in the stored channels.
    pub report: NoiseReport,
    /// Samples that stay the same from frame to frame may hold noise all the same.
    pub may_be_frozen: bool,
    /// Luma was measured in the frame alone.
    is_of_still: bool,
}

impl FrameNoise {
    pub fn of(centre: Centre, settings: &Settings, format: FrameFormat) -> Self {
        let has = |group: PlaneGroup| group.planes().start < format.plane_count();
        let estimates = PlaneGroup::BOTH
            .map(|group| if has(group) { centre.noise(group) } else { NoiseEstimate::default() });
        let measured = estimates.map(|estimate| estimate.believed());
        let (strength, step) = (settings.strength as f32, format.level().recip());
        // Fine noise that is new in each frame has been through no coarse codec, so such a step is an older one's.
        let fresh = measured[0].sigma_by_scale()[0] / noise_gain(format.colour, PlaneGroup::Luma);
        let coded = (centre.codec_sigma().powi(2) - fresh * fresh).max(0.0).sqrt();
        let coded = Some(coded).filter(|&sigma| sigma > ROUNDING_SIGMA * step).unwrap_or(0.0);
        let insisted = (strength - 1.0).max(0.0) * (INSISTED_STEPS * step).min(1.0);
        let [(luma, luma_to_remove), (chroma, chroma_to_remove)] = PlaneGroup::BOTH.map(|group| {
            let gain = noise_gain(format.colour, group);
            let (given, coded) = match group {
                PlaneGroup::Luma => (settings.sigma, coded),
                PlaneGroup::Chroma => (settings.chroma_sigma.or(settings.sigma), CODED_CHROMA * coded),
            };
            let (assumed, least) = match given {
                _ if !has(group) => (NoiseProfile::default(), 0.0),
                Some(given) => (estimates[group as usize].at_level(given as f32 * gain), 0.0),
                None => {
                    (above_rounding(measured[group as usize], gain * step).at_least(coded * gain), insisted)
                }
            };
            (PlaneNoise::of(&assumed.scaled(1.0 / gain)), assumed.scaled(strength).at_least(least * gain))
        });
        let apparent = estimates[0].unchecked_sigma / noise_gain(format.colour, PlaneGroup::Luma);
        let is_held_back = settings.sigma.is_none() && apparent - luma.sigma > LEAST_HELD_BACK;
        let held_back = if is_held_back { 1.0 - luma.sigma / apparent } else { 0.0 };
        Self {
            measured,
            to_remove: [luma_to_remove, chroma_to_remove],
            strength,
            report: NoiseReport { luma, chroma: has(PlaneGroup::Chroma).then_some(chroma), held_back },
            is_of_still: estimates[0].is_of_still,
            may_be_frozen: settings.sigma.is_some()
                || coded.max(insisted / strength.max(1.0)) > measured[0].sigma()
                || measured.iter().any(|noise| noise.carried > FROZEN_CORRELATION),
        }
    }

    /// For a round that has no drafts to work from.
    pub fn job<'a>(&self, input: &'a FixedFrame, references: &'a [RefFrame]) -> FrameJob<'a> {
        FrameJob {
            input,
            thumbnail: input.thumbnail(),
            picture: input,
            left: None,
            pilot: None,
            references,
            adjacent: &[],
            noise: self.to_remove,
            strength: self.strength,
            measured: self.measured,
            may_be_frozen: self.may_be_frozen || self.is_of_still,
        }
    }
}

/// The `measured` noise, or none if it is only the rounding of samples that lie a `step` apart.
fn above_rounding(measured: NoiseProfile, step: f32) -> NoiseProfile {
    let is_noise =
        measured.sigma() > ROUNDING_SIGMA * step || measured.sigma_by_scale()[2] > BLOTCH_SIGMA * step;
    if is_noise { measured } else { NoiseProfile::default() }
}
