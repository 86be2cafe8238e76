//! The noise of a frame, as the filter and the reports take it.

use super::gain::GainModel;
use super::spectrum::{LEAST_POWER, REPORTED_SCALES, Response, Spectrum};

/// Reports give the level in this many equal ranges of brightness.
pub(crate) const BRIGHTNESS_RANGES: usize = 8;
/// Levels of the 0-255 scale in each.
pub(crate) const RANGE_WIDTH: usize = 256 / BRIGHTNESS_RANGES;
/// Where σ is given, no place is taken to have more than 2.5 times as much.
const MOST_TOLD_GAIN: f32 = 2.5 * 2.5;

/// The noise of a group of channels.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct NoiseProfile {
    /// The mean over the channels and over the noisy part of the picture.
    pub spectrum: Spectrum,
    pub gain: GainModel,
    /// A limit on the gain at any place.
    pub most_gain: Option<f32>,
    pub(super) by_brightness: BrightnessGains,
    /// U's share of the variance of U and V.
    pub first_share: f32,
    /// The correlation between adjacent frames, which a camera's filter or a codec brings about.
    pub carried: f32,
}

impl NoiseProfile {
    /// The same at every frequency and place. `sigma` is on the 0-255 scale.
    pub fn white(sigma: f32) -> Self {
        Self { spectrum: Spectrum::white(sigma * sigma), first_share: 0.5, ..Self::default() }
    }

    /// The standard deviation on the 0-255 scale.
    pub fn sigma(&self) -> f32 {
        self.spectrum.sample_variance().sqrt()
    }

    /// For each range of luma, darkest first; `None` where no block was read.
    pub fn sigma_by_brightness(&self) -> [Option<f32>; BRIGHTNESS_RANGES] {
        self.by_brightness.0.map(|(sum, count)| (count > 0.5).then(|| self.sigma() * (sum / count).sqrt()))
    }

    /// The σ of the white noise that has as much in details of 1, 2, 4 … samples.
    pub fn sigma_by_scale(&self) -> [f32; REPORTED_SCALES] {
        Response::haar().each_ref().map(|[mean, detail]| {
            let power = |spectrum: &Spectrum| {
                spectrum.through(detail, mean)
                    + spectrum.through(mean, detail)
                    + spectrum.through(detail, detail)
            };
            (power(&self.spectrum) / power(&Spectrum::white(1.0))).sqrt()
        })
    }

    /// With `factor` times the standard deviation.
    pub fn scaled(&self, factor: f32) -> Self {
        Self { spectrum: self.spectrum.scaled(factor * factor), ..*self }
    }

    /// Raised to white noise of this `sigma` at each frequency that has less.
    pub fn at_least(&self, sigma: f32) -> Self {
        let spectrum = self.spectrum.at_least(sigma * sigma);
        if self.spectrum == spectrum {
            return *self;
        }
        let own = self.spectrum.variance() / spectrum.variance().max(LEAST_POWER);
        Self {
            spectrum,
            gain: GainModel::default().plus(own, &self.gain),
            most_gain: self.most_gain,
            by_brightness: self.by_brightness.to_power(own),
            first_share: 0.5 + own * (self.first_share - 0.5),
            carried: self.carried * own.sqrt(),
        }
    }

    /// This noise's shape at the overall level `sigma`. If far less was measured, the shape is that of
    /// something else, such as rounding, and it is blended into white noise.
    pub(super) fn at_level(&self, sigma: f32) -> Self {
        /// The measured shape's weight rises from 0 to 1 between these ratios of measured σ to given σ.
        const TRUSTED_RATIOS: [f32; 2] = [0.1, 0.3];
        let ratio = (self.sigma() / sigma.max(1e-6)).max(TRUSTED_RATIOS[0]);
        let trust = ((ratio - TRUSTED_RATIOS[0]) / (TRUSTED_RATIOS[1] - TRUSTED_RATIOS[0])).min(1.0);
        let white = Self { most_gain: Some(MOST_TOLD_GAIN), ..Self::white(sigma) };
        if sigma == 0.0 || trust == 0.0 {
            return white;
        }
        Self {
            spectrum: white.spectrum.scaled(1.0 - trust).plus(trust / (ratio * ratio), &self.spectrum),
            gain: white.gain.plus(trust, &self.gain),
            most_gain: white.most_gain,
            by_brightness: self.by_brightness,
            first_share: 0.5 + trust * (self.first_share - 0.5),
            carried: trust * self.carried,
        }
    }
}

/// For each range of luma: the summed gains of the blocks in it, and their number.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct BrightnessGains([(f32, f32); BRIGHTNESS_RANGES]);

impl BrightnessGains {
    /// From each block's luma on the 0-255 scale, and its gain.
    pub fn of(blocks: impl Iterator<Item = (f32, f32)>) -> Self {
        let mut ranges = Self::default();
        for (luma, gain) in blocks {
            let (sum, count) =
                &mut ranges.0[(luma as usize * BRIGHTNESS_RANGES / 256).min(BRIGHTNESS_RANGES - 1)];
            (*sum, *count) = (*sum + gain, *count + 1.0);
        }
        ranges
    }

    /// With each range's mean gain raised to `exponent`.
    pub fn to_power(self, exponent: f32) -> Self {
        Self(self.0.map(|(sum, count)| (count * (sum / count.max(1e-20)).powf(exponent), count)))
    }

    /// With the blocks of `other`, each counting `weight`.
    pub fn plus(&self, weight: f32, other: &Self) -> Self {
        Self(std::array::from_fn(|range| {
            (self.0[range].0 + weight * other.0[range].0, self.0[range].1 + weight * other.0[range].1)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_given_sigma_holds_however_little_was_measured() {
        for measured in [0.0, 0.5, 2.0, 10.0, 40.0] {
            let sigma = NoiseProfile::white(measured).at_level(10.0).sigma();
            assert!((sigma - 10.0).abs() < 1e-3, "{sigma} after {measured}");
        }
    }
}
