//! Moves between scales: each is the one before it, halved through the filter [1 3 3 1] / 8.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{blend, load, q15};
use crate::dsp::plane::{Plane, View};

/// Writes `fine` at half its size.
pub(crate) fn reduce(cpu: Cpu, fine: &Plane<i16>, coarse: &mut Plane<i16>) {
    coarse.fill(
        |y, row| dispatch!(cpu.level, simd => reduce_row(simd, fine.view().at(0, 2 * y as isize), row)),
    );
}

/// Writes the mean of each 2×2 cells' variances.
pub(crate) fn reduce_variance(cpu: Cpu, fine: &Plane<f32>, coarse: &mut Plane<f32>) {
    coarse.fill(|y, row| dispatch!(cpu.level, _ => mean_row(fine.view().at(0, 2 * y as isize), row)));
}

/// Adds `coarse` to `fine`, enlarged by linear interpolation.
pub(crate) fn add_expanded(cpu: Cpu, coarse: &Plane<i16>, fine: &mut Plane<i16>) {
    fine.fill(|y, row| {
        let (near, towards) = (coarse.view().at(0, y as isize / 2), if y % 2 == 0 { -1 } else { 1 });
        dispatch!(cpu.level, simd => add_expanded_row(simd, near, towards, row));
    });
}

/// Stores as many lanes as `part` has room for.
#[inline(always)]
fn store_part<S: Simd>(vector: S::i16s, part: &mut [i16]) {
    if part.len() == S::i16s::LEN {
        vector.store_slice(part);
    } else {
        part.copy_from_slice(&vector.as_slice()[..part.len()]);
    }
}

#[inline(always)]
fn reduce_row<S: Simd>(simd: S, fine: View<i16>, row: &mut [i16]) {
    let lanes = S::i16s::LEN;
    let length = 2 * row.len().next_multiple_of(lanes) + 2;
    let lines = [-1, 0, 1, 2].map(|y| fine.at(-1, 0).row(y, length));
    let (half, quarter) = (S::i16s::splat(simd, q15(0.5)), S::i16s::splat(simd, q15(0.25)));
    let taps: [S::i16s; 2] =
        [S::i32s::splat(simd, 3 << 16 | 1).bitcast(), S::i32s::splat(simd, 1 << 16 | 3).bitcast()];
    for (index, part) in row.chunks_mut(lanes).enumerate() {
        let mut sums = [S::i32s::splat(simd, 4); 2];
        for (side, sum) in sums.iter_mut().enumerate() {
            for (pair, taps) in taps.into_iter().enumerate() {
                let x = (2 * index + side) * lanes + 2 * pair;
                let outer = blend(load::<S, S::i16s>(simd, lines[0], x), load(simd, lines[3], x), half);
                let inner = blend(load::<S, S::i16s>(simd, lines[1], x), load(simd, lines[2], x), half);
                *sum += blend(inner, outer, quarter).pairwise_dot_product(taps);
            }
            *sum >>= 3;
        }
        store_part::<S>(sums[0].saturating_narrow(sums[1]), part);
    }
}

#[inline(always)]
fn mean_row(fine: View<f32>, row: &mut [f32]) {
    let [upper, lower] = [0, 1].map(|y| fine.row(y, 2 * row.len()).as_chunks::<2>().0);
    for ((mean, upper), lower) in row.iter_mut().zip(upper).zip(lower) {
        *mean = 0.25 * ((upper[0] + lower[0]) + (upper[1] + lower[1]));
    }
}

/// `near` is the coarse row that holds this one, and the next nearest lies `towards` rows from it.
#[inline(always)]
fn add_expanded_row<S: Simd>(simd: S, near: View<i16>, towards: isize, row: &mut [i16]) {
    let lanes = S::i16s::LEN;
    let length = row.len().div_ceil(2).next_multiple_of(lanes) + 2;
    let (near, far) = (near.at(-1, 0).row(0, length), near.at(-1, 0).row(towards, length));
    let quarter = S::i16s::splat(simd, q15(0.25));
    for (index, parts) in row.chunks_mut(2 * lanes).enumerate() {
        let mut columns = [quarter; 3];
        for (x, column) in (index * lanes..).zip(&mut columns) {
            *column = blend(load::<S, S::i16s>(simd, near, x), load(simd, far, x), quarter);
        }
        let [before, here, after] = columns;
        let (first, second) = blend(here, before, quarter).interleave(blend(here, after, quarter));
        for (part, change) in parts.chunks_mut(lanes).zip([first, second]) {
            if part.len() == lanes {
                (load::<S, S::i16s>(simd, part, 0) + change).store_slice(part);
            } else {
                part.iter_mut()
                    .zip(change.as_slice())
                    .for_each(|(sample, change)| *sample = sample.wrapping_add(*change));
            }
        }
    }
}
