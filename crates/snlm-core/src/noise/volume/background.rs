//! Tells the tissue from the air around it, by brightness alone.
//!
//! Scanners filter the air, coil arrays reshape its noise, and ratio images fill it with noise of
//! the full range. So only the tissue says what noise the tissue has.

use crate::dsp::quantile::{quantile, weighted_quantile};

/// The background reaches this share of the way from the darkest level to that of dark tissue.
const MARGIN: f32 = 0.25;

#[derive(Clone, Copy, Debug)]
pub(super) struct Background {
    darkest: f32,
    /// No block that is darker than this is tissue.
    pub limit: f32,
}

impl Background {
    /// From each block's mean and standard deviation.
    pub fn of(blocks: impl Iterator<Item = (f32, f32)> + Clone) -> Self {
        let darkest = quantile(blocks.clone().map(|(mean, _)| mean), 0.01);
        // Weighting each block by its brightness makes air count for little. The lower quartile avoids fat and bone.
        let heights = blocks.map(|(mean, deviation)| (mean - darkest, deviation));
        let heights =
            heights.filter(|&(height, deviation)| height > deviation).map(|(height, _)| (height, height));
        Self { darkest, limit: darkest + MARGIN * weighted_quantile(heights, 0.25) }
    }

    pub fn is_tissue(&self, mean: f32, deviation: f32) -> bool {
        mean > self.limit && mean - self.darkest > deviation
    }

    /// The air of a ratio image, whose noise spans the full range, never passes this test.
    pub fn is_clear_tissue(&self, mean: f32, deviation: f32) -> bool {
        self.is_tissue(mean, 3.0 * deviation)
    }
}
