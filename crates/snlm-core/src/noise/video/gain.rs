//! How the noise's variance changes with brightness, colour and place in the frame.

use crate::dsp::lanes::nearest;

/// The brightness curve is linear in √luma between this many knots, so shadows get more of them.
const KNOTS: usize = 12;
const RAMPS: usize = KNOTS - 1;
/// The knots of the curve over the darkest of red, green and blue. Below zero it is clipped.
const DARK_KNOTS: [f32; 7] = [-10.0, 8.0, 20.0, 40.0, 70.0, 110.0, 170.0];
const DARK_RAMPS: usize = DARK_KNOTS.len() - 1;
const COLOUR_TERMS: usize = DARK_RAMPS + 2;
const PLACE_TERMS: usize = 4;
const TERMS: usize = 1 + RAMPS + COLOUR_TERMS + PLACE_TERMS;

/// The ridge on each kind of term, in units of one flat block's weight.
const BRIGHTNESS_RIDGE: f32 = 0.5;
const COLOUR_RIDGE: f32 = 6.0;
const PLACE_RIDGE: f32 = 1.5;
const CONSTANT_RIDGE: f32 = 1e-3;
/// The first ramp above the shadows. From there on, a camera's tone curve makes the noise fall.
const FIRST_FALLING_RAMP: usize = 5;
/// Limits on log₂ of the gain from colour and place, and of the whole gain. They bound the model where
/// no block was read.
const COLOUR_AND_PLACE_OCTAVES: (f32, f32) = (-3.0, 4.0);
const MOST_OCTAVES: f32 = 6.0;
/// Levels added to luma before dividing by it, so that noise near black does not pass for colour.
const SATURATION_OFFSET: f32 = 10.0;
const HUE_OFFSET: f32 = 40.0;
/// Brings the terms of hue to about the range of the others.
const HUE_SCALE: f32 = 3.0;

/// What the noise at a place may depend on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Covariates {
    /// On the 0-255 scale.
    pub luma: f32,
    /// As [`ChromaCoding::colour_differences`] gives them.
    pub chroma: [f32; 2],
    /// From -1 to 1 across and down the frame.
    pub place: [f32; 2],
}

/// How a picture's second and third planes hold its colour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ChromaCoding {
    /// U and V, with grey at 128.
    Yuv,
    /// (B - R) / 2 and (B + R) / 4 - G / 2.
    Opponent,
}

impl ChromaCoding {
    /// About (B - Y) / 2 and (R - Y) / 1.7, from the planes' levels on the 0-255 scale.
    #[inline(always)]
    pub(super) fn colour_differences(self, [first, second]: [f32; 2]) -> [f32; 2] {
        match self {
            Self::Yuv => [first - 128.0, second - 128.0],
            Self::Opponent => {
                [(second * (2.0 / 3.0) + first) / 2.0, (second * (2.0 / 3.0) - first) * (1.0 / 1.7)]
            }
        }
    }
}

impl Covariates {
    #[inline(always)]
    fn ramps(&self) -> [f32; RAMPS] {
        let knot = self.luma.max(0.0).sqrt() * (RAMPS as f32 / 16.0);
        let mut ramps = [0.0; RAMPS];
        for (index, ramp) in ramps.iter_mut().enumerate() {
            *ramp = (knot - index as f32).clamp(0.0, 1.0);
        }
        ramps
    }

    /// The least of red, blue and green, by a rounded YUV matrix.
    #[inline(always)]
    fn darkest_channel(&self) -> f32 {
        let [u, v] = self.chroma;
        self.luma + (1.7 * v).min(2.0 * u).min(-0.3 * u - 0.6 * v)
    }

    /// From 0 in grey to about 1 where a channel is black.
    #[inline(always)]
    pub(super) fn saturation(&self) -> f32 {
        (self.luma - self.darkest_channel()) / (self.luma.max(0.0) + SATURATION_OFFSET)
    }

    /// A camera's tone curve amplifies the noise of a channel that is near black, so a saturated
    /// colour is told by its darkest channel. The colour terms are zero in grey.
    #[inline(always)]
    fn colour_and_place(&self) -> [f32; COLOUR_TERMS + PLACE_TERMS] {
        let ([u, v], [x, y]) = (self.chroma, self.place);
        let scale = HUE_SCALE / (self.luma.max(0.0) + HUE_OFFSET);
        let darkest = self.darkest_channel();
        let mut terms = [0.0; COLOUR_TERMS + PLACE_TERMS];
        terms[DARK_RAMPS..].copy_from_slice(&[
            u * scale,
            v * scale,
            x,
            y,
            x * x + y * y - 2.0 / 3.0,
            x * x - y * y,
        ]);
        for index in 0..DARK_RAMPS {
            let ramp = |level: f32| {
                ((level - DARK_KNOTS[index]) * (1.0 / (DARK_KNOTS[index + 1] - DARK_KNOTS[index])))
                    .clamp(0.0, 1.0)
            };
            terms[index] = ramp(self.luma) - ramp(darkest);
        }
        terms
    }

    fn terms(&self) -> [f32; TERMS] {
        let mut terms = [1.0; TERMS];
        terms[1..=RAMPS].copy_from_slice(&self.ramps());
        terms[1 + RAMPS..].copy_from_slice(&self.colour_and_place());
        terms
    }
}

/// The factor on the frame's mean noise variance at a place: two to the power of a linear model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GainModel([f32; TERMS]);

/// One place's base-2 logarithm of the gain, and how much it counts.
pub(super) struct Observation {
    pub covariates: Covariates,
    pub log_gain: f32,
    pub weight: f32,
}

/// How strongly a fit is drawn towards even noise.
pub(super) struct Restraint {
    /// A factor on the ridges of colour and place.
    pub colour_and_place: f32,
    /// Added to the ridge of each ramp above the shadows on which the `earlier` fit rose.
    pub rise: f32,
    pub earlier: GainModel,
}

impl GainModel {
    /// Ridge regression: terms that few blocks determine stay near zero.
    pub(super) fn fit(observations: impl Iterator<Item = Observation>, restraint: Restraint) -> Self {
        let mut normal = [[0.0f32; TERMS + 1]; TERMS];
        for Observation { covariates, log_gain, weight } in observations {
            let mut terms = [log_gain; TERMS + 1];
            terms[..TERMS].copy_from_slice(&covariates.terms());
            for (row, term) in normal.iter_mut().zip(terms) {
                row.iter_mut().zip(terms).for_each(|(sum, other)| *sum += weight * term * other);
            }
        }
        let mut normal = normal.map(|row| row.map(f64::from));
        for (index, row) in normal.iter_mut().enumerate() {
            let rises = index > FIRST_FALLING_RAMP && restraint.earlier.0[index] > 0.0;
            row[index] += f64::from(match index {
                0 => CONSTANT_RIDGE,
                _ if index <= RAMPS => BRIGHTNESS_RIDGE + if rises { restraint.rise } else { 0.0 },
                _ if index <= RAMPS + COLOUR_TERMS => restraint.colour_and_place * COLOUR_RIDGE,
                _ => restraint.colour_and_place * PLACE_RIDGE,
            });
        }
        // The matrix is positive definite, so elimination needs no pivoting.
        for index in 0..TERMS {
            let pivot = normal[index].map(|value| value / normal[index][index]);
            for row in &mut normal {
                let factor = row[index];
                row.iter_mut().zip(pivot).for_each(|(value, pivot)| *value -= factor * pivot);
            }
            normal[index] = pivot;
        }
        Self(normal.map(|row| row[TERMS] as f32))
    }

    #[inline(always)]
    pub fn at(&self, covariates: Covariates) -> f32 {
        let (mut brightness, mut rest) = (self.0[0], 0.0);
        for (ramp, weight) in covariates.ramps().into_iter().zip(&self.0[1..]) {
            brightness += ramp * weight;
        }
        for (term, weight) in covariates.colour_and_place().into_iter().zip(&self.0[1 + RAMPS..]) {
            rest += term * weight;
        }
        let (least, most) = COLOUR_AND_PLACE_OCTAVES;
        exp2((brightness + rest.clamp(least, most)).clamp(-MOST_OCTAVES, MOST_OCTAVES))
    }

    pub(super) fn scaled(mut self, factor: f32) -> Self {
        self.0[0] += factor.log2();
        self
    }

    /// Multiplies by `other` to the power of `share`.
    pub(super) fn plus(&self, share: f32, other: &Self) -> Self {
        Self(std::array::from_fn(|term| self.0[term] + share * other.0[term]))
    }
}

/// Within 0.3%, exact at whole numbers, and in steps that the compiler can vectorise.
#[inline(always)]
fn exp2(power: f32) -> f32 {
    let whole = nearest(power - 0.5);
    let fraction = power - whole as f32;
    f32::from_bits(((whole + 127) << 23) as u32) * (1.0 + fraction * (0.6565 + 0.3435 * fraction))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rise_above_the_shadows_is_restrained() {
        let grey = |luma: f32| Covariates { luma, ..Covariates::default() };
        // The octaves that the fitted gain rises by from one brightness to another.
        let rise = |log_gain: fn(f32) -> f32, [from, to]: [f32; 2]| {
            let fit = |rise, earlier| {
                let observation = |luma: f32| Observation {
                    covariates: grey(luma),
                    log_gain: log_gain(luma),
                    weight: 10.0,
                };
                GainModel::fit(
                    (0..256u16).map(f32::from).map(observation),
                    Restraint { colour_and_place: 1.0, rise, earlier },
                )
            };
            let model = fit(1e6, fit(0.0, GainModel::default()));
            (model.at(grey(to)) / model.at(grey(from))).log2()
        };
        assert!(rise(|luma| luma / 100.0, [150.0, 250.0]).abs() < 0.05);
        assert!((rise(|luma| -luma / 100.0, [150.0, 250.0]) + 1.0).abs() < 0.05);
        assert!((rise(|luma| luma.min(36.0).sqrt() / 4.0, [4.0, 36.0]) - 1.0).abs() < 0.1);
    }
}
