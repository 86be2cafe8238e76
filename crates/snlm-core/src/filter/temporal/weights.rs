//! The weights of aligned frames: one for each quad, from the patch of 8×8 samples around it.
//!
//! A patch is four squares of 4×4 samples, on a grid that lies half a quad up and to the left. Each
//! square is compared once, and serves four patches. Frames go two at a time: of the two `f32` lanes
//! over a quad, the even one belongs to the first frame and the odd one to the second.

use fearless_simd::prelude::*;

use crate::dsp::lanes::{exchanged, load, load_f32, odd_lanes, splat, store};
use crate::dsp::prefetch::Ahead;
use crate::dsp::strided::Strided;
use crate::dsp::view::View;
use crate::filter::cells::{CELLS, QUAD, STRIP, prefetch_part, vectors_across};
use crate::filter::patchlift::Falloff;
use crate::motion::{AlignedLine, FIRST_COLUMN};

/// The side of a patch.
pub(super) const PATCH: usize = 2 * QUAD;
/// How far a patch reaches beyond its quad.
pub(super) const REACH: usize = QUAD / 2;
/// A bonus b on the fourth root of a weight raises the line of [`PatchMetric::cutoff`] by this times b.
const CUTOFF_BONUS: f32 = 9.0;
/// Sums of squares lose this many bits, so that those of a whole square fit an `i32`.
const DROPPED_BITS: u32 = 2;

/// Two lanes for each quad of a strip, and room to read one quad further.
pub(super) type QuadRow = [f32; CELLS + 16];

/// How patches are compared, and the weights that follow.
#[derive(Clone, Copy)]
pub(super) struct PatchMetric {
    pub falloff: Falloff,
    /// What the squared sum of the differences counts for, in each square and in the whole patch. Noise
    /// cancels in a sum, so faint, wide mismatches stand out.
    pub of_squares: f32,
    pub of_patch: f32,
    /// A distance under this means that the other frame has the same noise, and lowers the weight.
    pub same_noise: f32,
    /// The weight's fourth root is also limited by a line from 2 at distance zero to 0 at this one.
    pub cutoff: f32,
    /// What a stillness of 1 adds to the fourth root of a weight.
    pub still_bonus: f32,
}

/// Two frames against the centre, in one row of squares.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Squares<const C: usize> {
    /// What each adds to a patch's distance, over all channels.
    distance: QuadRow,
    /// The summed difference in each channel.
    sums: [QuadRow; C],
}

/// The weights of two frames, and what they are made from.
#[derive(Clone, Copy)]
pub(super) struct PairWeights<const C: usize> {
    /// The latest two rows, by the parity of their number.
    squares: [Squares<C>; 2],
    /// Of each frame: the fourth root of its weight at distance zero.
    intercepts: [f32; 16],
    pub weights: QuadRow,
}

impl<const C: usize> PairWeights<C> {
    /// For frames so many steps from the centre. A missing second one gets no weight.
    pub fn new(falloff: Falloff, first: usize, second: Option<usize>) -> Self {
        let both = [falloff.intercept(first), second.map_or(f32::MIN, |steps| falloff.intercept(steps))];
        Self {
            squares: [Squares { distance: [0.0; _], sums: [[0.0; _]; C] }; 2],
            intercepts: std::array::from_fn(|lane| both[lane % 2]),
            weights: [0.0; _],
        }
    }
}

/// What the weights of a tile depend on, but for the other frames.
pub(super) struct TileWeights<'a, const C: usize> {
    /// From the tile's corner.
    pub centre: [View<'a, i16>; C],
    /// The weight of each channel's squared difference in the distance.
    pub shares: [f32; C],
    pub metric: PatchMetric,
    /// A multiple of a quad.
    pub width: usize,
}

/// Adds up the two lanes over each quad, and puts the sums of two frames side by side.
#[inline(always)]
fn side_by_side<S: Simd>(simd: S, [first, second]: [S::i32s; 2]) -> S::f32s {
    let is_odd = odd_lanes(simd);
    (is_odd.select(second, first) + exchanged::<S, S::i32s>(is_odd.select(first, second))).to_float()
}

impl<const C: usize> TileWeights<'_, C> {
    /// Takes in a row of squares, whose lines in each channel of the two frames are `others`, and starts
    /// to fetch the same rows of `upcoming`.
    #[inline(always)]
    pub fn compare<S: Simd>(
        &self,
        simd: S,
        row: usize,
        others: [[&[AlignedLine; QUAD]; C]; 2],
        upcoming: [&[Ahead; C]; 2],
        pair: &mut PairWeights<C>,
    ) {
        let Squares { distance, sums } = &mut pair.squares[row % 2];
        let vectors = vectors_across::<S>(self.width + QUAD);
        let top = (QUAD * row) as isize - REACH as isize;
        for channel in 0..C {
            let centre = Strided::<STRIP, QUAD>::new(self.centre[channel].at(-(REACH as isize), top));
            let share = splat(simd, self.shares[channel] * (1 << DROPPED_BITS) as f32);
            let of_squares = splat(simd, self.shares[channel] * self.metric.of_squares);
            let upcoming = [upcoming[0][channel].below(top), upcoming[1][channel].below(top)];
            for vector in 0..vectors {
                prefetch_part::<S, QUAD>(upcoming[0], vector);
                prefetch_part::<S, QUAD>(upcoming[1], vector);
                let (x, lane) = (vector * S::i16s::LEN, vector * S::f32s::LEN);
                let mut squares = [S::i32s::splat(simd, 0); 2];
                let mut columns = [S::i16s::splat(simd, 0); 2];
                for (y, lines) in others[0][channel].iter().zip(others[1][channel]).enumerate() {
                    let own: S::i16s = load(simd, centre.row(y), x);
                    for (frame, line) in [lines.0, lines.1].into_iter().enumerate() {
                        let difference = own - load::<S, S::i16s>(simd, line, FIRST_COLUMN - REACH + x);
                        squares[frame] += difference.pairwise_dot_product(difference);
                        columns[frame] = columns[frame].saturating_add(difference);
                    }
                }
                // Unsigned, eight squares overflow only for black against white in heavy noise. The
                // sum of the differences is huge then.
                for squares in &mut squares {
                    *squares = (squares.bitcast::<S::u32s>() >> DROPPED_BITS).bitcast();
                }
                let squares = side_by_side(simd, squares);
                let sum = side_by_side(
                    simd,
                    [columns[0].pairwise_widening_add(), columns[1].pairwise_widening_add()],
                );
                let total = if channel == 0 {
                    squares * share
                } else {
                    squares.mul_add(share, load_f32(simd, distance, lane))
                };
                let total = (sum * of_squares).mul_add(sum, total);
                store(total, distance, lane);
                store(sum, &mut sums[channel], lane);
            }
        }
    }

    /// Writes the weights of the row of quads between the latest two rows of squares. `slopes` are from
    /// [`Self::slopes`], and `stillness` runs from 0 to 1.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        slopes: &[f32; CELLS],
        stillness: &[f32; CELLS],
        pair: &mut PairWeights<C>,
    ) {
        let PatchMetric { falloff, of_patch, same_noise, cutoff, still_bonus, .. } = self.metric;
        let (novelty, steep) = (-4.0 * falloff.softness / same_noise, 2.0 * 4.0 * falloff.softness / cutoff);
        let PairWeights { squares: [upper, lower], intercepts, weights } = pair;
        let intercept = load_f32(simd, intercepts, 0);
        for vector in 0..vectors_across::<S>(self.width) {
            let lane = vector * S::f32s::LEN;
            let mut distance = over_patch(simd, &upper.distance, &lower.distance, lane);
            for channel in 0..C {
                let sum = over_patch(simd, &upper.sums[channel], &lower.sums[channel], lane);
                distance = (sum * (self.shares[channel] * of_patch)).mul_add(sum, distance);
            }
            let (fall, still) = (distance * load_f32(simd, slopes, lane), load_f32(simd, stillness, lane));
            let limit =
                fall.mul_add(steep, still.mul_add(CUTOFF_BONUS * still_bonus, 2.0)).min(fall * novelty);
            let root = (still.mul_add(still_bonus, intercept) + fall).min(limit.min(1.0)).max(0.0);
            store((root * root) * (root * root), weights, lane);
        }
    }

    /// What a unit of distance adds to the fourth root of a weight, for quads with these variances.
    #[inline(always)]
    pub fn slopes(&self, variances: &[f32; CELLS], slopes: &mut [f32; CELLS]) {
        let scale = -1.0 / (2.0 * (PATCH * PATCH) as f32 * 4.0 * self.metric.falloff.softness);
        slopes.iter_mut().zip(variances).for_each(|(slope, variance)| *slope = scale / (variance + 1e-3));
    }
}

#[inline(always)]
fn over_patch<S: Simd>(simd: S, upper: &QuadRow, lower: &QuadRow, lane: usize) -> S::f32s {
    (load_f32(simd, upper, lane) + load_f32(simd, lower, lane))
        + (load_f32(simd, upper, lane + 2) + load_f32(simd, lower, lane + 2))
}
