//! Seeded test data.

use super::grid::Grid;

/// A small generator of random numbers (SplitMix64).
pub(crate) struct Random(pub u64);

impl Random {
    /// Between 0 and 1, both excluded.
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

/// Folded bands of three brightnesses under a gentle shading, from about 50 to 200.
pub(crate) fn folds(shape: [usize; 3]) -> Grid {
    Grid::from_fn(shape, |point| {
        let [x, y, z] = point.map(|coordinate| coordinate as f64);
        let phase =
            (0.21 * x + 1.5 * (0.13 * y).sin()).sin() + (0.11 * y + 0.07 * z).cos() * (0.09 * z).cos();
        let step = |level: f64| (6.0 * (phase - level)).tanh();
        125.0 + 35.0 * step(-0.5) + 30.0 * step(0.6) + 8.0 * (0.05 * (x + y + z)).sin()
    })
}

/// `clean` with Gaussian noise, rounded to what f32 holds.
pub(crate) fn with_noise(clean: &Grid, sigma: f64, seed: u64) -> Grid {
    let mut random = Random(seed);
    Grid::from_fn(clean.shape, |point| f64::from((clean.at(point) + sigma * random.normal()) as f32))
}
