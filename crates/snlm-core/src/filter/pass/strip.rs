//! The pass on a strip of 16-bit samples, along x or y.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{Pairs, load, mul_q15, store};
use crate::dsp::plane::Buffer;
use crate::dsp::strided::{Bands, Strided};
use crate::dsp::view::View;
use crate::filter::cells::{CELLS, STRIP, filtered_channels, vectors_across};
use crate::filter::patchlift::{Neighbour, StripWeights, weigh_row};

/// A pass over a strip of `width` by `height` samples.
///
/// The inputs count up to `CellPatch::reach` samples around the strip, and must be readable for a
/// whole [`STRIP`] from any of those rows. The first
/// `CellPatch::warm_up` columns of the output are meaningless, and as many more as an opposite
/// neighbour lies to the left.
pub(crate) struct StripPass<'a, const C: usize> {
    pub weights: StripWeights<'a, C>,
    /// Each stands for its opposite too. A pair of samples has one distance, so the opposite takes the
    /// weight of the cell that it lies in.
    pub neighbours: &'a [Neighbour],
    /// The noise variance of each cell.
    pub variance: View<'a, f32>,
    /// Otherwise the output's variance is meaningless.
    pub tracks_variance: bool,
    /// Even.
    pub height: usize,
    /// Called before each row of cells. Memory is idle during a pass, so this may fetch what is needed next.
    pub prefetch: &'a dyn Fn(isize),
}

/// What a pass makes: the filtered channels, and the noise variance left in each cell.
#[derive(Default)]
pub(crate) struct StripOutput {
    samples: Buffer<i16>,
    variance: Buffer<f32>,
}

/// Not a power of two, so that a column spreads over the cache's sets.
const OUTPUT_STRIDE: usize = STRIP + 32;

/// Working memory of a pass.
#[derive(Default)]
pub(crate) struct PassScratch {
    history: Buffer<f32>,
    weights: Buffer<f32>,
}

/// A neighbour of one row of cells: its weights, and its two lines in each filtered channel.
#[derive(Clone, Copy)]
struct Term<'a> {
    weights: &'a [f32; CELLS],
    lines: [Strided<'a, STRIP, 2>; 2],
}

/// A neighbour or its opposite, through the whole strip.
struct Source<'a> {
    /// Each filtered channel; one twice, if there is only one.
    channels: [Bands<'a, STRIP, 2>; 2],
    /// Its weights lie so many rows of cells back in the ring, and so many cells from that row's first.
    back: isize,
    start: isize,
}

impl<'a> Source<'a> {
    #[inline(always)]
    fn lines<const C: usize>(&self, row: isize) -> [Strided<'a, STRIP, 2>; 2] {
        [self.channels[0].band(row), self.channels[filtered_channels(C) - 1].band(row)]
    }

    #[inline(always)]
    fn term<const C: usize>(&self, (ring, layout): (&'a [f32], RingLayout), row: isize) -> Term<'a> {
        let start = (layout.place(row - self.back) * CELLS).wrapping_add_signed(self.start);
        Term {
            weights: ring[start..].first_chunk().expect("the ring holds whole rows"),
            lines: self.lines::<C>(row),
        }
    }
}

/// Where the rows of weights lie: a spare one, and then one for each neighbour of the last `depth` rows of cells.
#[derive(Clone, Copy)]
struct RingLayout {
    depth: usize,
    per_row: usize,
}

impl RingLayout {
    #[inline(always)]
    fn place(self, row: isize) -> usize {
        1 + (row as usize & (self.depth - 1)) * self.per_row
    }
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
        let (pairs, history_rows) = (self.neighbours.len().div_ceil(2), self.weights.patch.history_rows());
        let history = scratch.history.take(2 * pairs * history_rows * CELLS).as_chunks_mut::<CELLS>().0;
        let mut histories: Vec<_> = history.as_chunks_mut().0.chunks_exact_mut(history_rows).collect();
        // Opposite neighbours look back at earlier rows of weights, which are kept in a ring.
        let looks_back = self.neighbours.iter().map(|neighbour| neighbour.y / 2).max().unwrap_or(0);
        let depth = (looks_back as usize + 1).next_power_of_two();
        let ring = scratch.weights.take((1 + depth * 2 * pairs) * CELLS);
        let layout = RingLayout { depth, per_row: 2 * pairs };
        let lag = self.weights.patch.reach().1 as isize / 2;
        let (mut slopes, mut to_q15) = ([0.0; CELLS], [0.0; CELLS]);
        // With one channel, the share is applied to the slopes and not to each distance.
        let share = if C == 1 { self.weights.shares[0] } else { 1.0 };
        let scale = -share / (2.0 * self.weights.patch.area() * 4.0 * self.weights.falloff.softness);
        let taken_in = -looks_back - lag..self.height as isize / 2 + lag;
        let compare = |neighbour: &Neighbour| self.weights.compared(*neighbour, taken_in.clone());
        let (own, compared): (_, Vec<_>) =
            (compare(&Neighbour::default()), self.neighbours.iter().map(compare).collect());
        let (centre, sources) = (self.source((0, 0), 0, 0), self.sources());

        for row in -looks_back - 2 * lag..self.height as isize / 2 {
            (self.prefetch)(row);
            if row >= -looks_back {
                self.slopes(row, scale, &mut slopes);
            }
            let weights = ring.as_chunks_mut().0[layout.place(row)..].as_chunks_mut().0;
            let rows = histories.iter_mut().zip(weights);
            for (pair, (history, weights)) in compared.chunks(2).zip(rows) {
                let (strip, row) = (&self.weights, row + lag);
                match pair {
                    [first, second] => {
                        weigh_row(simd, strip, (&own, [first, second]), row, history, &slopes, weights)
                    }
                    _ => weigh_row(simd, strip, (&own, [&pair[0]]), row, history, &slopes, weights),
                }
            }
            if row < 0 {
                continue;
            }
            let ring = (&*ring, layout);
            let left = variance[row as usize * CELLS..].first_chunk_mut().expect("a row for each");
            // With a known number of terms, their addresses and weights stay in registers.
            let (row_and_centre, results) = ((row, centre.lines::<C>(row)), [&mut to_q15, left]);
            match sources.len() {
                4 => self.average(
                    simd,
                    row_and_centre,
                    &Self::terms::<4>(&sources, ring, row),
                    samples,
                    results,
                ),
                6 => self.average(
                    simd,
                    row_and_centre,
                    &Self::terms::<6>(&sources, ring, row),
                    samples,
                    results,
                ),
                _ => {
                    let terms: Vec<_> = sources.iter().map(|source| source.term::<C>(ring, row)).collect();
                    self.average(simd, row_and_centre, &terms, samples, results);
                }
            }
        }
    }

    /// For each cell, the derivative of a weight's fourth root by the patch distance.
    #[inline(always)]
    fn slopes(&self, row: isize, scale: f32, slopes: &mut [f32; CELLS]) {
        for (slope, variance) in slopes.iter_mut().zip(self.variance.row(row, self.weights.width / 2)) {
            *slope = scale / (variance + 1e-3);
        }
    }

    fn source(&self, (x, y): (isize, isize), back: isize, start: isize) -> Source<'_> {
        let bands =
            |channel: usize| Bands::new(self.weights.channels[channel].at(x, y), 0..self.height as isize / 2);
        Source { channels: [0, filtered_channels(C) - 1].map(bands), back, start }
    }

    /// The neighbours come first, and then their opposites.
    fn sources(&self) -> Vec<Source<'_>> {
        let neighbours = (0..).step_by(CELLS).zip(self.neighbours);
        let opposites = neighbours
            .clone()
            .map(|(start, &Neighbour { x, y, .. })| self.source((-x, -y), y / 2, start - x / 2));
        neighbours
            .map(|(start, &Neighbour { x, y, .. })| self.source((x, y), 0, start))
            .chain(opposites)
            .collect()
    }

    #[inline(always)]
    fn terms<'a, const N: usize>(
        sources: &[Source<'a>],
        ring: (&'a [f32], RingLayout),
        row: isize,
    ) -> [Term<'a>; N] {
        let mut terms = [sources[0].term::<C>(ring, row); N];
        for (index, source) in sources[..N].iter().enumerate() {
            terms[index] = source.term::<C>(ring, row);
        }
        terms
    }

    /// Writes for each cell what turns its weights into shares in Q15, and the variance that is `left`.
    #[inline(always)]
    fn normalise<S: Simd>(
        &self,
        simd: S,
        row: isize,
        terms: &[Term],
        to_q15: &mut [f32; CELLS],
        mut left: Option<&mut [f32; CELLS]>,
    ) {
        let (vectors, one) = (vectors_across::<S>(self.weights.width), S::f32s::splat(simd, 1.0));
        let variance = self.variance.row(row, vectors * S::f32s::LEN);
        for (vector, variance) in (0..vectors).zip(variance.chunks_exact(S::f32s::LEN)) {
            let (cell, mut sum, mut squares) = (vector * S::f32s::LEN, one, one);
            for term in terms {
                let weight: S::f32s = load(simd, term.weights, cell);
                (sum, squares) = (sum + weight, weight.mul_add(weight, squares));
            }
            let inverse = one / sum;
            store(inverse * 32768.0, to_q15, cell);
            if let Some(left) = &mut left {
                store(load::<S, S::f32s>(simd, variance, 0) * (squares * inverse * inverse), *left, cell);
            }
        }
    }

    /// Averages one row of cells. Sums of differences keep flat areas exact and cannot overflow.
    #[inline(always)]
    fn average<S: Simd>(
        &self,
        simd: S,
        (row, centre): (isize, [Strided<STRIP, 2>; 2]),
        terms: &[Term],
        samples: &mut [i16],
        [to_q15, left]: [&mut [f32; CELLS]; 2],
    ) {
        let vectors = vectors_across::<S>(self.weights.width);
        let pairs = Pairs::new(simd);
        if self.tracks_variance {
            self.normalise(simd, row, terms, to_q15, Some(left));
        } else {
            self.normalise(simd, row, terms, to_q15, None);
        }

        let channel_length = (self.height + 2) * OUTPUT_STRIDE;
        let samples = &mut samples[2 * row as usize * OUTPUT_STRIDE..];
        let samples = &mut samples[..(filtered_channels(C) - 1) * channel_length + 2 * OUTPUT_STRIDE];
        let (first, last) =
            samples.split_last_chunk_mut::<{ 2 * OUTPUT_STRIDE }>().expect("it has that length");
        let mut outputs = [first.first_chunk_mut(), Some(last)];
        // Checked here, it leaves the loop.
        assert!(filtered_channels(C) == 1 || outputs[0].is_some());
        for vector in 0..vectors {
            let (x, cell) = (vector * S::i16s::LEN, vector * S::f32s::LEN);
            let mut own = [[S::i16s::splat(simd, 0); 2]; 2];
            for (channel, line) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                own[channel][line] = load(simd, centre[channel].row(line), x);
            }
            let (mut totals, scale) = (own, load(simd, to_q15, cell));
            for term in terms {
                let share = pairs.of(load(simd, term.weights, cell), scale);
                for channel in 0..filtered_channels(C) {
                    for line in 0..2 {
                        let other: S::i16s = load(simd, term.lines[channel].row(line), x);
                        totals[channel][line] += mul_q15(other - own[channel][line], share);
                    }
                }
            }
            for (output, [upper, lower]) in outputs[2 - filtered_channels(C)..].iter_mut().zip(totals) {
                let output = output.as_mut().expect("each channel has these lines");
                store(upper, &mut output[..], x);
                store(lower, &mut output[..], OUTPUT_STRIDE + x);
            }
        }
    }
}
