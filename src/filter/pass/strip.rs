//! The pass on a strip of 16-bit samples, along x, y or time.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, mul_q15, store, to_pairs};
use crate::dsp::plane::{Buffer, View};
use crate::dsp::strided::Strided;
use crate::filter::cells::{CELLS, STRIP, filtered_channels};
use crate::filter::patchlift::{Neighbour, StripWeights, weigh_row};

/// A pass over a strip of `width` by `height` samples.
///
/// The inputs count up to `CellPatch::reach` samples around the strip, and must be readable for a
/// whole [`STRIP`] from any of those rows. The first
/// `CellPatch::warm_up` columns of the output are meaningless, and as many more as an opposite
/// neighbour lies to the left.
pub(crate) struct StripPass<'a, const C: usize> {
    pub weights: StripWeights<'a, C>,
    pub neighbours: &'a [Neighbour],
    /// Each neighbour stands for its opposite too. A pair of samples has one distance, so the
    /// opposite takes the weight of the cell that it lies in.
    pub both_sides: bool,
    /// The noise variance of each cell.
    pub variance: View<'a, f32>,
    /// The share of the noise's variance that all neighbours have in common, so that no average removes it.
    pub persistent: f32,
    /// Even.
    pub height: usize,
    /// The centre and the variance are not in the cache yet.
    pub from_memory: bool,
}

/// What a pass makes: the filtered channels, and the noise variance left in each cell.
#[derive(Default)]
pub(crate) struct StripOutput {
    samples: Buffer<i16>,
    variance: Buffer<f32>,
}

/// Not a power of two, so that a column spreads over the cache's sets.
const OUTPUT_STRIDE: usize = STRIP + 32;

/// Rows of cells between a prefetch and the row being averaged.
const AHEAD: isize = 6;

/// Working memory of a pass.
#[derive(Default)]
pub(crate) struct PassScratch {
    history: Buffer<f32>,
    weights: Buffer<f32>,
    terms: Vec<Term>,
}

/// A neighbour of one row of cells, and where its weights start.
struct Term {
    x: isize,
    y: isize,
    weights: usize,
}

impl<const C: usize> StripPass<'_, C> {
    /// Returns views of the filtered channels (one twice, if there is only one) and their variance.
    pub fn run<'o>(
        &self,
        cpu: Cpu,
        scratch: &mut PassScratch,
        output: &'o mut StripOutput,
    ) -> ([View<'o, i16>; 2], View<'o, f32>) {
        // A spare row before and after lets the next pass read past the ends of the rows.
        let channel_length = (self.height + 2) * OUTPUT_STRIDE;
        let samples = output.samples.take(filtered_channels(C) * channel_length);
        let variance = output.variance.take(self.height / 2 * CELLS);
        dispatch!(cpu.level, simd => self.rows(simd, scratch, &mut samples[OUTPUT_STRIDE..], variance));
        let first = View::new(samples, OUTPUT_STRIDE).at(0, 1);
        let last = first.at(((filtered_channels(C) - 1) * channel_length) as isize, 0);
        ([first, last], View::new(variance, CELLS))
    }

    #[inline(always)]
    fn rows<S: Simd>(&self, simd: S, scratch: &mut PassScratch, samples: &mut [i16], variance: &mut [f32]) {
        let (pairs, history_rows) = (self.neighbours.len().div_ceil(2), self.weights.patch.history_rows(C));
        let history = scratch.history.take(2 * pairs * history_rows * CELLS).as_chunks_mut::<CELLS>().0;
        // Opposite neighbours look back at earlier rows of weights, which are kept in a ring.
        let looks_back = self
            .neighbours
            .iter()
            .filter(|_| self.both_sides)
            .map(|neighbour| neighbour.y / 2)
            .max()
            .unwrap_or(0);
        let depth = (looks_back as usize + 1).next_power_of_two();
        let ring = scratch.weights.take((1 + depth * 2 * pairs) * CELLS);
        let place = |row: isize| 1 + (row as usize & (depth - 1)) * 2 * pairs;
        let (lag, mut slopes) = (self.weights.patch.reach().1 as isize / 2, [0.0; CELLS]);

        for row in -looks_back - 2 * lag..self.height as isize / 2 {
            if self.from_memory {
                self.prefetch(row + AHEAD);
            }
            if row >= -looks_back {
                self.slopes(row, &mut slopes);
            }
            let weights = ring.as_chunks_mut().0[place(row)..].as_chunks_mut().0;
            let rows = history.as_chunks_mut().0.chunks_exact_mut(history_rows).zip(weights);
            for (pair, (history, weights)) in self.neighbours.chunks(2).zip(rows) {
                weigh_row(
                    simd,
                    &self.weights,
                    [pair[0], pair[pair.len() - 1]],
                    row + lag,
                    history,
                    &slopes,
                    weights,
                );
            }
            if row < 0 {
                continue;
            }
            let terms = &mut scratch.terms;
            terms.clear();
            for (index, &Neighbour { x, y, .. }) in self.neighbours.iter().enumerate() {
                terms.push(Term { x, y, weights: (place(row) + index) * CELLS });
                if self.both_sides {
                    terms.push(Term {
                        x: -x,
                        y: -y,
                        weights: (place(row - y / 2) + index) * CELLS - x as usize / 2,
                    });
                }
            }
            self.average(simd, row, terms, ring, samples, &mut variance[row as usize * CELLS..]);
        }
    }

    #[inline(always)]
    fn prefetch(&self, row: isize) {
        for channel in &self.weights.centre {
            channel.prefetch(2 * row, self.weights.width);
            channel.prefetch(2 * row + 1, self.weights.width);
        }
        self.variance.prefetch(row, self.weights.width / 2);
    }

    /// For each cell, the derivative of a weight's fourth root by the patch distance.
    #[inline(always)]
    fn slopes(&self, row: isize, slopes: &mut [f32; CELLS]) {
        // With one channel, the share is applied here and not to each distance.
        let share = if C == 1 { self.weights.shares[0] } else { 1.0 };
        let scale = -share / (2.0 * self.weights.patch.area() * 4.0 * self.weights.falloff.softness);
        for (slope, variance) in slopes.iter_mut().zip(self.variance.row(row, self.weights.width / 2)) {
            *slope = scale / (variance + 1e-3);
        }
    }

    /// Averages one row of cells. Sums of differences keep flat areas exact and cannot overflow.
    #[inline(always)]
    fn average<S: Simd>(
        &self,
        simd: S,
        row: isize,
        terms: &[Term],
        weights: &[f32],
        samples: &mut [i16],
        left: &mut [f32],
    ) {
        const GROUP: usize = 4;
        let variance = self.variance.row(row, self.weights.width / 2);
        let (one, vectors) = (S::f32s::splat(simd, 1.0), self.weights.width.min(STRIP) / S::i16s::LEN);
        let mut to_q15 = [0.0; CELLS];
        for cell in (0..vectors).map(|vector| vector * S::f32s::LEN) {
            let (mut weight_sum, mut square_sum) = (one, one);
            for term in terms {
                let weight: S::f32s = load(simd, weights, term.weights + cell);
                weight_sum += weight;
                square_sum = weight.mul_add(weight, square_sum);
            }
            let inverse = one / weight_sum;
            let kept = (square_sum * inverse * inverse).mul_add(1.0 - self.persistent, self.persistent);
            store(load::<S, S::f32s>(simd, variance, cell) * kept, left, cell);
            store(inverse * 32768.0, &mut to_q15, cell);
        }

        for channel in 0..filtered_channels(C) {
            let (centre, others) = (
                Strided::<STRIP, 2>::new(self.weights.centre[channel].at(0, 2 * row)),
                self.weights.others[channel].at(0, 2 * row),
            );
            let output = &mut samples[(channel * (self.height + 2) + 2 * row as usize) * OUTPUT_STRIDE..]
                [..2 * OUTPUT_STRIDE];
            // The sums of a few vectors stay in registers while the neighbours go by.
            for group in 0..vectors.div_ceil(GROUP) {
                let first = group * GROUP * S::i16s::LEN;
                let mut totals = [[S::i16s::splat(simd, 0); 2]; GROUP];
                for term in terms {
                    let weights = &weights[term.weights..][..CELLS];
                    let other = Strided::<STRIP, 2>::new(others.at(term.x, term.y));
                    for (vector, totals) in totals.iter_mut().enumerate() {
                        let x = first + vector * S::i16s::LEN;
                        let share = to_pairs(simd, load(simd, weights, x / 2), load(simd, &to_q15, x / 2));
                        for (line, total) in totals.iter_mut().enumerate() {
                            let own: S::i16s = load(simd, centre.row(line), x);
                            *total += mul_q15(load::<S, S::i16s>(simd, other.row(line), x) - own, share);
                        }
                    }
                }
                for (vector, totals) in totals.into_iter().enumerate() {
                    let x = first + vector * S::i16s::LEN;
                    for (line, total) in totals.into_iter().enumerate() {
                        store(
                            total + load::<S, S::i16s>(simd, centre.row(line), x),
                            output,
                            line * OUTPUT_STRIDE + x,
                        );
                    }
                }
            }
        }
    }
}
