//! Averages a tile with its aligned counterparts, a row of quads at a time.

use fearless_simd::prelude::*;

use super::weights::{PairWeights, REACH, TileWeights};
use crate::dsp::lanes::{Pairs, exchanged, load, load_f32, mul_q15, splat, store};
use crate::dsp::prefetch::Ahead;
use crate::dsp::strided::Strided;
use crate::dsp::tile::Tile;
use crate::filter::cells::{CELLS, QUAD, STRIP, filtered_channels, prefetch_part, vectors_across};
use crate::motion::{AlignedLine, FIRST_COLUMN, HALO};

/// A tile of another frame.
pub(super) struct OtherFrame<'a, const C: usize> {
    pub aligned: [&'a [AlignedLine]; C],
    /// How many frames from the centre it lies.
    pub steps: usize,
    /// What the next tile will probably read. Memory is idle during the pass, so it is fetched meanwhile.
    pub upcoming: [Ahead; C],
}

pub(super) struct TileAverage<'a, const C: usize> {
    pub weights: TileWeights<'a, C>,
    pub others: &'a [OtherFrame<'a, C>],
    /// The centre's next tile.
    pub upcoming: [Ahead; C],
    /// The noise variance in each row of quads, and the stillness in each row of blocks.
    pub variances: &'a [[f32; CELLS]],
    pub stillness: &'a [[f32; CELLS]],
}

/// The lines of a row of quads or squares, in each channel of two frames.
type PairLines<'a, const C: usize> = [[&'a [AlignedLine; QUAD]; C]; 2];

/// Has `write` fill rows of just `width`: the `targets`, or if any is shorter, `spare` rows that are then
/// copied to them.
#[inline(always)]
fn write_whole<T: Copy, const ROWS: usize, const MOST: usize>(
    mut targets: [&mut [T]; ROWS],
    width: usize,
    spare: &mut [[T; MOST]; ROWS],
    write: impl FnOnce([&mut [T]; ROWS]),
) {
    let is_direct = targets.iter().all(|target| target.len() == width);
    let mut rows: [&mut [T]; ROWS] = std::array::from_fn(|_| Default::default());
    for ((row, target), spare) in rows.iter_mut().zip(&mut targets).zip(&mut *spare) {
        *row = &mut if is_direct { &mut **target } else { spare }[..width];
    }
    write(rows);
    if !is_direct {
        for (target, spare) in targets.into_iter().zip(spare) {
            target.copy_from_slice(&spare[..target.len()]);
        }
    }
}

/// Where the vectors start that cover a row. The last may overlap the one before. `width` lies between
/// `lanes` and `most`, which the compiler is told so that it drops its own checks.
#[inline(always)]
fn overlapping_starts(width: usize, lanes: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..width.div_ceil(lanes)).map(move |vector| (vector * lanes).min(width - lanes).min(most - lanes))
}

impl<'a, const C: usize> TileAverage<'a, C> {
    /// Writes the filtered channels. `record` is given each row of quads with, for each cell, the share of
    /// the noise's variance that is left and the centre's share in the mean.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        tiles: &mut [Tile<i16>],
        mut record: impl FnMut(usize, &[[f32; CELLS]; 2]),
    ) {
        let falloff = self.weights.metric.falloff;
        let mut pairs: Vec<_> = (self.others.chunks(2))
            .map(|frames| {
                PairWeights::new(falloff, frames[0].steps, frames.get(1).map(|second| second.steps))
            })
            .collect();
        let (mut lines, mut slopes, mut to_q15) =
            (Vec::with_capacity(pairs.len()), [0.0; CELLS], [0.0; CELLS]);
        let width = self.weights.width.clamp(S::i16s::LEN, STRIP);
        let (mut shares, mut spare_samples) = ([[0.0; CELLS]; 2], [[0; STRIP]; QUAD]);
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
            Self::normalise(simd, &pairs, width, &mut to_q15, &mut shares);
            record(row, &shares);
            for (channel, tile) in tiles.iter_mut().enumerate().take(filtered_channels(C)) {
                let (place, later) = ((channel, row), tile.ahead().below((QUAD * (row + 2)) as isize));
                write_whole(
                    tile.rows_from(QUAD * row),
                    width,
                    &mut spare_samples,
                    #[inline(always)]
                    |targets| {
                        // With a known number of frames, their addresses stay in registers.
                        match (<&[_; 2]>::try_from(&pairs[..]), <&[_; 2]>::try_from(&lines[..])) {
                            (Ok(pairs), Ok(lines)) => {
                                self.average(simd, place, (pairs, &{ *lines }), &to_q15, targets, later)
                            }
                            _ => self.average(simd, place, (&pairs, &lines), &to_q15, targets, later),
                        }
                    },
                );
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

    /// Writes for each cell what turns its weights into shares in Q15, and the figures for `record`.
    #[inline(always)]
    fn normalise<S: Simd>(
        simd: S,
        pairs: &[PairWeights<C>],
        width: usize,
        to_q15: &mut [f32; CELLS],
        [left, own]: &mut [[f32; CELLS]; 2],
    ) {
        for lane in (0..vectors_across::<S>(width)).map(|vector| vector * S::f32s::LEN) {
            // Each of a quad's two lanes has half of the centre's weight.
            let (mut sum, mut squares) = (splat(simd, 0.5), splat(simd, 0.5));
            for pair in pairs {
                let weight = load_f32(simd, &pair.weights, lane);
                (sum, squares) = (sum + weight, weight.mul_add(weight, squares));
            }
            let inverse = splat(simd, 1.0) / (sum + exchanged::<S, S::f32s>(sum));
            let kept = (squares + exchanged::<S, S::f32s>(squares)) * (inverse * inverse);
            store(kept, left, lane);
            store(inverse, own, lane);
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
        later_targets: Ahead,
    ) {
        let centre = Strided::<STRIP, QUAD>::new(self.weights.centre[channel].at(0, (QUAD * row) as isize));
        let spread = Pairs::over_quads(simd);
        let upcoming = self.upcoming[channel].below((QUAD * row) as isize);
        for (vector, x) in overlapping_starts(targets[0].len(), S::i16s::LEN, STRIP).enumerate() {
            prefetch_part::<S, QUAD>(upcoming, vector);
            prefetch_part::<S, QUAD>(later_targets, vector);
            let lane = x / 2;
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
                store(total, target, x);
            }
        }
    }
}
