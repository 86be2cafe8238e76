//! The noise of magnitude images: the length of a signal plus complex Gaussian noise.
//!
//! σ is always that of the Gaussian noise in each of the two channels.

use std::f32::consts::FRAC_PI_2;

/// The mean of pure noise, over σ: √(π/2).
pub(crate) const BACKGROUND_MEAN: f32 = 1.253_314_1;
/// The mean of pure noise over its standard deviation.
const BACKGROUND_RATIO: f32 = 1.913_058;

/// (mean² - signal²) / σ²: π/2 with no signal, falling to 1. The fit is good to 0.002.
#[inline]
fn excess(mean: f32, variance: f32) -> f32 {
    let background = FRAC_PI_2 * variance;
    let dark = background / (mean * mean).max(background);
    1.0 + dark * (FRAC_PI_2 - 1.0 + (1.0 - dark) * ((-0.685_58 * dark + 1.124_639) * dark - 0.328_855))
}

/// The signal whose magnitudes average to `mean`, under noise of `variance` (σ², above zero).
#[inline]
pub(crate) fn signal(mean: f32, variance: f32) -> f32 {
    let mean = mean.max(0.0);
    (mean * mean - variance * excess(mean, variance)).max(0.0).sqrt()
}

/// The variance of magnitudes that average to `mean`, as a share of σ²: from 0.43 to 1.
#[inline]
pub(crate) fn variance_share(mean: f32, variance: f32) -> f32 {
    2.0 - excess(mean, variance)
}

/// σ over the standard deviation of magnitudes whose mean is `ratio` times that deviation.
///
/// A weak signal hardly moves the ratio, so one within `tolerance` of pure noise's is taken as that.
pub(crate) fn sigma_per_deviation(ratio: f32, tolerance: f32) -> f32 {
    if ratio < BACKGROUND_RATIO * (1.0 + tolerance) {
        return ratio.max(BACKGROUND_RATIO) / BACKGROUND_MEAN;
    }
    (0..40).fold(1.0, |sigma: f32, _| variance_share(ratio, sigma * sigma).sqrt().recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The mean and variance of the magnitude at σ = 1, by integration over the complex plane.
    fn moments(signal: f64) -> (f32, f32) {
        let steps = || (-300..=300).map(|step| f64::from(step) / 50.0);
        let density = |x: f64, y: f64| (-0.5 * (x * x + y * y)).exp() / (std::f64::consts::TAU * 2500.0);
        let mean: f64 =
            steps().flat_map(|x| steps().map(move |y| (signal + x).hypot(y) * density(x, y))).sum();
        (mean as f32, (signal * signal + 2.0 - mean * mean) as f32)
    }

    #[test]
    fn the_fit_inverts_the_true_moments() {
        for truth in [0.0, 0.5, 1.0, 2.0, 3.0, 8.0, 50.0] {
            let (mean, variance) = moments(truth);
            assert!((f64::from(signal(3.0 * mean, 9.0)) - 3.0 * truth).abs() < 0.02, "{truth}");
            assert!((variance_share(3.0 * mean, 9.0) - variance).abs() < 0.003, "{truth}");
            let sigma = variance.sqrt() * sigma_per_deviation(mean / variance.sqrt(), 0.01);
            assert!((sigma - 1.0).abs() < if truth == 0.5 { 0.07 } else { 0.02 }, "{truth}: {sigma}");
        }
    }
}
