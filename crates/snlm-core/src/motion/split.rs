//! Lets each quarter of a window at the border of a moving object take a neighbouring window's vector.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::cost::{lighting_change, squared_difference, summed};
use super::field::{BLOCK, BLOCK_BITS, MotionField, MotionVector, WINDOW, stagger};
use super::search::MotionSearch;
use crate::dsp::lanes::load;
use crate::dsp::strided::Strided;
use crate::dsp::threads::Tasks;

/// The factor on the cost of a neighbour's vector. A quarter has few samples, so its cost is noisy.
const PENALTY: f32 = 1.5;
/// Vectors closer than this many sixteenths are not compared.
const SAME_MOTION: u16 = 12;

impl MotionSearch<'_> {
    /// Takes a field with a vector for each window, and gives one with a vector for each quarter.
    pub fn split(&self, field: &MotionField) -> MotionField {
        let (columns, rows) = (2 * field.columns, 2 * field.rows);
        let mut vectors = vec![MotionVector::default(); columns * rows];
        vectors.chunks_mut(2 * columns).enumerate().run_tasks(|(row, vectors)| {
            dispatch!(self.cpu.level, simd => self.split_row(simd, field, row, vectors));
        });
        MotionField { block_bits: BLOCK_BITS, columns, rows, vectors, is_split: true }
    }

    #[inline(always)]
    fn split_row<S: Simd>(&self, simd: S, field: &MotionField, row: usize, vectors: &mut [MotionVector]) {
        let (across, down) = stagger(self.steps);
        let top = (row * WINDOW + down * BLOCK) as isize - BLOCK as isize / 2;
        for column in 0..field.columns {
            let left = (column * WINDOW + across * BLOCK) as isize - BLOCK as isize / 2;
            let of_window = |right: isize, below: isize| {
                field.at(
                    left + BLOCK as isize + right * WINDOW as isize,
                    top + BLOCK as isize + below * WINDOW as isize,
                )
            };
            let own = of_window(0, 0);
            let (mut best, mut least) = ([own; 4], None);
            let (mut tried, mut count) = ([own; 5], 1);
            for (right, below) in [(-1, 0), (1, 0), (0, -1), (0, 1)] {
                let other = of_window(right, below);
                if tried[..count]
                    .iter()
                    .any(|known| known.x.abs_diff(other.x).max(known.y.abs_diff(other.y)) < SAME_MOTION)
                {
                    continue;
                }
                (tried[count], count) = (other, count + 1);
                let mut so_far = match least {
                    Some(costs) => costs,
                    None => self.quarter_costs(simd, left, top, own),
                };
                for (quarter, cost) in self.quarter_costs(simd, left, top, other).into_iter().enumerate() {
                    if cost * PENALTY < so_far[quarter] {
                        (so_far[quarter], best[quarter]) = (cost * PENALTY, other);
                    }
                }
                least = Some(so_far);
            }
            for (vectors, best) in vectors.chunks_exact_mut(2 * field.columns).zip(best.as_chunks::<2>().0) {
                vectors[2 * column..].iter_mut().zip(best).for_each(|(vector, best)| *vector = *best);
            }
        }
    }

    /// The squared differences of a window's quarters, in reading order.
    #[inline(always)]
    fn quarter_costs<S: Simd>(&self, simd: S, left: isize, top: isize, vector: MotionVector) -> [f32; 4] {
        let (from, to) = (&self.from[0], &self.to[0]);
        let (dx, dy) = vector.rounded((0, 0));
        let inside = |start: isize, side: usize| {
            start.max(-(to.border as isize)).min((side + to.border - WINDOW) as isize)
        };
        let own = Strided::<WINDOW, WINDOW>::new(from.view().at(left, top));
        let other = Strided::<WINDOW, WINDOW>::new(
            to.view().at(inside(left + dx, to.width), inside(top + dy, to.height)),
        );
        let change = lighting_change(simd, self.lighting, own);
        let mut costs = [0.0; 4];
        for (half, costs) in costs.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let [sums] = summed(
                simd,
                BLOCK,
                #[inline(always)]
                |row, _| {
                    let y = half * BLOCK + row;
                    squared_difference(
                        simd,
                        load::<S, i16x16<S>>(simd, own.row(y), 0) + change,
                        other.row(y),
                        0,
                    )
                },
            );
            let (first, second) = sums.split();
            *costs = [first.reduce_sum() as f32, second.reduce_sum() as f32];
        }
        costs
    }
}
