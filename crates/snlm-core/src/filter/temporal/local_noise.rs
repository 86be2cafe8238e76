//! Measures a tile's compensated frames block by block: where the noise is stronger than the model
//! says, and where the picture holds still throughout the window.
//!
//! With three aligned frames a, b and c, the mean of (b - a)(b - c) is the variance of b's noise.
//! Unlike a squared difference it does not grow with an error in the motion, which moves a and c
//! in opposite directions, or with something that covers one of the two.

use fearless_simd::prelude::*;

use crate::dsp::lanes::{load, load_f32, store, vector_starts};
use crate::dsp::strided::Strided;
use crate::dsp::view::View;
use crate::filter::cells::{CELLS, QUAD, STRIP, vectors_across};

/// Cells along each side of a block.
const BLOCK_CELLS: usize = 4;
/// The same in quads.
const BLOCK_QUADS: usize = 2 * BLOCK_CELLS / QUAD;
const COLUMNS: usize = CELLS / BLOCK_CELLS;
/// Rows of blocks in the tallest tile.
const MOST_ROWS: usize = 16;
/// Samples lose this many bits, so that a column of a block's products fits an `i32`.
const DROPPED_BITS: u32 = 2;

/// The largest factor on the model's variance, in dull colours and in saturated ones. The first is low
/// because water and rain measure like noise. The second is high because a camera's tone curve
/// amplifies the noise of a channel near black.
const MOST_RAISE: [f32; 2] = [1.25, 8.0];
/// The saturations between which the one limit gives way to the other.
const SATURATIONS: [f32; 2] = [0.2, 0.45];
/// The share of the picture's squared gradient that aliasing may add to what looks like noise.
const ALIASING: f32 = 0.12;
/// A block's factor is at most `EROSION × (1 + the least factor of the 3×3 blocks around it)`.
const EROSION: f32 = 1.5;
/// Stillness falls from 1 to 0 between these ratios of the far frames' variance to the near ones'.
const STILL_RISES: [f32; 2] = [1.22, 1.42];
/// The near frames' variance is taken to be at least this share of the model's. Noise that is
/// correlated over time would otherwise lower it, and pass for movement.
const LEAST_NEAR: f32 = 0.7;

/// A block has no noise if its frames differ by less than this share of the model's variance, and the
/// picture's squared gradient is that many times the variance within a block of it.
const UNCHANGED: f32 = 0.02;
const DETAILED: f32 = 4.0;
/// The factor on the model's variance there.
const NO_NOISE: f32 = 1e-4;

/// How a tile is measured.
#[derive(Clone, Copy)]
pub(crate) struct Survey {
    /// Only half of the rows are read.
    pub skips_rows: bool,
    /// No block is taken to be free of noise.
    pub may_be_frozen: bool,
    /// The frames lie further apart, so more of what differs is picture. Dull colours then get no raise.
    pub is_later_pass: bool,
}

/// One channel of the frames that are read, from the strip's corner.
pub(crate) struct MeasuredFrames<'a> {
    /// Three frames in a row.
    pub near: [View<'a, i16>; 3],
    /// The frame being filtered, and the earliest and the latest of the others.
    pub centre: View<'a, i16>,
    pub far: [View<'a, i16>; 2],
    /// What the channel's variance counts for.
    pub share: f32,
}

/// A value for each block, with a copy of the outermost ones on every side.
#[derive(Clone, Copy)]
struct BlockGrid([[f32; COLUMNS + 2]; MOST_ROWS + 2]);

/// The blocks that were read.
#[derive(Clone)]
struct Extent {
    columns: usize,
    rows: usize,
}

impl BlockGrid {
    #[inline(always)]
    fn from_fn(extent: &Extent, value: impl Fn(usize, usize) -> f32) -> Self {
        let mut blocks = [[0.0; COLUMNS + 2]; MOST_ROWS + 2];
        let Extent { columns, rows } = *extent;
        for (row, values) in blocks[1..=rows].iter_mut().enumerate() {
            for column in 0..COLUMNS {
                values[column + 1] = value(column, row);
            }
            let last = values[columns];
            values[0] = values[1];
            values[columns + 1] = last;
        }
        (blocks[0], blocks[rows + 1]) = (blocks[1], blocks[rows]);
        Self(blocks)
    }

    #[inline(always)]
    fn at(&self, column: usize, row: usize) -> f32 {
        self.0[row + 1][column + 1]
    }

    /// Merges the 3×3 blocks around one, three at a time.
    #[inline(always)]
    fn around(&self, column: usize, row: usize, merge: impl Fn(f32, f32, f32) -> f32) -> f32 {
        let [above, level, below] = [&self.0[row], &self.0[row + 1], &self.0[row + 2]];
        merge(
            merge(above[column], above[column + 1], above[column + 2]),
            merge(level[column], level[column + 1], level[column + 2]),
            merge(below[column], below[column + 1], below[column + 2]),
        )
    }

    #[inline(always)]
    fn mean_around(&self, column: usize, row: usize) -> f32 {
        self.around(column, row, |a, b, c| 0.25 * (a + c) + 0.5 * b)
    }
}

/// Variances for a row of blocks, as multiples of the model's.
#[derive(Clone, Copy)]
struct BlockVariances {
    /// The least of the near frames' variances.
    noise: [f32; COLUMNS],
    /// The squared gradient that the frames have in common.
    picture: [f32; COLUMNS],
    /// Half the squared difference to the far frames.
    far: [f32; COLUMNS],
    /// The variance of the middle one of the near frames.
    near: [f32; COLUMNS],
    /// The sum of all three near frames' variances.
    change: [f32; COLUMNS],
}

/// Writes for each row of blocks the factor by which each cell's noise is stronger than `variances` says for
/// its quad, and how still the cell is, from 0 to 1. Only `width` samples of a row may be read.
/// `saturation` gives that of the colour at a sample, and at its place in the blocks to the right.
#[inline(always)]
pub(crate) fn measure<S: Simd>(
    simd: S,
    channels: &[MeasuredFrames],
    width: usize,
    Survey { skips_rows, may_be_frozen, is_later_pass }: Survey,
    saturation: impl Fn(usize, usize) -> [f32; COLUMNS],
    variances: &[[f32; CELLS]],
    [raises, stillness]: [&mut [[f32; CELLS]]; 2],
) {
    // A gradient reads two samples past its block.
    let extent =
        Extent { columns: (width - 2) / (2 * BLOCK_CELLS), rows: variances.len().div_ceil(BLOCK_QUADS) };
    if channels.is_empty() || extent.columns == 0 {
        raises.fill([1.0; CELLS]);
        return stillness.fill([0.0; CELLS]);
    }
    let mut saturations = [[0.0; COLUMNS]; MOST_ROWS];
    for (row, saturations) in saturations[..extent.rows].iter_mut().enumerate() {
        *saturations = saturation(BLOCK_CELLS, (2 * row + 1) * BLOCK_CELLS);
    }
    let mut readings = [BlockVariances {
        noise: [0.0; COLUMNS],
        picture: [0.0; COLUMNS],
        far: [0.0; COLUMNS],
        near: [0.0; COLUMNS],
        change: [0.0; COLUMNS],
    }; MOST_ROWS];
    for (row, (readings, cells)) in readings.iter_mut().zip(variances.chunks(BLOCK_QUADS)).enumerate() {
        for frames in channels {
            readings.add(
                simd,
                frames,
                2 * BLOCK_CELLS * row,
                2 * BLOCK_CELLS * extent.columns,
                cells,
                skips_rows,
            );
        }
    }

    let ([dull, saturated], [from, to]) = (MOST_RAISE, SATURATIONS);
    let saturations = BlockGrid::from_fn(&extent, |column, row| saturations[row][column]);
    let most = BlockGrid::from_fn(&extent, |column, row| {
        let share = (saturations.around(column, row, |a, b, c| a.max(b).max(c)) - from) / (to - from);
        dull + share.clamp(0.0, 1.0) * (saturated - dull)
    });
    // Noise covers wide areas, and the outline of something that moves does not: a morphological
    // opening keeps the one and drops the other.
    let noise = BlockGrid::from_fn(&extent, |column, row| {
        let BlockVariances { noise, picture, .. } = &readings[row];
        (noise[column] - ALIASING * picture[column].max(0.0)).clamp(-MOST_RAISE[1], 2.0 * MOST_RAISE[1])
    });
    let eroded = BlockGrid::from_fn(&extent, |column, row| {
        noise
            .mean_around(column, row)
            .min(EROSION * (1.0 + noise.around(column, row, |a, b, c| a.min(b).min(c))))
    });
    let picture = BlockGrid::from_fn(&extent, |column, row| readings[row].picture[column]);
    let unchanged = if may_be_frozen { f32::MIN } else { 3.0 * UNCHANGED };
    let withheld = if is_later_pass { dull - 1.0 } else { 0.0 };
    let raise = BlockGrid::from_fn(&extent, |column, row| {
        let dilated = eroded.around(column, row, |a, b, c| a.max(b).max(c)).min(readings[row].noise[column]);
        let is_drawn = (readings[row].change[column] < unchanged)
            & (picture.around(column, row, |a, b, c| a.max(b).max(c)) > DETAILED);
        let raise = dilated.max(eroded.at(column, row)).min(most.at(column, row) - withheld).max(1.0);
        if is_drawn { NO_NOISE } else { raise }
    });
    let far = BlockGrid::from_fn(&extent, |column, row| readings[row].far[column]);
    let near = BlockGrid::from_fn(&extent, |column, row| readings[row].near[column]);
    let still = BlockGrid::from_fn(&extent, |column, row| {
        let rise = far.mean_around(column, row)
            / near.mean_around(column, row).max(LEAST_NEAR).min(most.at(column, row));
        ((STILL_RISES[1] - rise) / (STILL_RISES[1] - STILL_RISES[0])).clamp(0.0, 1.0)
    });

    for (row, (raises, stillness)) in raises.iter_mut().zip(stillness).enumerate() {
        for column in 0..COLUMNS {
            raises[BLOCK_CELLS * column..][..BLOCK_CELLS].fill(raise.at(column, row));
            stillness[BLOCK_CELLS * column..][..BLOCK_CELLS].fill(still.at(column, row));
        }
    }
}

/// A row of blocks, and the samples beyond it that a gradient reads.
type Rows<'a> = Strided<'a, { STRIP + 2 }, { 2 * BLOCK_CELLS + 2 }>;

#[inline(always)]
fn samples<S: Simd>(simd: S, rows: Rows, x: usize, y: usize) -> S::i16s {
    load::<S, S::i16s>(simd, rows.row(y), x) >> DROPPED_BITS
}

#[inline(always)]
fn block_sums<S: Simd>(cells: impl Fn(usize) -> S::f32s) -> [f32; COLUMNS] {
    let (lanes, mut sums) = (S::f32s::LEN, [0.0; COLUMNS]);
    for column in vector_starts::<S>(COLUMNS) {
        let at = BLOCK_CELLS * column;
        let (left, right) = (
            cells(at).deinterleave(cells(at + lanes)),
            cells(at + 2 * lanes).deinterleave(cells(at + 3 * lanes)),
        );
        let (even, odd) = (left.0 + left.1).deinterleave(right.0 + right.1);
        store(even + odd, &mut sums, column);
    }
    sums
}

impl BlockVariances {
    /// Reads `width` samples of the rows from `top` on that lie under these rows of the model's quads.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        frames: &MeasuredFrames,
        top: usize,
        width: usize,
        modelled: &[[f32; CELLS]],
        skips_rows: bool,
    ) {
        let MeasuredFrames { near: [first, middle, last], centre, far, share } = *frames;
        let rows = |frame| Rows::new(View::at(&frame, 0, top as isize));
        let (first, middle, last, centre) = (rows(first), rows(middle), rows(last), rows(centre));
        let far = [rows(far[0]), rows(far[1])];
        let mut sums = [[0; CELLS]; 5];
        for cell in (0..2 * modelled.len().min(BLOCK_QUADS)).step_by(1 + skips_rows as usize) {
            for x in (0..vectors_across::<S>(width)).map(|vector| vector * S::i16s::LEN) {
                let [mut of_first, mut of_middle, mut of_last, mut of_picture, mut of_far] =
                    [S::i32s::splat(simd, 0); 5];
                // Rows take turns at the two directions of the gradient, and at the two far frames.
                for (line, (right, below)) in [(0, (2, 0)), (1, (0, 2))] {
                    let y = 2 * cell + line;
                    let (a, b, c) =
                        (samples(simd, first, x, y), samples(simd, middle, x, y), samples(simd, last, x, y));
                    of_first += (a - b).pairwise_dot_product(a - c);
                    of_middle += (a - b).pairwise_dot_product(c - b);
                    of_last += (c - b).pairwise_dot_product(c - a);
                    of_picture += (a - samples(simd, first, x + right, y + below))
                        .pairwise_dot_product(c - samples(simd, last, x + right, y + below));
                    let distance = samples(simd, far[line], x, y) - samples(simd, centre, x, y);
                    of_far += distance.pairwise_dot_product(distance);
                }
                for (sum, cells) in
                    [of_first, of_middle, of_last, of_picture, of_far].into_iter().zip(&mut sums)
                {
                    store(sum + load::<S, S::i32s>(simd, cells, x / 2), cells, x / 2);
                }
            }
        }
        let samples_a_lane = if skips_rows { QUAD } else { 2 * QUAD } as f32;
        let mut model = [0.0; CELLS];
        for cells in modelled {
            model.iter_mut().zip(cells).for_each(|(sum, cell)| *sum += cell);
        }
        let model = block_sums::<S>(
            #[inline(always)]
            |at| load_f32(simd, &model, at),
        );
        let mut parts = [[0.0; COLUMNS]; 5];
        for (part, sums) in parts.iter_mut().zip(&sums) {
            *part = block_sums::<S>(
                #[inline(always)]
                |at| load::<S, S::i32s>(simd, sums, at).to_float(),
            );
        }
        for column in 0..COLUMNS {
            let scale = share * (1 << (2 * DROPPED_BITS)) as f32 / (samples_a_lane * model[column] + 1e-3);
            let sum = |part: usize| scale * parts[part][column];
            // Noise is alike in all three; what one frame has beyond the others is mostly picture.
            self.noise[column] += sum(0).min(sum(1)).min(sum(2));
            self.change[column] += sum(0) + sum(1) + sum(2);
            self.near[column] += sum(1);
            self.picture[column] += sum(3);
            self.far[column] += 0.5 * sum(4);
        }
    }
}
