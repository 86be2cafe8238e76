//! Patch distances and the weights that follow from them, a row of cells at a time.
//!
//! This is PatchLift on squared differences: each is computed once and shared by all the patches
//! that hold it. Sums along a row look backwards only, so they need no second sweep; the samples
//! are read ahead by as much as the sums lag.

use fearless_simd::prelude::*;

use super::STRIP;
use super::pass::{Neighbour, Pass};
use crate::lanes::{delayed, load, store};

/// Cells in a row of the widest strip.
pub(super) const CELLS: usize = STRIP / 2;

type Row = [f32; CELLS];

/// The cells that a distance is summed over.
#[derive(Clone, Debug)]
pub(super) enum Patch {
    /// 3×3 cells; the middle row and column count `middle` times the others.
    Square { middle: f32 },
    /// 3×3 cells, each with its share `coarse` of the squared *mean* difference around it. Noise
    /// cancels in that mean, so faint, wide mismatches stand out.
    /// A distance under `echo` means that the neighbour carries the same noise, which is no help.
    TwoScale { coarse: f32, echo: f32 },
    /// Any odd numbers of cells, weighted by these taps.
    Taps { across: Vec<f32>, down: Vec<f32> },
}

impl Patch {
    /// Samples read beyond a cell, across and down.
    pub fn reach(&self) -> (usize, usize) {
        match self {
            Self::Square { .. } => (2, 2),
            Self::TwoScale { .. } => (4, 4),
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
            Self::TwoScale { .. } => 9.0,
            Self::Taps { across, down } => across.iter().sum::<f32>() * down.iter().sum::<f32>(),
        }
    }

    /// Rows of cells that are remembered for each neighbour.
    pub fn history_rows(&self) -> usize {
        match self {
            Self::Square { .. } => 2,
            Self::TwoScale { .. } => 9,
            Self::Taps { down, .. } => down.len(),
        }
    }
}

/// The two lines of a row of cells in the centre and in one neighbour, for each channel.
struct Lines<'a, const C: usize> {
    centre: [[&'a [i16]; 2]; C],
    other: [[&'a [i16]; 2]; C],
    shares: [f32; C],
}

impl<'a, const C: usize> Lines<'a, C> {
    #[inline(always)]
    fn new(pass: &Pass<'a, C>, neighbour: Neighbour, row: isize, ahead: isize, width: usize) -> Self {
        let mut lines = Self { centre: [[&[]; 2]; C], other: [[&[]; 2]; C], shares: pass.shares };
        for channel in 0..C {
            for line in 0..2 {
                let y = 2 * row + line as isize;
                lines.centre[channel][line] = pass.centre[channel].at(ahead, 0).row(y, width);
                lines.other[channel][line] =
                    pass.others[channel].at(ahead + neighbour.x, neighbour.y).row(y, width);
            }
        }
        lines
    }

    /// Each cell's summed squared difference, and its summed difference in each channel.
    #[inline(always)]
    fn cells<S: Simd>(&self, simd: S, cell: usize) -> (S::f32s, [S::f32s; C]) {
        let mut distance = S::f32s::splat(simd, 0.0);
        let mut sums = [distance; C];
        for (channel, sum) in sums.iter_mut().enumerate() {
            let (centre, other) = (&self.centre[channel], &self.other[channel]);
            let upper =
                load::<S, S::i16s>(simd, other[0], 2 * cell) - load::<S, S::i16s>(simd, centre[0], 2 * cell);
            let lower =
                load::<S, S::i16s>(simd, other[1], 2 * cell) - load::<S, S::i16s>(simd, centre[1], 2 * cell);
            // Only black against white in the heaviest noise overflows, and `abs` keeps that far apart.
            let squares = upper.pairwise_dot_product(upper) + lower.pairwise_dot_product(lower);
            let squares: S::f32s = squares.to_float::<S::f32s>().abs();
            distance = match (C, channel) {
                (1, _) => squares,
                (_, 0) => squares * self.shares[0],
                _ => squares.mul_add(self.shares[channel], distance),
            };
            *sum = upper.saturating_add(lower).pairwise_widening_add().to_float();
        }
        (distance, sums)
    }
}

/// A 3×3 sum that lags its input by one cell and one row.
struct Sum3x3<'a, S: Simd> {
    earlier: S::f32s,
    two_above: &'a mut Row,
    above: &'a Row,
}

impl<'a, S: Simd> Sum3x3<'a, S> {
    #[inline(always)]
    fn new(simd: S, history: &'a mut [Row; 2], row: isize) -> Self {
        let [even, odd] = history;
        let (two_above, above) = if row & 1 == 0 { (even, &*odd) } else { (odd, &*even) };
        Self { earlier: S::f32s::splat(simd, 0.0), two_above, above }
    }

    #[inline(always)]
    fn push(&mut self, simd: S, cell: usize, value: S::f32s, middle: f32) -> S::f32s {
        let (one_back, two_back) = delayed::<S>(self.earlier, value);
        self.earlier = value;
        let across = one_back.mul_add(middle, value + two_back);
        let outer = across + load::<S, S::f32s>(simd, self.two_above, cell);
        store(across, self.two_above, cell);
        load::<S, S::f32s>(simd, self.above, cell).mul_add(middle, outer)
    }
}

#[inline(always)]
fn weight<S: Simd>(root: S::f32s) -> S::f32s {
    let root = root.max(0.0).min(1.0);
    let square = root * root;
    square * square
}

/// Takes in the cells of `row`, and writes the weights of the row whose patches that completes.
#[inline(always)]
pub(super) fn advance<S: Simd, const C: usize>(
    simd: S,
    pass: &Pass<C>,
    neighbour: Neighbour,
    row: isize,
    history: &mut [Row],
    slopes: &Row,
    weights: &mut Row,
) {
    let vectors = pass.width.min(STRIP) / S::i16s::LEN;
    let lines = Lines::new(pass, neighbour, row, pass.patch.reach().0 as isize, vectors * S::i16s::LEN);
    let falloff = pass.falloff;
    let intercept =
        1.0 + falloff.floor / (4.0 * falloff.softness) - falloff.per_step * (neighbour.steps - 1) as f32;
    let intercept = S::f32s::splat(simd, intercept);

    match (pass.patch, history.as_chunks_mut::<2>()) {
        (&Patch::Square { middle }, ([history], [])) => {
            let mut patches = Sum3x3::new(simd, history, row);
            for vector in 0..vectors {
                let cell = vector * S::f32s::LEN;
                let distance = patches.push(simd, cell, lines.cells(simd, cell).0, middle);
                let root = (-distance).mul_add(load::<S, S::f32s>(simd, slopes, cell), intercept);
                store(weight::<S>(root), weights, cell);
            }
        }
        (&Patch::TwoScale { coarse, echo }, ([history, first, second, third], [fine_above])) => {
            let mut patches = Sum3x3::new(simd, history, row);
            let mut means = [
                Sum3x3::new(simd, first, row),
                Sum3x3::new(simd, second, row),
                Sum3x3::new(simd, third, row),
            ];
            let mut earlier = S::f32s::splat(simd, 0.0);
            let coarse = pass.shares.map(|share| share * coarse);
            let novelty = 4.0 * falloff.softness / echo;
            for vector in 0..vectors {
                let cell = vector * S::f32s::LEN;
                let (fine, sums) = lines.cells(simd, cell);
                // The fine distance waits one cell and one row for the mean around it.
                let mut both: S::f32s = load(simd, fine_above, cell);
                store(delayed::<S>(earlier, fine).0, fine_above, cell);
                earlier = fine;
                for channel in 0..C {
                    let mean = means[channel].push(simd, cell, sums[channel], 2.0);
                    both = (mean * coarse[channel]).mul_add(mean, both);
                }
                store(both, weights, cell);
            }
            // Two short loops overlap their steps better than one long one.
            for vector in 0..vectors {
                let cell = vector * S::f32s::LEN;
                let fall = patches.push(simd, cell, load(simd, weights, cell), 1.0) * load::<S, S::f32s>(simd, slopes, cell);
                store(weight::<S>((intercept - fall).min(fall * novelty)), weights, cell);
            }
        }
        (Patch::Taps { across, down }, _) => {
            let newest = row.rem_euclid(down.len() as isize) as usize;
            // Zeros lead the row, for the sums that look back past its start.
            let mut columns = [0.0; 2 * CELLS];
            for vector in 0..vectors {
                let cell = vector * S::f32s::LEN;
                store(lines.cells(simd, cell).0, &mut history[newest], cell);
                let (newer, older) = history.split_at(newest + 1);
                let mut column = S::f32s::splat(simd, 0.0);
                for (rows, taps) in [(older, &down[..]), (newer, &down[older.len()..])] {
                    for (row, &tap) in rows.iter().zip(taps) {
                        column = load::<S, S::f32s>(simd, row, cell).mul_add(tap, column);
                    }
                }
                store(column, &mut columns, CELLS + cell);
            }
            for vector in 0..vectors {
                let cell = vector * S::f32s::LEN;
                let mut distance = S::f32s::splat(simd, 0.0);
                for (back, &tap) in across.iter().enumerate() {
                    distance = load::<S, S::f32s>(simd, &columns, CELLS + cell - back).mul_add(tap, distance);
                }
                let root = (-distance).mul_add(load::<S, S::f32s>(simd, slopes, cell), intercept);
                store(weight::<S>(root), weights, cell);
            }
        }
        _ => unreachable!("the history has Patch::history_rows rows"),
    }
}
