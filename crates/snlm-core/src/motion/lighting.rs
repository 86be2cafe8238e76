//! Changes of level that affect a whole plane: fades, flashes, flicker and exposure.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::field::MotionField;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::quantile::lower_quantile;
use crate::dsp::sample_block::{SampleBlock, block_corners};

/// The blocks that are compared.
const BLOCKS: usize = 100;
/// The deviation of the blocks from the line is this multiple of their median distance, plus so many levels.
const DEVIATION_PER_MEDIAN: f32 = 1.5;
const LEAST_DEVIATION: f32 = 0.05;
/// Blocks further than this many deviations from the line are outliers.
const OUTLIER: f32 = 2.5;
/// The ridge on the gain, in squared deviations.
const GAIN_RIDGE: f32 = 25.0;
/// Before the motion is known, a change counts from this many levels at mid-grey.
const LEAST_FLASH: f32 = 2.0;
/// A change of fewer levels than this is not applied.
const LEAST_APPLIED: f32 = 0.25;
/// Changed samples stay within this range, so that their differences fit an `i16`.
const SAMPLE_LIMITS: (i32, i32) = (-6000, 22000);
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
        motion: &MotionField,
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
        let (mut centre, mut shift, mut slope, mut certainty) =
            (0.0, lower_quantile(&mut changes, 0.5), 0.0, 0.0);
        let mut spread = 0.0;
        for _ in 0..3 {
            let miss = |&(level, change): &(f32, f32)| (change - shift - slope * (level - centre)).abs();
            spread = DEVIATION_PER_MEDIAN
                * lower_quantile(&mut means.iter().map(miss).collect::<Vec<_>>(), 0.5)
                + LEAST_DEVIATION;
            let close: Vec<_> = means.iter().filter(|mean| miss(mean) <= OUTLIER * spread).collect();
            let count = close.len() as f32;
            let mean =
                |term: &dyn Fn(f32, f32) -> f32| close.iter().map(|&&(x, y)| term(x, y)).sum::<f32>() / count;
            (centre, shift) = (mean(&|level, _| level), mean(&|_, change| change));
            // In a flat picture, the levels differ by noise alone and tell nothing of the gain.
            let range = mean(&|level, _| (level - centre).powi(2)) + GAIN_RIDGE * spread * spread;
            slope = mean(&|level, change| (level - centre) * (change - shift)) / range;
            certainty = (count * (shift * shift + slope * slope * range)).sqrt() / spread;
        }
        let fitted = Self { gain: 1.0 + slope, offset: shift - slope * centre };
        (if certainty > SIGNIFICANT && GAINS.contains(&fitted.gain) { fitted } else { Self::SAME }, spread)
    }

    /// A first answer from blocks compared in place. Movement alone can shift their levels a
    /// little, so only a flash or a quick fade counts.
    pub fn before_search(cpu: Cpu, lumas: [&Plane<i16>; 2]) -> Self {
        Some(Self::between(cpu, lumas, &MotionField::still(), (0, 0)).0)
            .filter(|found| found.change_at(128.0).abs() > LEAST_FLASH)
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
        let moves = |level: f32| self.change_at(level).abs() > LEAST_APPLIED;
        // A large gain would amplify the noise beyond the pass's model. Unchanged, the frame gets no weight.
        if (moves(16.0) || moves(235.0)) && GAINS.contains(&self.gain) {
            dispatch!(cpu.level, _ => self.apply_to(samples));
        }
    }

    #[inline(always)]
    fn apply_to(self, samples: &mut [i16]) {
        for sample in samples {
            *sample = nearest(f32::from(*sample) * self.gain + self.offset * UNITS_PER_LEVEL)
                .clamp(SAMPLE_LIMITS.0, SAMPLE_LIMITS.1) as i16;
        }
    }
}

#[inline(always)]
fn level_and_change<S: Simd>(simd: S, planes: [&Plane<i16>; 2], corners: [(usize, usize); 2]) -> (f32, f32) {
    let level = SampleBlock::of(simd, planes[0], corners[0]).mean();
    (level, SampleBlock::of(simd, planes[1], corners[1]).mean() - level)
}
