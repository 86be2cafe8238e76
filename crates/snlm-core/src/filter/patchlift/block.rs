//! PatchLift on a slice of an `f32` block. A box kernel is a running sum, so its cost does not depend on K.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::weighting::kernel_tap;
use crate::dsp::block::Block;
use crate::dsp::lanes::{load_f32, prefix_sum, splat, store, vector_starts};
use crate::settings::Kernel;

const MAX_RADIUS: usize = 15;

/// A patch's extent and weights in one direction.
#[derive(Clone, Copy)]
pub(crate) struct PatchAxis {
    pub radius: usize,
    /// A running sum is used; below a radius of 3, adding the taps is quicker.
    pub running: bool,
    /// The kernel by distance from the centre.
    pub taps: [f32; MAX_RADIUS + 1],
}

impl PatchAxis {
    pub fn new(kernel: Kernel, radius: usize) -> Self {
        let tap = |distance| if distance <= radius { kernel_tap(kernel, distance) as f32 } else { 0.0 };
        Self { radius, running: kernel == Kernel::Box && radius >= 3, taps: std::array::from_fn(tap) }
    }

    /// Fills `rows` of `sums` with the sums over the rows around them.
    #[inline(always)]
    pub fn sum_down<S: Simd>(&self, simd: S, terms: &Block, sums: &mut Block, rows: Range<usize>) {
        let width = terms.strides()[1];
        let (start, length) = (terms.index([0, rows.start, 0]), rows.len() * width);
        self.add_taps(
            simd,
            terms,
            sums.run_mut(start, if self.running { width } else { length }),
            start,
            width,
        );
        if self.running {
            let entering = terms.run(start + (self.radius + 1) * width, length - width);
            let leaving = terms.run(start - self.radius * width, length - width);
            let sums = sums.run_mut(start, length);
            for at in vector_starts::<S>(length - width) {
                let change = load_f32(simd, entering, at) - load_f32(simd, leaving, at);
                store(load_f32(simd, sums, at) + change, sums, at + width);
            }
        }
    }

    /// Fills `rows` of `sums` with sums along x. Terms left of column `first` are not used, and
    /// `terms` is spoilt.
    #[inline(always)]
    pub fn sum_across<S: Simd>(
        &self,
        simd: S,
        terms: &mut Block,
        sums: &mut Block,
        rows: Range<usize>,
        first: usize,
    ) {
        let width = terms.strides()[1];
        if !self.running {
            let start = terms.index([0, rows.start, 0]);
            return self.add_taps(simd, terms, sums.run_mut(start, rows.len() * width), start, 1);
        }
        // The sum starts on a whole vector, over terms that are zeroed up to the first real one.
        let (column, behind) = (first / S::f32s::LEN * S::f32s::LEN, self.radius + 1);
        let (length, zero) = (width - column, std::hint::black_box(0.0));
        for row in rows {
            let start = terms.index([column, row, 0]);
            terms.run_mut(start - behind, behind + first - column).fill(0.0);
            let (leaving, entering) =
                (terms.run(start - behind, length), terms.run(start + self.radius, length));
            let sums = sums.run_mut(start, length);
            let mut carry = splat(simd, terms.run(start, self.radius).iter().sum());
            for at in vector_starts::<S>(length) {
                let changes =
                    prefix_sum::<S>(load_f32(simd, entering, at) - load_f32(simd, leaving, at), zero);
                store(carry + changes, sums, at);
                carry += changes[S::f32s::LEN - 1];
            }
        }
    }

    #[inline(always)]
    fn add_taps<S: Simd>(&self, simd: S, terms: &Block, sums: &mut [f32], start: usize, step: usize) {
        let length = sums.len();
        let centre = terms.run(start, length);
        for distance in 1..=self.radius {
            let before = terms.run(start - distance * step, length);
            let after = terms.run(start + distance * step, length);
            let tap = splat(simd, self.taps[distance]);
            for at in vector_starts::<S>(length) {
                let so_far =
                    if distance == 1 { load_f32(simd, centre, at) } else { load_f32(simd, sums, at) };
                store(
                    (load_f32(simd, before, at) + load_f32(simd, after, at)).mul_add(tap, so_far),
                    sums,
                    at,
                );
            }
        }
    }
}
