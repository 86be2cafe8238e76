//! The noise level of a set of blocks.

use super::blocks::BlockBands;
use super::floor::Floor;
use crate::dsp::quantile::median;

/// Taking off the anatomy leaves at least this share of the high band.
const LEAST_NOISE_SHARE: f32 = 0.2;
/// Two standard errors of the deviation in one block's high band, as a share of it.
const BLOCK_ERROR: f32 = 0.32;

#[derive(Clone, Copy, Debug)]
pub(super) struct BandReading {
    /// The mean over the blocks, each weighted by how white it is.
    pub flat: BlockBands,
    /// The sum of those weights: one for each block of pure noise.
    pub trust: f32,
    /// How many blocks of equal weight would be as precise.
    pub blocks: f32,
    /// The slope of the high band over the middle one, from the flatter half of the blocks to the rougher.
    pub leak: f32,
}

impl BandReading {
    /// `None` for fewer than two blocks.
    pub fn of(mut blocks: Vec<BlockBands>) -> Option<Self> {
        if blocks.len() < 2 {
            return None;
        }
        blocks.sort_by(|a, b| a.low.total_cmp(&b.low));
        let (flatter, rougher) = blocks.split_at(blocks.len().div_ceil(2));
        let level = median(flatter.iter().map(|block| block.high));
        let whiteness =
            |block: &BlockBands| (1.0 + (block.low / level - 1.0).clamp(0.0, 1e3).powi(2)).powf(-1.5);
        let (flat, trust) = weighted_mean(&blocks, whiteness);
        let [flatter, rougher] = [flatter, rougher].map(|half| weighted_mean(half, |_| 1.0).0);
        let gained = rougher.middle - flatter.middle;
        Some(Self {
            flat,
            trust,
            blocks: 1.0 / blocks.iter().map(|block| (whiteness(block) / trust).powi(2)).sum::<f32>(),
            leak: if gained > 0.0 { (rougher.high - flatter.high) / gained } else { 0.0 },
        })
    }

    /// The voxels' variance from noise. Coarse voxels put anatomy in the high band too: `leak` times
    /// what the middle band has beyond it.
    pub fn variance(&self, leak: f32) -> f32 {
        let BlockBands { middle, high, .. } = self.flat;
        (high - leak * (middle - high).max(0.0)).max(LEAST_NOISE_SHARE * high)
    }

    pub fn sigma(&self, leak: f32, floor: Option<Floor>) -> f32 {
        self.sigma_of(self.variance(leak).sqrt(), floor)
    }

    /// The most that σ can be, if all of the high band is noise and chance made it low.
    pub fn ceiling(&self, floor: Option<Floor>) -> f32 {
        self.sigma_of(self.flat.high.sqrt() * (1.0 + BLOCK_ERROR / self.blocks.sqrt()), floor)
    }

    fn sigma_of(&self, deviation: f32, floor: Option<Floor>) -> f32 {
        floor.map_or(deviation, |floor| floor.sigma(self.flat.mean, deviation))
    }
}

/// The mean, and the sum of the weights.
fn weighted_mean(blocks: &[BlockBands], weight: impl Fn(&BlockBands) -> f32) -> (BlockBands, f32) {
    let weights: Vec<_> = blocks.iter().map(weight).collect();
    let mass: f32 = weights.iter().sum();
    let mean = |band: fn(&BlockBands) -> f32| {
        blocks.iter().zip(&weights).map(|(block, weight)| band(block) * (weight / mass)).sum()
    };
    let spectrum = BlockBands {
        mean: mean(|block| block.mean),
        variance: mean(|block| block.variance),
        low: mean(|block| block.low),
        middle: mean(|block| block.middle),
        high: mean(|block| block.high),
    };
    (spectrum, mass)
}
