//! A reading of the noise with its evidence, and the noise to assume from it.

use super::gain::GainModel;
use super::profile::NoiseProfile;
use super::spectrum::{Bands, LEAST_POWER};
use crate::dsp::lanes::ramp;

/// A given σ speaks for the apparent noise from this many times the σ that is assumed without evidence.
const TOLD_MARGIN: f32 = 1.5;

/// The noise that a frame seems to have, and how sure that is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NoiseEstimate {
    pub(super) apparent: NoiseProfile,
    /// For that noise, from 0 to 1.
    pub(super) evidence: f32,
    /// The variance of the white noise that the calmest blocks allow.
    pub(super) fallback: f32,
    /// The σ that there would be if all that might be noise were.
    pub unchecked_sigma: f32,
    /// It was read from a single picture.
    pub is_of_still: bool,
}

/// Moves each band from `weak` to `strong`, evenly in its logarithm.
pub(super) fn between(weak: Bands, strong: Bands, evidence: f32) -> Bands {
    std::array::from_fn(|band| strong[band] * (weak[band] / strong[band]).min(1.0).powf(1.0 - evidence))
}

impl NoiseEstimate {
    /// Without evidence, that is white noise at the fallback, and the same everywhere.
    pub fn believed(&self) -> NoiseProfile {
        self.with_evidence(self.evidence)
    }

    /// The noise of a frame that is said to have this `sigma`. It has as much of the apparent shape as
    /// the level calls for, even where the frame itself gives no evidence.
    pub fn at_level(&self, sigma: f32) -> NoiseProfile {
        let levels = [TOLD_MARGIN * self.with_evidence(0.0).sigma(), self.apparent.sigma()];
        let told = if levels[0] < levels[1] { ramp(sigma.ln(), levels.map(f32::ln)) } else { 0.0 };
        self.with_evidence(self.evidence.max(told)).at_level(sigma)
    }

    /// With `factor` times the standard deviation.
    pub(super) fn scaled(&self, factor: f32) -> Self {
        Self {
            apparent: self.apparent.scaled(factor),
            fallback: self.fallback * factor * factor,
            unchecked_sigma: self.unchecked_sigma * factor,
            ..*self
        }
    }

    fn with_evidence(&self, evidence: f32) -> NoiseProfile {
        let NoiseProfile { spectrum, gain, by_brightness, .. } = self.apparent;
        if evidence == 1.0 || spectrum.variance() == 0.0 {
            return self.apparent;
        }
        let bands = between([self.fallback.max(LEAST_POWER); _], spectrum.bands(), evidence);
        NoiseProfile {
            spectrum: spectrum.with_stripes([evidence; 2]).with_bands(bands).with_plausible_axes(),
            gain: GainModel::default().plus(evidence, &gain),
            by_brightness: by_brightness.to_power(evidence),
            ..self.apparent
        }
    }
}
