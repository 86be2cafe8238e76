//! Noise whose variance grows in line with the signal, as that of counted photons does.

/// The variance at a signal level, over that in typical tissue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Growth {
    pub(super) intercept: f32,
    pub(super) slope: f32,
    /// The line is not followed far beyond what was measured.
    pub(super) least: f32,
    pub(super) most: f32,
}

impl Growth {
    #[inline]
    pub fn factor(&self, signal: f32) -> f32 {
        (self.intercept + self.slope * signal).max(self.least).min(self.most)
    }

    /// For voxels that are `factor` times as large.
    pub fn scaled(self, factor: f32) -> Self {
        Self { slope: self.slope / factor, ..self }
    }
}
