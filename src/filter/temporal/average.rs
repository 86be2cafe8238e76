//! Averages a tile with its aligned counterparts, a row of quads at a time.

use fearless_simd::prelude::*;

use super::weights::{PairWeights, REACH, TileWeights};
use crate::dsp::lanes::{Pairs, exchanged, load, load_f32, mul_q15, splat, store, store_clipped};
use crate::dsp::plane::{Tile, View};
use crate::dsp::prefetch::Ahead;
use crate::dsp::strided::Strided;
use crate::filter::cells::{CELLS, QUAD, STRIP, filtered_channels, prefetch_part, vectors_across};
use crate::motion::{AlignedLine, FIRST_COLUMN, HALO};

/// A tile of another frame.
pub(super) struct OtherFrame<'a, const C: usize> {
    pub aligned: [&'a [AlignedLine]; C],
    /// How many frames from the centre it lies.
    pub steps: usize,
    /// What the next tile will probably read. Memory is idle during the pass, so it is fetched meanwhile.
    pub upcoming: [View<'a, i16>; C],
}

pub(super) struct TileAverage<'a, const C: usize> {
    pub weights: TileWeights<'a, C>,
    pub others: &'a [OtherFrame<'a, C>],
    /// The noise variance in each row of quads, and the stillness in each row of blocks.
    pub variances: &'a [[f32; CELLS]],
    pub stillness: &'a [[f32; CELLS]],
    /// The share of the noise's variance that all frames have in common, so that no average removes it.
    pub persistent: f32,
}

/// The lines of a row of quads or squares, in each channel of two frames.
type PairLines<'a, const C: usize> = [[&'a [AlignedLine; QUAD]; C]; 2];

impl<'a, const C: usize> TileAverage<'a, C> {
    /// Writes the filtered channels, and the variance that is left in each cell.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, tiles: &mut [Tile<i16>], cells: &mut Tile<f32>) {
        let falloff = self.weights.metric.falloff;
        let mut pairs: Vec<_> = (self.others.chunks(2))
            .map(|frames| {
                PairWeights::new(falloff, frames[0].steps, frames.get(1).map(|second| second.steps))
            })
            .collect();
        let (mut lines, mut slopes, mut to_q15) =
            (Vec::with_capacity(pairs.len()), [0.0; CELLS], [0.0; CELLS]);
        for (pair, frames) in pairs.iter_mut().zip(self.others.chunks(2)) {
            self.compare(simd, 0, frames, pair);
        }
        for (row, variances) in self.variances.iter().enumerate() {
            self.weights.slopes(variances, &mut slopes);
            lines.clear();
            for (pair, frames) in pairs.iter_mut().zip(self.others.chunks(2)) {
                self.compare(simd, row + 1, frames, pair);
                self.weights.weigh(simd, &slopes, &self.stillness[row / 2], pair);
                lines.push(Self::lines(frames, HALO + QUAD * row));
            }
            self.normalise(simd, &pairs, variances, &mut to_q15, cells.rows_from(2 * row));
            for (channel, tile) in tiles.iter_mut().enumerate().take(filtered_channels(C)) {
                let targets = tile.rows_from(QUAD * row);
                // With a known number of frames, their addresses stay in registers.
                if let (Ok(pairs), Ok(lines)) =
                    (<&[_; 2]>::try_from(&pairs[..]), <&[_; 2]>::try_from(&lines[..]))
                {
                    self.average(simd, (channel, row), (pairs, &{ *lines }), &to_q15, targets);
                } else {
                    self.average(simd, (channel, row), (&pairs, &lines), &to_q15, targets);
                }
            }
        }
    }

    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, row: usize, frames: &[OtherFrame<'a, C>], pair: &mut PairWeights<C>) {
        let upcoming = [&frames[0].upcoming, &frames[frames.len() - 1].upcoming];
        self.weights.compare(simd, row, Self::lines(frames, HALO - REACH + QUAD * row), upcoming, pair);
    }

    /// From line `top` of the aligned buffers on. A lone frame stands for both.
    #[inline(always)]
    fn lines(frames: &[OtherFrame<'a, C>], top: usize) -> PairLines<'a, C> {
        let of = |lines: &'a [AlignedLine]| lines[top..].first_chunk().expect("the halo holds a patch");
        let mut lines = [[of(frames[0].aligned[0]); C]; 2];
        for (lines, frame) in lines.iter_mut().zip([&frames[0], &frames[frames.len() - 1]]) {
            for (lines, aligned) in lines.iter_mut().zip(frame.aligned) {
                *lines = of(aligned);
            }
        }
        lines
    }

    /// Writes for each cell what turns its weights into shares in Q15, and in two rows the variance that is left.
    #[inline(always)]
    fn normalise<S: Simd>(
        &self,
        simd: S,
        pairs: &[PairWeights<C>],
        variances: &[f32; CELLS],
        to_q15: &mut [f32; CELLS],
        [upper, lower]: [&mut [f32]; 2],
    ) {
        let (later_upper, later_lower) =
            (Ahead::of_rows([upper, lower], 4), Ahead::of_rows([upper, lower], 5));
        for vector in 0..vectors_across::<S>(self.weights.width) {
            later_upper.fetch(vector * S::f32s::LEN * 4, 0);
            later_lower.fetch(vector * S::f32s::LEN * 4, 0);
            // Each of a quad's two lanes has half of the centre's weight.
            let (lane, mut sum, mut squares) = (vector * S::f32s::LEN, splat(simd, 0.5), splat(simd, 0.5));
            for pair in pairs {
                let weight = load_f32(simd, &pair.weights, lane);
                (sum, squares) = (sum + weight, weight.mul_add(weight, squares));
            }
            let inverse = splat(simd, 1.0) / (sum + exchanged::<S, S::f32s>(sum));
            let kept = (squares + exchanged::<S, S::f32s>(squares)) * (inverse * inverse);
            let left = load_f32(simd, variances, lane) * kept.mul_add(1.0 - self.persistent, self.persistent);
            store_clipped(left, upper, lane);
            store_clipped(left, lower, lane);
            store(inverse * 32768.0, to_q15, lane);
        }
    }

    /// Sums of differences keep flat areas exact and cannot overflow.
    #[inline(always)]
    fn average<S: Simd>(
        &self,
        simd: S,
        (channel, row): (usize, usize),
        (pairs, lines): (&[PairWeights<C>], &[PairLines<C>]),
        to_q15: &[f32; CELLS],
        mut targets: [&mut [i16]; QUAD],
    ) {
        let centre = Strided::<STRIP, QUAD>::new(self.weights.centre[channel].at(0, (QUAD * row) as isize));
        let spread = Pairs::over_quads(simd);
        let upcoming =
            self.weights.centre[channel].at(self.weights.width as isize, (QUAD * row) as isize).ahead();
        let later_targets = Ahead::of_rows([targets[0], targets[1]], 2 * QUAD);
        for vector in 0..vectors_across::<S>(self.weights.width) {
            prefetch_part::<S, QUAD>(upcoming, vector);
            prefetch_part::<S, QUAD>(later_targets, vector);
            let (x, lane) = (vector * S::i16s::LEN, vector * S::f32s::LEN);
            let mut own = [S::i16s::splat(simd, 0); QUAD];
            for (y, own) in own.iter_mut().enumerate() {
                *own = load(simd, centre.row(y), x);
            }
            let (mut totals, scale) = (own, load_f32(simd, to_q15, lane));
            for (pair, lines) in pairs.iter().zip(lines) {
                for (spread, lines) in spread.into_iter().zip(lines) {
                    let share = spread.of(load_f32(simd, &pair.weights, lane), scale);
                    for y in 0..QUAD {
                        let other: S::i16s = load(simd, &lines[channel][y], FIRST_COLUMN + x);
                        totals[y] -= mul_q15(own[y] - other, share);
                    }
                }
            }
            for (total, target) in totals.into_iter().zip(&mut targets) {
                store_clipped(total, target, x);
            }
        }
    }
}
