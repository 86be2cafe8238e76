//! The noise floor of magnitude images: the length of a signal plus complex Gaussian noise, over
//! one coil (Rician noise) or as the root of the sum of squares over several (noncentral χ).
//!
//! σ is always that of the Gaussian noise in each real channel.

use super::blocks::{BlockBands, VolumeBlocks};
use crate::dsp::quantile::median;

/// A weak signal hardly moves mean / deviation, so within this share of pure noise's it is taken as that.
const RATIO_TOLERANCE: f32 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Floor {
    pub coils: u16,
    /// The squared mean of pure noise, over σ².
    pure: f32,
}

impl Floor {
    pub const RICIAN: Self = Self { coils: 1, pure: std::f32::consts::FRAC_PI_2 };

    /// `coils` must be one at least.
    pub fn of_coils(coils: u16) -> Self {
        // 2 (Γ(N + ½) / Γ(N))², by recursion over N.
        let growth = (1..coils).map(|n| (1.0 + 0.5 / f64::from(n)).powi(2)).product::<f64>();
        Self { coils, pure: (std::f64::consts::FRAC_PI_2 * growth) as f32 }
    }

    /// The variance of magnitudes that average to `mean`, as a share of `variance` (σ², above zero):
    /// from 0.43 or a little more with no signal, to 1. The fit is good to 0.003 for one coil, and 0.015 for more.
    #[inline]
    pub fn variance_share(&self, mean: f32, variance: f32) -> f32 {
        let (coils, background) = (f32::from(self.coils), self.pure * variance);
        let dark = background / (mean * mean).max(background);
        let bend = (1.0 - dark) * ((-0.685_58 * dark + 1.124_639) * dark - 0.328_855) / (coils * coils);
        1.0 - dark * (self.pure + 1.0 - 2.0 * coils + bend)
    }

    /// The signal whose magnitudes average to `mean`, under noise of `variance`.
    #[inline]
    pub fn signal(&self, mean: f32, variance: f32) -> f32 {
        let mean = mean.max(0.0);
        let excess = 2.0 * f32::from(self.coils) - self.variance_share(mean, variance);
        (mean * mean - variance * excess).max(0.0).sqrt()
    }

    /// What a filter of this `strength` gives for `mean`. The correction is for a mean, and would add
    /// noise to voxels that were hardly averaged.
    #[inline]
    pub fn corrected(&self, mean: f32, variance: f32, strength: f32) -> f32 {
        let signal = self.signal(mean, variance);
        signal + (1.0 - strength).max(0.0) * (mean - signal)
    }

    /// From 0 for magnitudes at the floor to 1 far above it.
    pub fn clearance(&self, mean: f32, variance: f32) -> f32 {
        (1.0 - self.pure * variance / (mean * mean)).max(0.0)
    }

    /// σ for magnitudes with this mean and standard deviation.
    pub fn sigma(&self, mean: f32, deviation: f32) -> f32 {
        let (ratio, pure_ratio) = (mean / deviation, self.pure_ratio());
        if ratio < pure_ratio * (1.0 + RATIO_TOLERANCE) {
            return deviation * ratio.max(pure_ratio) / self.pure.sqrt();
        }
        deviation * (0..24).fold(1.0, |variance: f32, _| self.variance_share(ratio, variance).recip()).sqrt()
    }

    /// The mean of pure noise over its standard deviation: 1.91 for one coil.
    fn pure_ratio(&self) -> f32 {
        (self.pure / (2.0 * f32::from(self.coils) - self.pure)).sqrt()
    }
}

/// Whether the volume has air with the statistics of Rician noise, at a level that suits its tissue's `sigma`.
pub(super) fn is_rician(blocks: &VolumeBlocks, sigma: f32) -> bool {
    /// Flat blocks with a lower mean / deviation may be air.
    const DARK_RATIO: f32 = 2.6;
    /// Where the median of those ratios must lie.
    const AIR_RATIOS: std::ops::Range<f32> = 1.65..2.25;
    /// The air must make up this many blocks, and this share of all.
    const LEAST_AIR: (usize, f32) = (6, 0.005);
    /// The air's level must lie within these multiples of the tissue's.
    const AIR_LEVELS: std::ops::Range<f32> = 0.25..2.0;
    let ratio = |block: &BlockBands| block.mean / block.variance.sqrt();
    let air: Vec<_> =
        blocks.sample().filter(|block| ratio(block) < DARK_RATIO && block.low < 2.0 * block.high).collect();
    let level = median(air.iter().map(|block| block.mean)) / Floor::RICIAN.pure.sqrt();
    air.len() >= LEAST_AIR.0.max((LEAST_AIR.1 * blocks.sample().count() as f32) as usize)
        && AIR_RATIOS.contains(&median(air.iter().map(|block| ratio(block))))
        && AIR_LEVELS.contains(&(level / sigma))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean and variance of the magnitude at σ = 1. The integral runs over the channel that
    /// holds the signal, and over the length of the others together.
    fn moments(signal: f64, coils: u16) -> (f32, f32) {
        let (mut mass, mut total) = (0.0, 0.0);
        for (x, rest) in (-150..=150).flat_map(|x| (0..400).map(move |rest| (x, rest))) {
            let (x, rest) = (f64::from(x) / 25.0, (f64::from(rest) + 0.5) / 25.0);
            let density = rest.powi(2 * i32::from(coils) - 2) * (-0.5 * (x * x + rest * rest)).exp();
            mass += density;
            total += density * (signal + x).hypot(rest);
        }
        let mean = total / mass;
        (mean as f32, (signal * signal + 2.0 * f64::from(coils) - mean * mean) as f32)
    }

    #[test]
    fn the_fit_inverts_the_true_moments() {
        for (coils, tolerance) in [(1, 0.003), (2, 0.015), (8, 0.015), (32, 0.015)] {
            let floor = Floor::of_coils(coils);
            for truth in [0.0, 0.5, 1.0, 2.0, 3.0, 8.0, 50.0] {
                let ((mean, variance), case) = (moments(truth, coils), format!("{coils} coils, {truth}"));
                assert!((f64::from(floor.signal(3.0 * mean, 9.0)) - 3.0 * truth).abs() < 0.03, "{case}");
                assert!((floor.variance_share(3.0 * mean, 9.0) - variance).abs() < tolerance, "{case}");
                let sigma = floor.sigma(mean, variance.sqrt());
                assert!(
                    (sigma - 1.0).abs() < if truth > 0.0 && truth < 3.0 { 0.25 } else { 0.08 },
                    "{case}: {sigma}"
                );
                if coils == 1 {
                    assert!((f64::from(floor.signal(3.0 * mean, 9.0)) - 3.0 * truth).abs() < 0.02, "{case}");
                    assert!((sigma - 1.0).abs() < if truth == 0.5 { 0.07 } else { 0.02 }, "{case}: {sigma}");
                }
            }
        }
    }
}
