//! What it costs to match a window at an offset: the sum of its squared differences.

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, i32x8, u32x8};

use super::field::{BLOCK, WINDOW};
use super::lighting::Lighting;
use crate::dsp::lanes::{load, nearest};
use crate::dsp::plane::UNITS_PER_LEVEL;
use crate::dsp::strided::Strided;
use crate::dsp::view::View;

/// In levels. It keeps the squares of [`SUMMED_ROWS`] within 32 bits.
const MOST_LIGHTING_CHANGE: f32 = 100.0;
/// A lane's sum of squares loses so many bits after so many rows.
const DROPPED_BITS: u32 = 6;
const SUMMED_ROWS: usize = 4;

pub(super) type Offset = (isize, isize);

/// The steps to a place's four neighbours, and to the place itself.
pub(super) const CROSS: [Offset; 5] = [(-1, 0), (1, 0), (0, -1), (0, 1), (0, 0)];
pub(super) const HERE: usize = 4;
/// The costs at the places of [`CROSS`], and then at the corner between its lower sides.
pub(super) type Surroundings = [f32; 6];

/// One block's window, and the frame that it is sought in.
pub(super) struct WindowMatcher<'a, S: Simd, const ROWS: usize> {
    /// So many of its rows, evenly spaced.
    pub own: [i16x16<S>; ROWS],
    pub other: View<'a, i16>,
    pub lowest: Offset,
    pub highest: Offset,
}

#[inline(always)]
pub(super) fn squared_difference<S: Simd>(simd: S, own: i16x16<S>, other: &[i16], at: usize) -> i32x8<S> {
    let difference = own - load::<S, i16x16<S>>(simd, other, at);
    difference.pairwise_dot_product(difference)
}

/// For each of so many places, the summed squares of the differences that `squares` gives for a row.
#[inline(always)]
pub(super) fn summed<S: Simd, const PLACES: usize>(
    simd: S,
    rows: usize,
    squares: impl Fn(usize, usize) -> i32x8<S>,
) -> [i32x8<S>; PLACES] {
    let mut totals = [i32x8::splat(simd, 0); PLACES];
    for group in 0..rows / SUMMED_ROWS {
        let mut sums = [i32x8::splat(simd, 0); PLACES];
        for row in 0..SUMMED_ROWS {
            for (place, sum) in sums.iter_mut().enumerate() {
                *sum += squares(SUMMED_ROWS * group + row, place);
            }
        }
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total += (sum.bitcast::<u32x8<S>>() >> DROPPED_BITS).bitcast::<i32x8<S>>();
        }
    }
    totals
}

/// What the other frame's lighting adds to a window.
#[inline(always)]
pub(super) fn lighting_change<S: Simd>(
    simd: S,
    lighting: Lighting,
    window: Strided<WINDOW, WINDOW>,
) -> i16x16<S> {
    let change = lighting.change_at(f32::from(window.row(BLOCK)[BLOCK]) / UNITS_PER_LEVEL);
    i16x16::splat(
        simd,
        nearest(change.clamp(-MOST_LIGHTING_CHANGE, MOST_LIGHTING_CHANGE) * UNITS_PER_LEVEL) as i16,
    )
}

impl<S: Simd, const ROWS: usize> WindowMatcher<'_, S, ROWS> {
    const ROW_STEP: usize = WINDOW / ROWS;

    /// The nearest offset whose four neighbours are inside the other frame's border.
    #[inline(always)]
    pub fn allowed(&self, (x, y): Offset) -> Offset {
        (x.max(self.lowest.0).min(self.highest.0), y.max(self.lowest.1).min(self.highest.1))
    }

    #[inline(always)]
    pub fn cost(&self, simd: S, (x, y): Offset) -> f32 {
        let other = Strided::<WINDOW, WINDOW>::new(self.other.at(x, y));
        let [sum] = summed(
            simd,
            ROWS,
            #[inline(always)]
            |row, _| squared_difference(simd, self.own[row], other.row(row * Self::ROW_STEP), 0),
        );
        sum.reduce_sum() as u32 as f32
    }

    /// The costs at the places of [`CROSS`] around an offset.
    #[inline(always)]
    pub fn cross(&self, simd: S, (x, y): Offset) -> [f32; 5] {
        let other = Strided::<{ WINDOW + 2 }, { WINDOW + 2 }>::new(self.other.at(x - 1, y - 1));
        let sums: [_; 5] = summed(
            simd,
            ROWS,
            #[inline(always)]
            |row, place| {
                let (across, down) = CROSS[place];
                squared_difference(
                    simd,
                    self.own[row],
                    other.row(row * Self::ROW_STEP + (1 + down) as usize),
                    (1 + across) as usize,
                )
            },
        );
        let mut costs = [0.0; 5];
        for (cost, sum) in costs.iter_mut().zip(sums) {
            *cost = sum.reduce_sum() as u32 as f32;
        }
        costs
    }
}
