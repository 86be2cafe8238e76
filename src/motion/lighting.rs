//! Changes of level that affect a whole plane: fades, flashes, flicker and exposure.

use fearless_simd::{dispatch, prelude::*};

use super::Field;
use crate::cpu::Cpu;
use crate::lanes::nearest;
use crate::noise::video::{Block, block_corners, quantile};
use crate::plane::{Plane, UNITS_PER_LEVEL};

const BLOCKS: usize = 100;
/// A change counts once it is this many standard errors large.
const SIGNIFICANT: f32 = 8.0;
/// A gain outside this range means another scene.
const GAINS: std::ops::Range<f32> = 0.6..1.7;

/// Maps levels on the 0-255 scale in one frame to those in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lighting {
    gain: f32,
    offset: f32,
}

impl Lighting {
    pub const SAME: Self = Self { gain: 1.0, offset: 0.0 };

    /// Fits a line to the means of matched blocks, leaving out those far from it.
    /// Also returns how widely they scatter around it, in levels.
    pub fn between(
        cpu: Cpu,
        planes: [&Plane<i16>; 2],
        motion: &Field,
        subsampling: (usize, usize),
    ) -> (Self, f32) {
        let corners = block_corners(planes[0].width, planes[0].height, BLOCKS);
        let means: Vec<(f32, f32)> = (corners.into_iter())
            .map(|corner| {
                let matched = motion.matched_block(corner, planes[1], subsampling);
                dispatch!(cpu.level, simd => level_and_change(simd, planes, [corner, matched]))
            })
            .collect();
        let mut changes: Vec<f32> = means.iter().map(|&(_, change)| change).collect();
        let (mut centre, mut shift, mut slope, mut certainty) = (0.0, quantile(&mut changes, 0.5), 0.0, 0.0);
        let mut spread = 0.0;
        for _ in 0..3 {
            let miss = |&(level, change): &(f32, f32)| (change - shift - slope * (level - centre)).abs();
            spread = 1.5 * quantile(&mut means.iter().map(miss).collect::<Vec<_>>(), 0.5) + 0.05;
            let close: Vec<_> = means.iter().filter(|mean| miss(mean) <= 2.5 * spread).collect();
            let count = close.len() as f32;
            let mean =
                |term: &dyn Fn(f32, f32) -> f32| close.iter().map(|&&(x, y)| term(x, y)).sum::<f32>() / count;
            (centre, shift) = (mean(&|level, _| level), mean(&|_, change| change));
            // In a flat picture, the levels differ by noise alone and tell nothing of the gain.
            let range = mean(&|level, _| (level - centre).powi(2)) + 25.0 * spread * spread;
            slope = mean(&|level, change| (level - centre) * (change - shift)) / range;
            certainty = (count * (shift * shift + slope * slope * range)).sqrt() / spread;
        }
        let fitted = Self { gain: 1.0 + slope, offset: shift - slope * centre };
        (if certainty > SIGNIFICANT && GAINS.contains(&fitted.gain) { fitted } else { Self::SAME }, spread)
    }

    /// A first answer from blocks compared in place. Movement alone can shift their levels a
    /// little, so only a flash or a quick fade counts.
    pub fn before_search(cpu: Cpu, lumas: [&Plane<i16>; 2]) -> Self {
        Some(Self::between(cpu, lumas, &Field::still(), (0, 0)).0)
            .filter(|found| found.change_at(128.0).abs() > 2.0)
            .unwrap_or(Self::SAME)
    }

    /// By how much a level rises.
    #[inline(always)]
    pub fn change_at(self, level: f32) -> f32 {
        (self.gain - 1.0) * level + self.offset
    }

    /// This change, followed by `next`.
    pub fn then(self, next: Self) -> Self {
        Self { gain: self.gain * next.gain, offset: self.offset * next.gain + next.offset }
    }

    pub fn reversed(self) -> Self {
        Self { gain: 1.0 / self.gain, offset: -self.offset / self.gain }
    }

    /// Changes fixed-point samples, unless no level would move by a quarter.
    pub fn apply(self, cpu: Cpu, samples: &mut [i16]) {
        let moves = |level: f32| self.change_at(level).abs() > 0.25;
        // A strong gain would bring more noise than the pass reckons with; leave those to be rejected.
        if (moves(16.0) || moves(235.0)) && GAINS.contains(&self.gain) {
            dispatch!(cpu.level, _ => self.apply_to(samples));
        }
    }

    #[inline(always)]
    fn apply_to(self, samples: &mut [i16]) {
        for sample in samples {
            *sample = nearest(f32::from(*sample) * self.gain + self.offset * UNITS_PER_LEVEL)
                .clamp(-6000, 22000) as i16;
        }
    }
}

#[inline(always)]
fn level_and_change<S: Simd>(simd: S, planes: [&Plane<i16>; 2], corners: [(usize, usize); 2]) -> (f32, f32) {
    let level = Block::of(simd, planes[0], corners[0]).mean();
    (level, Block::of(simd, planes[1], corners[1]).mean() - level)
}
