//! Prior limits on the spectrum of camera noise, which keep texture from being taken for noise.
//!
//! Noise starts out white on the sensor, and whatever follows blurs it. So its power rises from the
//! finest band to a plateau. A picture's power goes on rising, about fourfold with each octave.

use super::spectrum::{Bands, LEAST_NOISE};
use crate::dsp::lanes::ramp;
use crate::dsp::plane::PlaneGroup;

/// A picture's power falls by this factor from one band of its flattest blocks to the next finer.
const PICTURE_FALL: f32 = 6.0;
/// Where a band's fresh noise is less than the first share of its power, the strict limit on its
/// growth holds. Above the second there is no picture to leak into it, and the loose limit holds.
const FRESH_SHARES: [f32; 2] = [0.5, 0.75];
/// [`Priors::acceleration`] is no more than this in white noise.
const WHITE_ACCELERATION: f32 = 1.2;
/// No band finer than the middle one has more than this many times its power. What is left of sharp
/// edges after alignment has.
const MOST_SHARPENING: f32 = 1.3;

/// The constants for luma or for chroma, in video or in a single picture.
pub(super) struct Priors {
    /// The noise in the coarsest band is at most this many times that in the next. The rest is picture.
    plateau: Option<f32>,
    /// The most that each of the three coarsest bands exceeds the next finer one: strict, and loose.
    growth: [[f32; 3]; 2],
    /// The ratio of two adjacent bands is at most this many times the ratio of the next finer two.
    acceleration: f32,
    /// For each of the three coarsest bands: the power that the finer two's ratio is raised to first.
    bends: [f32; 3],
    /// Rounding and coding add up to this variance to the two finest bands. It is left out of their ratio.
    rounding: f32,
    /// The whole noise is up to `(1 - c)` to minus this power times the fresh noise. A recursive
    /// filter would give 1; codecs hold on to noise for longer.
    pub carry_exponent: f32,
    /// The share of a flat block's picture that is left in the difference of distant frames.
    pub distant_leak: f32,
    /// The measured rise is multiplied by (rise / rise in the coarse bands) to this power.
    pub drift_exponent: f32,
    /// Distant frames differ this many times as much as adjacent ones when nothing is carried.
    pub least_rise: f32,
}

impl Priors {
    pub fn video(group: PlaneGroup) -> Self {
        match group {
            PlaneGroup::Luma => Self {
                plateau: Some(1.5),
                growth: [[1.1, 3.0, 30.0], [2.5, 7.0, 30.0]],
                acceleration: 1.2,
                // The two finest bands are half an octave apart, and rounding lifts the last.
                bends: [1.0, 1.0, 3.0],
                rounding: 0.0,
                carry_exponent: 2.5,
                distant_leak: 0.1,
                drift_exponent: 0.6,
                least_rise: 1.03,
            },
            // Cameras blur chroma far more than luma, and codecs freeze more of it.
            PlaneGroup::Chroma => Self {
                plateau: None,
                growth: [[3.0, 16.0, 30.0], [5.0, 20.0, 30.0]],
                acceleration: 3.0,
                bends: [1.0, 1.0, 3.0],
                rounding: 0.0,
                carry_exponent: 2.9,
                distant_leak: 0.05,
                drift_exponent: 0.0,
                least_rise: 1.0,
            },
        }
    }

    pub fn still(group: PlaneGroup) -> Self {
        match group {
            PlaneGroup::Luma => Self {
                plateau: Some(1.1),
                growth: [[1.3, 2.4, 30.0]; 2],
                acceleration: 1.0,
                bends: [1.0, 0.7, 1.3],
                rounding: 2.0,
                ..Self::video(group)
            },
            PlaneGroup::Chroma => Self::video(group),
        }
    }

    /// Takes from the power of the flattest blocks what rises above the plateau.
    pub fn without_picture(&self, bands: Bands) -> Bands {
        let Some(plateau) = self.plateau else { return bands };
        let picture = ((bands[0] - plateau * bands[1]) / (1.0 - plateau / PICTURE_FALL)).max(0.0);
        std::array::from_fn(|band| {
            (bands[band] - picture / PICTURE_FALL.powi(band as i32)).max(LEAST_NOISE * bands[band])
        })
    }

    /// Limits how much stronger each band is than the next finer one. `fresh_shares` says how much
    /// of each band's power in the flattest blocks differs from frame to frame.
    pub fn with_bounded_growth(&self, mut bands: Bands, fresh_shares: Bands) -> Bands {
        let [strict, loose] = self.growth;
        let sharpest = MOST_SHARPENING * bands[2];
        bands[3..].iter_mut().for_each(|power| *power = power.min(sharpest));
        // Noise that is white over the three finest bands was not blurred, and has no blotches.
        let blur = (bands[2] / bands[4]).max(1.0).powi(2);
        let acceleration = self.acceleration.min(WHITE_ACCELERATION * blur);
        for band in (0..strict.len()).rev() {
            let (finer, finest) = (bands[band + 1], bands[band + 2]);
            let rounding =
                if band == strict.len() - 1 { self.rounding.min(0.8 * finer.min(finest)) } else { 0.0 };
            let before = ((finer - rounding) / (finest - rounding)).max(1.0).powf(self.bends[band]);
            let least = strict[band].min(acceleration * before);
            let limit = least + ramp(fresh_shares[band], FRESH_SHARES) * (loose[band] - least);
            bands[band] = bands[band].min(limit * bands[band + 1]);
        }
        bands
    }
}
