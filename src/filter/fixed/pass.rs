//! One non-local means pass along one axis: x, y or time.

use fearless_simd::{dispatch, prelude::*};

use super::weights::{self, CELLS, Patch};
use super::{STRIP, filtered};
use crate::cpu::Cpu;
use crate::lanes::{load, mul_q15, store, to_pairs};
use crate::plane::{Buffer, View};
use crate::strided::Strided;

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

impl Falloff {
    /// The root of a weight at distance zero, before it is clamped.
    #[inline(always)]
    pub(super) fn intercept(self, steps: usize) -> f32 {
        1.0 + self.floor / (4.0 * self.softness) - self.per_step * (steps - 1) as f32
    }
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
/// The inputs count up to [`Patch::reach`] samples around the strip, and must be readable for a
/// whole [`STRIP`] from any of those rows. The first
/// [`Patch::warm_up`] columns of the output are meaningless, and as many more as an opposite
/// neighbour lies to the left.
pub(super) struct Pass<'a, const C: usize> {
    pub centre: [View<'a, i16>; C],
    pub others: [View<'a, i16>; C],
    pub neighbours: &'a [Neighbour],
    /// Each neighbour stands for its opposite too. A pair of samples has one distance, so the
    /// opposite takes the weight of the cell that it lies in.
    pub both_sides: bool,
    /// The noise variance of each cell.
    pub variance: View<'a, f32>,
    /// What each channel's squared difference counts for.
    pub shares: [f32; C],
    pub patch: &'a Patch,
    pub falloff: Falloff,
    /// The share of the noise that all neighbours have in common, and no average removes.
    pub persistent: f32,
    /// In time: for each row of blocks a share for each cell, and what the whole adds to the root of a weight.
    pub bonus: Option<(&'a [[f32; CELLS]], f32)>,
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
    terms: Vec<Term>,
}

/// A neighbour of one row of cells, and where its weights start.
struct Term {
    x: isize,
    y: isize,
    weights: usize,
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
        let (pairs, history_rows) = (self.neighbours.len().div_ceil(2), self.patch.history_rows(C));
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
        let (lag, mut slopes) = (self.patch.reach().1 as isize / 2, [0.0; CELLS]);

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
                weights::advance(
                    simd,
                    self,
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
        for channel in &self.centre {
            channel.prefetch(2 * row, self.width);
            channel.prefetch(2 * row + 1, self.width);
        }
        self.variance.prefetch(row, self.width / 2);
    }

    /// What one unit of a cell's patch distance adds to the root of its weight.
    #[inline(always)]
    fn slopes(&self, row: isize, slopes: &mut [f32; CELLS]) {
        // A lone channel's distances come without its share.
        let share = if C == 1 { self.shares[0] } else { 1.0 };
        let scale = -share / (2.0 * self.patch.area() * 4.0 * self.falloff.softness);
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
        terms: &[Term],
        weights: &[f32],
        samples: &mut [i16],
        left: &mut [f32],
    ) {
        const GROUP: usize = 4;
        let variance = self.variance.row(row, self.width / 2);
        let (one, vectors) = (S::f32s::splat(simd, 1.0), self.width.min(STRIP) / S::i16s::LEN);
        let mut to_q15 = [0.0; CELLS];
        for cell in (0..vectors).map(|vector| vector * S::f32s::LEN) {
            let (mut mass, mut energy) = (one, one);
            for term in terms {
                let weight: S::f32s = load(simd, weights, term.weights + cell);
                mass += weight;
                energy = weight.mul_add(weight, energy);
            }
            let inverse = one / mass;
            let kept = (energy * inverse * inverse).mul_add(1.0 - self.persistent, self.persistent);
            store(load::<S, S::f32s>(simd, variance, cell) * kept, left, cell);
            store(inverse * 32768.0, &mut to_q15, cell);
        }

        for channel in 0..filtered(C) {
            let (centre, others) = (
                Strided::<STRIP, 2>::new(self.centre[channel].at(0, 2 * row)),
                self.others[channel].at(0, 2 * row),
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
