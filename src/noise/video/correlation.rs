//! How alike the noise of nearby samples is.

/// The correlation along a row or a column. At distance `k` it is `adjacent^(k^p)`, with the `p`
/// from 1 (a long tail, as codecs leave) to 2 (a Gaussian blur) that best meets `second`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Correlation {
    /// At distance 1; zero for white noise.
    pub adjacent: f32,
    /// At distance 2.
    pub second: f32,
}

impl Correlation {
    /// Noise that a Gaussian blur has made coarse.
    pub fn gaussian(adjacent: f32) -> Self {
        Self { adjacent, second: adjacent.powi(4) }
    }

    fn at(self, distance: usize) -> f32 {
        if distance == 0 {
            return 1.0;
        }
        if self.adjacent <= 0.0 {
            return 0.0;
        }
        let power = (self.second.max(1e-6).ln() / self.adjacent.ln()).clamp(2.0, 4.0).log2();
        self.adjacent.powf((distance as f32).powf(power))
    }

    /// The variance of noise of variance 1 after a one-dimensional filter.
    pub fn variance_through(self, taps: &[f32]) -> f32 {
        let products = |distance: usize| taps.iter().zip(&taps[distance..]).map(|(a, b)| a * b).sum::<f32>();
        products(0)
            + 2.0 * (1..taps.len()).map(|distance| products(distance) * self.at(distance)).sum::<f32>()
    }

    /// The same for coefficient `k` of the orthonormal DCT of `size` samples.
    pub fn dct_variance(self, size: usize, k: usize) -> f32 {
        let wave = |x: usize| (std::f32::consts::PI * ((2 * x + 1) * k) as f32 / (2 * size) as f32).cos();
        let taps: Vec<f32> = (0..size).map(wave).collect();
        // Rounding leaves some noise at every frequency.
        (self.variance_through(&taps) / taps.iter().map(|tap| tap * tap).sum::<f32>()).max(0.05)
    }
}
