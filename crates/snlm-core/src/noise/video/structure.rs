//! How far a block is from looking like noise, whatever its level.
//!
//! Noise has no direction, and is spread evenly over a block. Fur and waves have a direction, and
//! print and outlines put their power into a few samples.

use fearless_simd::Simd;

use super::spectrum::{BAND_SIZES, Bands};
use crate::dsp::lanes::ramp;
use crate::dsp::sample_block::{Gradients, SampleBlock};

/// The mean power gain of [`SampleBlock::gradients`] in each band, but for a common factor.
const GRADIENT_GAINS: Bands = [0.02, 0.09, 0.33, 0.58, 0.62];
/// With gradients of n independent values, chance gives a squared anisotropy of about 2 / n. This has a margin.
const CHANCE: f32 = 2.64;
/// Demosaicing and codecs bring the evenness of noise down to this.
const LEAST_EVENNESS: f32 = 0.85;
/// What a lack of evenness counts for, against squared anisotropy.
const UNEVENNESS_WEIGHT: f32 = 0.5;
/// Sparse photons are uneven too, but white. Unevenness counts in full where the middle bands and the
/// finest differ by this factor.
const LEAST_TILT: f32 = 2.0;
/// So that a few edges do not outweigh many blocks of noise.
const MOST_STRUCTURE: f32 = 0.3;

/// The figures of a block's gradients that do not depend on their scale.
#[derive(Clone, Copy, Default)]
pub(super) struct Structure {
    /// From -1 where the block varies only down, to 1 where it varies only across.
    pub along_axes: f32,
    /// The same between the two diagonals.
    along_diagonals: f32,
    /// The sum of their squares that noise of the block's spectrum gives by chance.
    by_chance: f32,
    /// What a lack of [`Gradients::evenness`] adds to the structure.
    unevenness: f32,
}

impl Structure {
    #[inline(always)]
    pub fn of<S: Simd>(block: &SampleBlock<S>, bands: &Bands) -> Self {
        let Gradients { xx, yy, xy, evenness } = block.gradients();
        let power = xx + yy + 1e-9;
        let (mut sum, mut squares) = (1e-9, 0.0);
        for ((power, gain), size) in bands.iter().zip(GRADIENT_GAINS).zip(BAND_SIZES) {
            (sum, squares) = (sum + size * gain * power, squares + size * (gain * power).powi(2));
        }
        let middle = (BAND_SIZES[1] * bands[1] + BAND_SIZES[2] * bands[2]) / (BAND_SIZES[1] + BAND_SIZES[2]);
        let tilt = middle.max(bands[4]) / (middle.min(bands[4]) + 1e-9);
        Self {
            along_axes: (xx - yy) / power,
            along_diagonals: 2.0 * xy / power,
            by_chance: CHANCE * squares / (sum * sum),
            unevenness: UNEVENNESS_WEIGHT
                * (LEAST_EVENNESS - evenness).max(0.0)
                * ramp(tilt, [1.0, LEAST_TILT]),
        }
    }

    /// Zero on average in noise that has this anisotropy along the axes. Fur gives about 0.05, and
    /// waves and print 0.1 to 0.3.
    pub fn beyond(&self, noise_along_axes: f32) -> f32 {
        let anisotropy = (self.along_axes - noise_along_axes).powi(2) + self.along_diagonals.powi(2);
        (anisotropy - self.by_chance + self.unevenness).min(MOST_STRUCTURE)
    }
}
