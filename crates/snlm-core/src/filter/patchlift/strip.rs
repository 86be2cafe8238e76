//! PatchLift on a strip of 16-bit samples, a row of cells at a time, with the weights that follow.
//!
//! Each squared difference is computed once, and shared by all the patches that hold it. Sums along a
//! row only look backwards, so the samples are read ahead by as much as the sums lag.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::weighting::Falloff;
use crate::dsp::lanes::load;
use crate::dsp::strided::{Bands, Strided};
use crate::dsp::vector_pair::VectorPair;
use crate::dsp::view::View;
use crate::filter::cells::{CELLS, STRIP, vectors_across};

/// A row of cells for each of two neighbours.
pub(super) type RowPair = [[f32; CELLS]; 2];

/// The cells that a distance is summed over.
#[derive(Clone, Debug)]
pub(crate) enum CellPatch {
    /// 3×3 cells; the middle row and column count `middle` times the others.
    Square { middle: f32 },
    /// Any odd numbers of cells, weighted by these taps.
    Taps { across: Vec<f32>, down: Vec<f32> },
}

impl CellPatch {
    /// Samples read beyond a cell, across and down.
    pub fn reach(&self) -> (usize, usize) {
        match self {
            Self::Square { .. } => (2, 2),
            Self::Taps { across, down } => (across.len() - 1, down.len() - 1),
        }
    }

    /// Columns that go by before the sums along a row are whole.
    pub fn warm_up(&self) -> usize {
        2 * self.reach().0
    }

    /// The summed weight of the patch's samples.
    pub fn area(&self) -> f32 {
        4.0 * match self {
            Self::Square { middle } => (middle + 2.0).powi(2),
            Self::Taps { across, down } => across.iter().sum::<f32>() * down.iter().sum::<f32>(),
        }
    }

    /// Rows of cells that are remembered for each neighbour.
    pub fn history_rows(&self) -> usize {
        match self {
            Self::Square { .. } => 2,
            Self::Taps { down, .. } => down.len(),
        }
    }
}

/// What the weights of a strip depend on.
#[derive(Clone, Copy)]
pub(crate) struct StripWeights<'a, const C: usize> {
    pub channels: [View<'a, i16>; C],
    /// The weight of each channel's squared difference in the distance.
    pub shares: [f32; C],
    pub patch: &'a CellPatch,
    pub falloff: Falloff,
    /// In samples: a multiple of the widest vector, at most [`STRIP`].
    pub width: usize,
}

impl<'a, const C: usize> StripWeights<'a, C> {
    /// What [`weigh_row`] reads of a neighbour, or of the centre, to take in these rows of cells.
    pub fn compared(&self, Neighbour { x, y, steps }: Neighbour, rows: Range<isize>) -> Compared<'a, C> {
        let ahead = self.patch.reach().0 as isize;
        let channels = self.channels.map(|channel| Bands::new(channel.at(ahead + x, y), rows.clone()));
        Compared { channels, steps }
    }
}

/// The samples of a neighbour, or of the centre, by rows of cells.
pub(crate) struct Compared<'a, const C: usize> {
    channels: [Bands<'a, STRIP, 2>; C],
    steps: usize,
}

/// The two lines of a row of cells in the centre and in two neighbours, for each channel.
struct Lines<'a, const C: usize> {
    centre: [Strided<'a, STRIP, 2>; C],
    others: [[Strided<'a, STRIP, 2>; 2]; C],
    shares: [f32; C],
}

impl<'a, const C: usize> Lines<'a, C> {
    #[inline(always)]
    fn new([centre, first, second]: [&Compared<'a, C>; 3], shares: [f32; C], row: isize) -> Self {
        let any = centre.channels[0].band(row);
        let mut lines = Self { centre: [any; C], others: [[any; 2]; C], shares };
        for channel in 0..C {
            lines.centre[channel] = centre.channels[channel].band(row);
            lines.others[channel] = [first.channels[channel].band(row), second.channels[channel].band(row)];
        }
        lines
    }

    /// Each cell's summed squared difference.
    #[inline(always)]
    fn cells<S: Simd>(&self, simd: S, cell: usize) -> VectorPair<S> {
        let mut distance = VectorPair::splat(simd, 0.0);
        for channel in 0..C {
            let (centre, [first, second]) = (self.centre[channel], self.others[channel]);
            let squares = VectorPair(compare(simd, centre, first, cell), compare(simd, centre, second, cell));
            let share = VectorPair::splat(simd, self.shares[channel]);
            distance = match (C, channel) {
                (1, _) => squares,
                (_, 0) => squares * share,
                _ => squares.mul_add(share, distance),
            };
        }
        distance
    }
}

#[inline(always)]
fn compare<S: Simd>(simd: S, centre: Strided<STRIP, 2>, other: Strided<STRIP, 2>, cell: usize) -> S::f32s {
    let upper =
        load::<S, S::i16s>(simd, centre.row(0), 2 * cell) - load::<S, S::i16s>(simd, other.row(0), 2 * cell);
    let lower =
        load::<S, S::i16s>(simd, centre.row(1), 2 * cell) - load::<S, S::i16s>(simd, other.row(1), 2 * cell);
    let squares = upper.pairwise_dot_product(upper) + lower.pairwise_dot_product(lower);
    // The sum overflows only for black against white in heavy noise. After `abs` it is still huge.
    squares.to_float::<S::f32s>().abs()
}

/// A 3×3 sum that lags its input by one cell and one row.
struct Sum3x3<'a, S: Simd> {
    earlier: VectorPair<S>,
    two_above: &'a mut RowPair,
    above: &'a RowPair,
}

impl<'a, S: Simd> Sum3x3<'a, S> {
    #[inline(always)]
    fn new(simd: S, history: &'a mut [RowPair; 2], row: isize) -> Self {
        let [even, odd] = history;
        let (two_above, above) = if row & 1 == 0 { (even, &*odd) } else { (odd, &*even) };
        Self { earlier: VectorPair::splat(simd, 0.0), two_above, above }
    }

    #[inline(always)]
    fn push<const COUNT: usize>(
        &mut self,
        simd: S,
        cell: usize,
        value: VectorPair<S>,
        middle: f32,
    ) -> VectorPair<S> {
        let (middle, (one_back, two_back)) = (VectorPair::splat(simd, middle), value.delayed(self.earlier));
        self.earlier = value;
        let earlier_rows = VectorPair::load(simd, self.above, cell)
            .mul_add(middle, VectorPair::load(simd, self.two_above, cell));
        let across = one_back.mul_add(middle, value + two_back);
        across.store::<COUNT>(self.two_above, cell);
        across + earlier_rows
    }
}

#[inline(always)]
fn weight<S: Simd>(simd: S, root: VectorPair<S>) -> VectorPair<S> {
    let root = root.max(VectorPair::splat(simd, 0.0)).min(VectorPair::splat(simd, 1.0));
    let square = root * root;
    square * square
}

/// Takes in the cells of `row`, and writes the weights of the row whose patches that completes.
/// There are one or two `neighbours`. `slopes` are negative: what a unit of each cell's distance adds to
/// the root of its weight.
#[inline(always)]
pub(crate) fn weigh_row<S: Simd, const C: usize, const COUNT: usize>(
    simd: S,
    strip: &StripWeights<C>,
    (centre, neighbours): (&Compared<C>, [&Compared<C>; COUNT]),
    row: isize,
    history: &mut [RowPair],
    slopes: &[f32; CELLS],
    weights: &mut RowPair,
) {
    let [first, second] = [neighbours[0], neighbours[COUNT - 1]];
    let cells = (0..vectors_across::<S>(strip.width)).map(|vector| vector * S::f32s::LEN);
    let lines = Lines::new([centre, first, second], strip.shares, row);
    let [first, second] = [first.steps, second.steps].map(|steps| strip.falloff.intercept(steps));
    let intercept = VectorPair(S::f32s::splat(simd, first), S::f32s::splat(simd, second));

    match (strip.patch, history.as_chunks_mut::<2>()) {
        (&CellPatch::Square { middle }, ([history], [])) => {
            let mut patches = Sum3x3::new(simd, history, row);
            for cell in cells {
                let distance = patches.push::<COUNT>(simd, cell, lines.cells(simd, cell), middle);
                weight(simd, distance.mul_add(VectorPair::both(load(simd, slopes, cell)), intercept))
                    .store::<COUNT>(weights, cell);
            }
        }
        (CellPatch::Taps { across, down }, _) => {
            let newest = row.rem_euclid(down.len() as isize) as usize;
            // Zeros lead the rows, for the sums that look back past their start.
            const LEAD: usize = 16;
            let mut columns = [[0.0; LEAD + CELLS]; 2];
            for cell in cells.clone() {
                lines.cells(simd, cell).store::<COUNT>(&mut history[newest], cell);
                let (newer, older) = history.split_at(newest + 1);
                let mut column = VectorPair::splat(simd, 0.0);
                for (rows, taps) in [(older, &down[..]), (newer, &down[older.len()..])] {
                    for (rows, &tap) in rows.iter().zip(taps) {
                        column =
                            VectorPair::load(simd, rows, cell).mul_add(VectorPair::splat(simd, tap), column);
                    }
                }
                column.store::<COUNT>(&mut columns, LEAD + cell);
            }
            for cell in cells {
                let mut distance = VectorPair::splat(simd, 0.0);
                for (back, &tap) in (0..LEAD).zip(across) {
                    distance = VectorPair::load(simd, &columns, LEAD + cell - back)
                        .mul_add(VectorPair::splat(simd, tap), distance);
                }
                weight(simd, distance.mul_add(VectorPair::both(load(simd, slopes, cell)), intercept))
                    .store::<COUNT>(weights, cell);
            }
        }
        _ => unreachable!("the history has Patch::history_rows rows"),
    }
}

/// One sample of the line that is searched.
#[derive(Clone, Copy, Default)]
pub(crate) struct Neighbour {
    /// From the centre.
    pub x: isize,
    pub y: isize,
    /// Its distance from the centre along the axis.
    pub steps: usize,
}
