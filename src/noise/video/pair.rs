//! The noise in two consecutive frames, read from the difference of aligned blocks.
//!
//! The difference holds all of the noise, however coarse, plus what the alignment missed. The
//! *sum* of the two blocks tells where that is least, and under noise it is independent of the
//! difference, so choosing the flattest blocks by their sums does not bias the result.

use fearless_simd::{Simd, dispatch};
use rayon::prelude::*;

use super::{Block, Correlation, LEVELS, PlaneNoise, block_corners, quantile};
use crate::cpu::Cpu;
use crate::motion::Field;
use crate::plane::Plane;

/// The share of each brightness's blocks, flattest first, that the noise is read from.
const FLATTEST: f32 = 0.4;
/// The first bit of picture leaks this much more than the slope further on suggests.
const LEAK: f32 = 1.5;
/// Noise has at most this many times its finest-scale variance; the rest is movement.
const COARSEST: f32 = 30.0;
/// How quickly a block's word loses weight with its picture, in units of the noise.
const DISTRUST: f32 = 0.3;

/// One plane of two frames.
pub(crate) struct Pair<'a> {
    pub earlier: &'a Plane<i16>,
    pub later: &'a Plane<i16>,
    /// The earlier frame's luma.
    pub luma: &'a Plane<i16>,
    /// From the earlier frame to the later.
    pub motion: &'a Field,
    pub subsampling: (usize, usize),
}

/// What one pair of blocks shows. Variances are those of one frame's noise.
#[derive(Clone, Copy)]
struct Reading {
    level: usize,
    /// The variogram of the sum at distance 2: noise and picture.
    busyness: f32,
    variance: f32,
    /// The variogram of the difference at distances 1 and 2.
    variogram: [f32; 2],
    /// The finest-scale variance of the earlier block.
    fine: f32,
}

impl Pair<'_> {
    /// Measures about `blocks` blocks. `None` if the frames show different scenes.
    pub fn noise(&self, cpu: Cpu, blocks: usize) -> Option<PlaneNoise> {
        let corners = block_corners(self.earlier.width, self.earlier.height, blocks);
        let mut readings: Vec<Reading> = (corners.par_iter().with_min_len(64))
            .filter_map(|&corner| dispatch!(cpu.level, simd => self.read(simd, corner)))
            .collect();
        // In a picture without noise, the few blocks that differ show movement.
        if readings.len() * 25 < corners.len() {
            return Some(PlaneNoise::default());
        }
        readings.sort_by(|a, b| a.busyness.total_cmp(&b.busyness));
        let mut levels: [Vec<Reading>; LEVELS] = Default::default();
        readings.into_iter().for_each(|reading| levels[reading.level].push(reading));
        (!unrelated(&levels)).then(|| summarise(levels))
    }

    /// `None` for blocks that are wholly or partly free of noise.
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, corner: (usize, usize)) -> Option<Reading> {
        let matched = self.motion.matched_block(corner, self.later, self.subsampling);
        let (earlier, later) = (Block::of(simd, self.earlier, corner), Block::of(simd, self.later, matched));
        let difference = earlier.plus(-1.0, &later);
        let in_place = matched == corner
            || !earlier.plus(-1.0, &Block::of(simd, self.later, corner)).has_constant_lines();
        if !in_place || difference.has_constant_lines() {
            return None;
        }
        let mean = difference.mean();
        let variance = difference.mean_square_about(mean);
        // Gaussian noise gives 0.64 here; a difference that sits on a few edges gives far less.
        if difference.mean_distance_from(mean).powi(2) < 0.3 * variance {
            return None;
        }
        let brightness =
            Block::of(simd, self.luma, (corner.0 << self.subsampling.0, corner.1 << self.subsampling.1))
                .mean();
        Some(Reading {
            level: ((brightness * LEVELS as f32 / 256.0) as usize).min(LEVELS - 1),
            busyness: earlier.plus(1.0, &later).variogram(2) / 2.0,
            variance: variance / 2.0,
            variogram: [difference.variogram(1) / 2.0, difference.variogram(2) / 2.0],
            fine: earlier.checker_variance(1),
        })
    }
}

fn median(readings: &[Reading], value: impl Fn(&Reading) -> f32) -> f32 {
    quantile(&mut readings.iter().map(value).collect::<Vec<_>>(), 0.5)
}

/// Whether the busiest blocks have a picture in them that the difference does not cancel.
fn unrelated(levels: &[Vec<Reading>; LEVELS]) -> bool {
    // Each brightness gives as many to either side, for its noise may differ from the others'.
    let third = |level: &Vec<Reading>| level.len().div_ceil(3);
    let flat: &[_] = &levels.iter().flat_map(|level| &level[..third(level)]).copied().collect::<Vec<_>>();
    let busy: &[_] =
        &levels.iter().flat_map(|level| &level[level.len() - third(level)..]).copied().collect::<Vec<_>>();
    let rise = |value: fn(&Reading) -> f32| median(busy, value) - median(flat, value);
    let picture = rise(|reading| reading.busyness);
    picture > 3.0 * median(flat, |reading| reading.busyness)
        && rise(|reading| reading.variogram[1]) > 0.4 * picture
}

/// `levels` holds the readings of each brightness, flattest first.
fn summarise(mut levels: [Vec<Reading>; LEVELS]) -> PlaneNoise {
    let counts = levels.each_ref().map(|level| level.len() as f32);
    let mut busier = Vec::new();
    for level in &mut levels {
        let flat = (level.len() as f32 * FLATTEST).ceil() as usize;
        busier.extend(level.drain(flat..).take(flat));
    }
    let flattest = levels.concat();
    // What the alignment missed grows with the picture. How fast shows in the next busier blocks.
    let texture = |reading: &Reading| (reading.busyness - reading.variogram[1]).max(0.0);
    let rise = |value: &dyn Fn(&Reading) -> f32| median(&busier, value) - median(&flattest, value);
    let slope = rise(&|reading| reading.variance)
        / rise(&texture).max(0.5 * median(&flattest, |reading| reading.variance));
    let leak = (LEAK * slope).clamp(0.0, 0.5);
    let noise = |reading: &Reading| {
        (reading.variance - leak * texture(reading)).min(COARSEST * reading.fine).max(1e-4)
    };
    let overall = median(&flattest, noise);
    // A brightness counts for what its flat blocks can tell, and leans on its neighbours and the whole.
    let evidence = levels.each_ref().map(|level| {
        let trust: f32 =
            level.iter().map(|reading| 1.0 / (1.0 + DISTRUST * texture(reading) / overall)).sum();
        (trust, (median(level, noise) / overall).clamp(0.08, 10.0).ln())
    });
    let by_brightness: [f32; LEVELS] = std::array::from_fn(|level| {
        let (mut sum, mut mass) = (0.0, 1.0);
        for (other, (trust, ratio)) in evidence.into_iter().enumerate() {
            let weight = trust.min(30.0) * 0.15f32.powi(other.abs_diff(level) as i32);
            (sum, mass) = (sum + weight * ratio, mass + weight);
        }
        (overall * (sum / mass).exp()).sqrt()
    });
    let energy: f32 = by_brightness.iter().zip(counts).map(|(sigma, count)| sigma * sigma * count).sum();

    let correlation_at = |distance: usize| {
        let found = median(&flattest, |reading| 1.0 - reading.variogram[distance - 1] / reading.variance);
        // White noise reads a little above zero, for what the alignment missed.
        (found - 0.04 * (1.0 - found)).clamp(0.0, 0.9)
    };
    PlaneNoise {
        sigma: (energy / counts.iter().sum::<f32>()).sqrt(),
        by_brightness,
        correlation: Correlation { adjacent: correlation_at(1), second: correlation_at(2) },
    }
}
