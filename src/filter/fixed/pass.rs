//! One non-local means pass along one axis: x, y or time.

use fearless_simd::{dispatch, prelude::*};

use super::weights::{self, CELLS, Patch};
use super::{STRIP, filtered};
use crate::cpu::Cpu;
use crate::lanes::{load, mul_q15, store, to_pairs};
use crate::plane::{Buffer, View};

/// How a weight falls with `z`, a patch's distance over what noise alone would give it:
/// `w = clamp(1 - (z - floor) / (4 softness) - handicap, 0, 1)⁴`, which is close to
/// `exp(-(z - floor) / softness)` but reaches zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Falloff {
    pub floor: f32,
    pub softness: f32,
    /// The handicap of a neighbour, for each step that it lies beyond the nearest.
    pub per_step: f32,
}

/// One sample of the line that is searched.
#[derive(Clone, Copy)]
pub(super) struct Neighbour {
    /// From the origin of [`Pass::others`].
    pub x: isize,
    pub y: isize,
    /// Its distance from the centre along the axis.
    pub steps: usize,
}

/// A pass over a strip of `width` by `height` samples.
///
/// The inputs are read up to [`Patch::reach`] samples around the strip. The first
/// [`Patch::warm_up`] columns of the output are meaningless.
pub(super) struct Pass<'a, const C: usize> {
    pub centre: [View<'a, i16>; C],
    pub others: [View<'a, i16>; C],
    pub neighbours: &'a [Neighbour],
    /// The noise variance of each cell.
    pub variance: View<'a, f32>,
    /// What each channel's squared difference counts for.
    pub shares: [f32; C],
    pub patch: &'a Patch,
    pub falloff: Falloff,
    /// A multiple of the widest vector, at most [`STRIP`].
    pub width: usize,
    /// Even.
    pub height: usize,
    /// The centre and the variance are not in the cache yet.
    pub from_memory: bool,
}

/// What a pass makes: the filtered channels, and the noise variance left in each cell.
#[derive(Default)]
pub(super) struct Filtered {
    samples: Buffer<i16>,
    variance: Buffer<f32>,
}

/// Not a power of two, so that a column spreads over the cache's sets.
const OUTPUT_STRIDE: usize = STRIP + 32;

/// Rows of cells between a prefetch and the row being averaged.
const AHEAD: isize = 6;

/// Working memory of a pass.
#[derive(Default)]
pub(super) struct Scratch {
    history: Buffer<f32>,
    weights: Buffer<f32>,
}

impl<const C: usize> Pass<'_, C> {
    /// Returns views of the filtered channels (one twice, if there is only one) and their variance.
    pub fn run<'o>(
        &self,
        cpu: Cpu,
        scratch: &mut Scratch,
        output: &'o mut Filtered,
    ) -> ([View<'o, i16>; 2], View<'o, f32>) {
        // A spare row before and after lets the next pass read past the ends of the rows.
        let channel_length = (self.height + 2) * OUTPUT_STRIDE;
        let samples = output.samples.take(filtered(C) * channel_length);
        let variance = output.variance.take(self.height / 2 * CELLS);
        dispatch!(cpu.level, simd => self.rows(simd, scratch, &mut samples[OUTPUT_STRIDE..], variance));
        let first = View::new(samples, OUTPUT_STRIDE).at(0, 1);
        let last = first.at(((filtered(C) - 1) * channel_length) as isize, 0);
        ([first, last], View::new(variance, CELLS))
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, scratch: &mut Scratch, samples: &mut [i16], variance: &mut [f32]) {
        let count = self.neighbours.len();
        let history_rows = self.patch.history_rows();
        let history = scratch.history.take(count * history_rows * CELLS).as_chunks_mut::<CELLS>().0;
        let weights = scratch.weights.take((count + 1) * CELLS).as_chunks_mut::<CELLS>().0;
        let (slope, weights) = weights.split_first_mut().expect("one row more than neighbours");
        let lag = self.patch.reach().1 as isize / 2;

        for row in -2 * lag..self.height as isize / 2 {
            if self.from_memory {
                self.prefetch(row + AHEAD);
            }
            if row >= 0 {
                self.slopes(row, slope);
            }
            let rows = history.chunks_exact_mut(history_rows).zip(&mut *weights);
            for (&neighbour, (history, weights)) in self.neighbours.iter().zip(rows) {
                weights::advance(simd, self, neighbour, row + lag, history, slope, weights);
            }
            if row >= 0 {
                self.average(simd, row, weights, samples, &mut variance[row as usize * CELLS..]);
            }
        }
    }

    #[inline(always)]
    fn prefetch(&self, row: isize) {
        for channel in &self.centre {
            channel.prefetch(2 * row, self.width);
            channel.prefetch(2 * row + 1, self.width);
        }
        self.variance.prefetch(row, self.width / 2);
    }

    /// What one unit of a cell's patch distance takes from the root of its weight.
    #[inline(always)]
    fn slopes(&self, row: isize, slopes: &mut [f32; CELLS]) {
        let scale = 1.0 / (2.0 * self.patch.area() * 4.0 * self.falloff.softness);
        for (slope, variance) in slopes.iter_mut().zip(self.variance.row(row, self.width / 2)) {
            *slope = scale / (variance + 1e-3);
        }
    }

    /// Averages one row of cells. Sums of differences keep flat areas exact and cannot overflow.
    #[inline(always)]
    fn average<S: Simd>(
        &self,
        simd: S,
        row: isize,
        weights: &[[f32; CELLS]],
        samples: &mut [i16],
        left: &mut [f32],
    ) {
        let variance = self.variance.row(row, self.width / 2);
        let one = S::f32s::splat(simd, 1.0);
        for vector in 0..self.width.min(STRIP) / S::i16s::LEN {
            let (cell, x) = (vector * S::f32s::LEN, vector * S::i16s::LEN);
            let (mut mass, mut energy) = (one, one);
            for weights in weights {
                let weight: S::f32s = load(simd, weights, cell);
                mass += weight;
                energy = weight.mul_add(weight, energy);
            }
            let inverse = one / mass;
            store(load::<S, S::f32s>(simd, variance, cell) * energy * inverse * inverse, left, cell);

            let to_q15 = inverse * 32768.0;
            let mut centre = [[S::i16s::splat(simd, 0); 2]; 2];
            let mut here = self.others;
            for channel in 0..filtered(C) {
                for line in 0..2 {
                    let (view, y) = (&self.centre[channel], 2 * row + line as isize);
                    centre[channel][line] = load(simd, view.data, view.index(x as isize, y));
                }
                here[channel] = here[channel].at(x as isize, 2 * row);
            }
            let mut total = centre;
            for (neighbour, weights) in self.neighbours.iter().zip(weights) {
                let share = to_pairs(simd, load(simd, weights, cell), to_q15);
                for channel in 0..filtered(C) {
                    let others = here[channel].at(neighbour.x, neighbour.y);
                    for line in 0..2 {
                        let other: S::i16s = load(simd, others.data, others.index(0, line as isize));
                        total[channel][line] += mul_q15(other - centre[channel][line], share);
                    }
                }
            }
            for (channel, lines) in total.iter().enumerate().take(filtered(C)) {
                let first = channel * (self.height + 2) + 2 * row as usize;
                store(lines[0], samples, first * OUTPUT_STRIDE + x);
                store(lines[1], samples, (first + 1) * OUTPUT_STRIDE + x);
            }
        }
    }
}
