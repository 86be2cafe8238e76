//! The noise that is removed from a frame: what was measured, at the level that the user gave.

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
        let assumed = PlaneGroup::BOTH.map(|group| {
            if has(group) {
                assumed(&estimates[group as usize], group, settings, format)
            } else {
                NoiseProfile::default()
            }
        });
        let [luma, chroma] = PlaneGroup::BOTH.map(|group| {
            PlaneNoise::of(&assumed[group as usize].scaled(1.0 / noise_gain(format.colour, group)))
        });
        let apparent = estimates[0].unchecked_sigma / noise_gain(format.colour, PlaneGroup::Luma);
        let is_held_back = settings.sigma.is_none() && apparent - luma.sigma > LEAST_HELD_BACK;
        let held_back = if is_held_back { 1.0 - luma.sigma / apparent } else { 0.0 };
        Self {
            measured,
            to_remove: assumed.map(|noise| noise.scaled(settings.strength as f32)),
            strength: settings.strength as f32,
            report: NoiseReport { luma, chroma: has(PlaneGroup::Chroma).then_some(chroma), held_back },
            is_of_still: estimates[0].is_of_still,
            may_be_frozen: settings.sigma.is_some()
                || measured.iter().any(|noise| noise.carried > FROZEN_CORRELATION),
        }
    }

    /// For a round that has no drafts to work from.
    pub fn job<'a>(&self, input: &'a FixedFrame, references: &'a [RefFrame]) -> FrameJob<'a> {
        FrameJob {
            input,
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

fn assumed(
    estimate: &NoiseEstimate,
    group: PlaneGroup,
    settings: &Settings,
    format: FrameFormat,
) -> NoiseProfile {
    let gain = noise_gain(format.colour, group);
    let given =
        if group == PlaneGroup::Luma { settings.sigma } else { settings.chroma_sigma.or(settings.sigma) };
    let (measured, step) = (estimate.believed(), gain / format.level());
    match given {
        Some(given) => estimate.at_level(given as f32 * gain),
        None if measured.sigma() > ROUNDING_SIGMA * step => measured,
        None if measured.sigma_by_scale()[2] > BLOTCH_SIGMA * step => measured,
        None => NoiseProfile::default(),
    }
}
