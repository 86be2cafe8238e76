//! Takes the noise out of a grid of vectors.
//!
//! A vector that fits the noise preserves that noise. So each is averaged with those neighbours that
//! would raise its window's cost only a little, and takes the global motion if that fits as well.

use fearless_simd::dispatch;

use super::field::MotionVector;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::quantile::lower_quantile;

/// A window's best vector, and how its cost rises around that.
#[derive(Clone, Copy, Default)]
pub(super) struct Match {
    pub vector: MotionVector,
    /// The second derivatives xx, yy and xy, in samples of the scale and as shares of the cost.
    pub curvature: [f32; 3],
}

/// Of 3×3 windows, a neighbour counts half if its vector would raise the window's cost by this share.
const TOLERANCE: f32 = 0.27;
/// Added to every curvature, so that even a flat window rejects a very different vector.
const LEAST_CURVATURE: f32 = 0.01;
/// The summed curvature at which a window's vector counts half as much as a certain one.
const HALF_CONFIDENCE: f32 = 4.5;
/// There is global motion if the share `MAJORITY` of the confidence, in about `SAMPLE` windows, lies
/// within `AGREEMENT` samples of the median vector.
const MAJORITY: f32 = 0.6;
const AGREEMENT: f32 = 0.15;
const SAMPLE: usize = 400;
/// A window takes that vector if it raises its cost by less than this share.
const SNAP: f32 = 0.12;

/// The vectors and curvatures by component, in rows with a blank window on every side.
struct Grid {
    stride: usize,
    x: Vec<f32>,
    y: Vec<f32>,
    curvature: [Vec<f32>; 3],
    confidence: Vec<f32>,
}

/// Smooths rows of `columns` matches, whose scale has `unit` sixteenths to a sample.
pub(super) fn smooth(cpu: Cpu, matches: &mut [Match], columns: usize, unit: f32) {
    let mut grid = Grid::new(matches, columns, unit);
    dispatch!(cpu.level, _ => grid.smooth());
    for (row, matches) in matches.chunks_exact_mut(columns).enumerate() {
        let first = (row + 1) * grid.stride + 1;
        for ((found, x), y) in matches.iter_mut().zip(&grid.x[first..]).zip(&grid.y[first..]) {
            found.vector = MotionVector { x: nearest(x * unit) as i16, y: nearest(y * unit) as i16 };
        }
    }
}

/// The share by which a step of `(x, y)` raises a window's cost.
#[inline(always)]
fn rise([xx, yy, xy]: [f32; 3], x: f32, y: f32) -> f32 {
    0.5 * ((xx + LEAST_CURVATURE) * x * x + (yy + LEAST_CURVATURE) * y * y) + xy * x * y
}

impl Grid {
    fn new(matches: &[Match], columns: usize, unit: f32) -> Self {
        let stride = columns + 2;
        let padded = |value: &dyn Fn(&Match) -> f32| {
            let mut values = vec![0.0; (matches.len() / columns + 2) * stride];
            for (values, matches) in values[stride + 1..].chunks_mut(stride).zip(matches.chunks(columns)) {
                values.iter_mut().zip(matches).for_each(|(slot, found)| *slot = value(found));
            }
            values
        };
        let confidence = |&Match { curvature: [xx, yy, _], .. }: &Match| {
            (xx + yy + 2.0 * LEAST_CURVATURE) / (xx + yy + HALF_CONFIDENCE)
        };
        Self {
            stride,
            x: padded(&|found| f32::from(found.vector.x) / unit),
            y: padded(&|found| f32::from(found.vector.y) / unit),
            curvature: [0, 1, 2].map(|part| padded(&|found| found.curvature[part])),
            confidence: padded(&confidence),
        }
    }

    #[inline(always)]
    fn smooth(&mut self) {
        self.average();
        if let Some(global) = self.global_motion() {
            self.snap(global);
        }
    }

    #[inline(always)]
    fn average(&mut self) {
        let (first, count) = (self.stride + 1, self.x.len() - 2 * self.stride - 2);
        let (x, y) = (&self.x[first..][..count], &self.y[first..][..count]);
        let [xx, yy, xy] = [0, 1, 2].map(|part| &self.curvature[part][first..][..count]);
        let (mut sum_x, mut sum_y, mut mass) = (vec![0.0; count], vec![0.0; count], vec![1e-9; count]);
        for start in (0..9).map(|place| place / 3 * self.stride + place % 3) {
            let (other_x, other_y) = (&self.x[start..][..count], &self.y[start..][..count]);
            let confidence = &self.confidence[start..][..count];
            for at in 0..count {
                let (across, down) = (other_x[at] - x[at], other_y[at] - y[at]);
                let excess = rise([xx[at], yy[at], xy[at]], across, down) * (1.0 / TOLERANCE);
                let weight = confidence[at] / (1.0 + excess * excess);
                sum_x[at] += weight * across;
                sum_y[at] += weight * down;
                mass[at] += weight;
            }
        }
        for (component, sums) in [(&mut self.x, sum_x), (&mut self.y, sum_y)] {
            for ((value, sum), mass) in component[first..].iter_mut().zip(sums).zip(&mass) {
                *value += sum / mass;
            }
        }
    }

    /// The vector that most of the picture shares, if there is one.
    fn global_motion(&self) -> Option<(f32, f32)> {
        let sample: Vec<usize> = (0..self.x.len())
            .step_by(self.x.len() / SAMPLE + 1)
            .filter(|&at| self.confidence[at] > 0.0)
            .collect();
        let median = |component: &[f32]| {
            lower_quantile(&mut sample.iter().map(|&at| component[at]).collect::<Vec<_>>(), 0.5)
        };
        let (x, y) = (median(&self.x), median(&self.y));
        let agrees = |at: usize| (self.x[at] - x).abs().max((self.y[at] - y).abs()) < AGREEMENT;
        let confidence = |only_agreeing: bool| -> f32 {
            sample.iter().filter(|&&at| !only_agreeing || agrees(at)).map(|&at| self.confidence[at]).sum()
        };
        (confidence(true) > MAJORITY * confidence(false)).then_some((x, y))
    }

    #[inline(always)]
    fn snap(&mut self, (global_x, global_y): (f32, f32)) {
        let [xx, yy, xy] = &self.curvature;
        for (at, (x, y)) in self.x.iter_mut().zip(&mut self.y).enumerate() {
            if rise([xx[at], yy[at], xy[at]], global_x - *x, global_y - *y) < SNAP {
                (*x, *y) = (global_x, global_y);
            }
        }
    }
}
