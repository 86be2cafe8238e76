//! Moves between scales: each is the one before it, halved through the filter [1 3 3 1] / 8.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{RUN, blend, load, q15, store_clipped, write_run};
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::view::View;

/// Writes `fine` at half its size.
pub(crate) fn reduce(cpu: Cpu, fine: &Plane<i16>, coarse: &mut Plane<i16>) {
    coarse.fill(
        |y, row| dispatch!(cpu.level, simd => reduce_row(simd, fine.view().at(0, 2 * y as isize), row)),
    );
}

/// Writes the mean of each 2×2 quads' variances.
pub(crate) fn reduce_variance(cpu: Cpu, fine: &Plane<f32>, coarse: &mut Plane<f32>) {
    coarse.fill(|y, row| dispatch!(cpu.level, _ => mean_row(fine.view().at(0, 2 * y as isize), row)));
}

/// Writes row `y` of `fine`, plus what has changed in the coarse plane, enlarged by linear interpolation.
pub(crate) fn add_change(
    cpu: Cpu,
    before_and_after: [&Plane<i16>; 2],
    fine: &Plane<i16>,
    y: usize,
    row: &mut [i16],
) {
    let (near, fine) =
        (before_and_after.map(|plane| plane.view().at(0, y as isize / 2)), fine.view().at(0, y as isize));
    dispatch!(cpu.level, simd => add_expanded_row(simd, near, if y.is_multiple_of(2) { -1 } else { 1 }, fine, row));
}

#[inline(always)]
fn reduce_row<S: Simd>(simd: S, fine: View<i16>, row: &mut [i16]) {
    for (start, run) in (0..).step_by(2 * RUN).zip(row.chunks_mut(RUN)) {
        let lines = Strided::new(fine.at(start - 1, -1));
        write_run(
            run,
            #[inline(always)]
            |x| reduced(simd, lines, 2 * x),
        );
    }
}

/// A vector of a coarse row, from two of each of four fine rows and a sample more on each side.
#[inline(always)]
fn reduced<S: Simd>(simd: S, lines: Strided<{ 2 * RUN + 2 }, 4>, at: usize) -> S::i16s {
    half_reduced(simd, lines, at).saturating_narrow(half_reduced(simd, lines, at + S::i16s::LEN))
}

#[inline(always)]
fn half_reduced<S: Simd>(simd: S, lines: Strided<{ 2 * RUN + 2 }, 4>, at: usize) -> S::i32s {
    let mut sum = S::i32s::splat(simd, 32);
    for (y, down) in [1, 3, 3, 1].into_iter().enumerate() {
        for (pair, across) in [3 << 16 | 1, 1 << 16 | 3].into_iter().enumerate() {
            let taps: S::i16s = S::i32s::splat(simd, down * across).bitcast();
            sum += load::<S, S::i16s>(simd, lines.row(y), at + 2 * pair).pairwise_dot_product(taps);
        }
    }
    sum >> 6
}

#[inline(always)]
fn mean_row(fine: View<f32>, row: &mut [f32]) {
    let [upper, lower] = [0, 1].map(|y| fine.row(y, 2 * row.len()).as_chunks::<2>().0);
    for ((mean, upper), lower) in row.iter_mut().zip(upper).zip(lower) {
        *mean = 0.25 * ((upper[0] + lower[0]) + (upper[1] + lower[1]));
    }
}

/// A run of a coarse row, before and after its change, with a sample more on each side.
type Change<'a> = [&'a [i16; RUN + 2]; 2];

/// The views start at the coarse row that holds this one, and the next nearest lies `towards` rows from it.
#[inline(always)]
fn add_expanded_row<S: Simd>(
    simd: S,
    [before, after]: [View<i16>; 2],
    towards: isize,
    fine: View<i16>,
    row: &mut [i16],
) {
    for (start, run) in (-1..).step_by(RUN).zip(row.chunks_mut(2 * RUN)) {
        let line = |plane, y| Strided::<{ RUN + 2 }, 1>::new(View::at(plane, start, y)).row(0);
        let (near, far) =
            ([line(&before, 0), line(&after, 0)], [line(&before, towards), line(&after, towards)]);
        add_expanded_run(simd, near, far, Strided::<_, 1>::new(fine.at(2 * (start + 1), 0)).row(0), run);
    }
}

#[inline(always)]
fn add_expanded_run<S: Simd>(simd: S, near: Change, far: Change, fine: &[i16; 2 * RUN], run: &mut [i16]) {
    let lanes = S::i16s::LEN;
    for at in (0..run.len().div_ceil(2 * lanes).min(RUN / lanes)).map(|vector| vector * lanes) {
        let (first, second) = expanded(simd, near, far, at);
        store_clipped(load::<S, S::i16s>(simd, fine, 2 * at) + first, run, 2 * at);
        store_clipped(load::<S, S::i16s>(simd, fine, 2 * at + lanes) + second, run, 2 * at + lanes);
    }
}

#[inline(always)]
fn change<S: Simd>(simd: S, [before, after]: Change, at: usize) -> S::i16s {
    load::<S, S::i16s>(simd, after, at) - load::<S, S::i16s>(simd, before, at)
}

/// Two vectors of a fine row, from one of each coarse row and a sample more on each side.
#[inline(always)]
fn expanded<S: Simd>(simd: S, near: Change, far: Change, at: usize) -> (S::i16s, S::i16s) {
    let quarter = S::i16s::splat(simd, q15(0.25));
    let mut columns = [quarter; 3];
    for (x, column) in columns.iter_mut().enumerate() {
        *column = blend(change(simd, near, at + x), change(simd, far, at + x), quarter);
    }
    let [before, here, after] = columns;
    blend(here, before, quarter).interleave(blend(here, after, quarter))
}
