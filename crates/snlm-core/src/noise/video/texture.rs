//! Tells moving texture from noise in the differences between frames.
//!
//! Water changes from frame to frame as noise does. But noise has one spectrum everywhere, so a
//! difference that is both louder and coarser than in the frame's quiet blocks is picture.

use super::reading::BlockReading;
use super::spectrum::LEAST_POWER;
use crate::dsp::quantile::lower_quantile;

/// The share of the blocks that is taken to be free of moving texture.
const QUIET_SHARE: f32 = 0.2;
/// If the quiet blocks' [`Test::ratio`] for ripples exceeds this, a codec has emptied the finest bands,
/// and strong noise looks coarse too. The limits on coarseness are then multiplied by the excess squared.
const COARSE_RATIO: f32 = 3.6;

/// A range of frequencies. A block that reaches both limits gets a weight of one half.
#[derive(Clone, Copy)]
struct Test {
    power: fn(&BlockReading) -> f32,
    /// The limit on that power, as a multiple of the quiet blocks'.
    loudness: f32,
    /// The limit on its ratio to the two finest bands' power, likewise.
    coarseness: f32,
}

impl Test {
    fn ratio(self, reading: &BlockReading) -> f32 {
        (self.power)(reading) / (reading.noise_bands[3] + reading.noise_bands[4] + LEAST_POWER)
    }
}

/// For ripples (middle frequencies) and swells (low ones). Swells have few coefficients, so their limits are wider.
const TESTS: [Test; 2] = [
    Test {
        power: |reading| 0.3 * reading.noise_bands[1] + reading.noise_bands[2],
        loudness: 2.5,
        coarseness: 1.7,
    },
    Test {
        power: |BlockReading { noise, noise_bands: bands, .. }| {
            bands[0] + 2.0 * noise.on_axes(0) + 4.0 * (noise.on_axes(1) + bands[1])
        },
        loudness: 5.0,
        coarseness: 4.0,
    },
];

/// A weight for each reading: one where the difference looks like noise, and zero where it does not.
pub(super) fn freedom_from_texture(readings: &[BlockReading]) -> Vec<f32> {
    let quiet = |value: &dyn Fn(&BlockReading) -> f32| {
        lower_quantile(&mut readings.iter().map(value).collect::<Vec<_>>(), QUIET_SHARE).max(LEAST_POWER)
    };
    let ripples = quiet(&|reading| TESTS[0].ratio(reading));
    let allowance = (ripples / COARSE_RATIO).max(1.0).powi(2);
    let mut excesses = vec![0.0f32; readings.len()];
    for test @ Test { power, loudness, coarseness } in TESTS {
        let ratio = |reading: &BlockReading| test.ratio(reading);
        let (most_power, most_ratio) = (loudness * quiet(&power), allowance * coarseness * quiet(&ratio));
        for (excess, reading) in excesses.iter_mut().zip(readings) {
            *excess = excess.max((power(reading) / most_power).min(ratio(reading) / most_ratio));
        }
    }
    excesses.into_iter().map(|excess| 1.0 / (1.0 + excess.powi(6))).collect()
}
