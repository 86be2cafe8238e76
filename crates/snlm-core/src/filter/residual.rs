//! The energy of what the filter has removed from each quad. The mix and the guard both judge by it.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::cells::{CELLS, QUAD, STRIP, vectors_across};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, store};
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::Tile;
use crate::dsp::view::View;

/// The rows of quads in one task.
const BAND: usize = 16;

/// Writes the mean square of `input - result` in each quad. An odd last column is left out.
pub(crate) fn measure_residual(cpu: Cpu, input: &Plane<i16>, result: &Plane<i16>, energies: &mut Plane<f32>) {
    energies.bands(BAND).run_tasks(|mut energies| {
        let result = result.view().at(0, (QUAD * energies.rect.y) as isize);
        measure_band(cpu, input, result, &mut energies);
    });
}

/// The same for one band of quads, or a tile of it. `result` starts at the band's first row, and at column zero.
pub(crate) fn measure_band(cpu: Cpu, input: &Plane<i16>, result: View<i16>, energies: &mut Tile<f32>) {
    let (left, top) = (QUAD * energies.rect.x, QUAD * energies.rect.y);
    let planes = [input.view().at(left as isize, top as isize), result.at(left as isize, 0)];
    dispatch!(cpu.level, simd => for row in 0..energies.rect.height {
        let lines = QUAD.min(input.height - top - QUAD * row);
        for (x, energies) in (0..).step_by(STRIP).zip(energies.row(row).chunks_mut(STRIP / QUAD)) {
            let corner = |plane: usize| planes[plane].at(x as isize, (QUAD * row) as isize);
            measure_strip(simd, [corner(0), corner(1)], (input.width - left - x, lines), energies);
        }
    });
}

/// Only so many `columns` and `lines` lie within the plane.
#[inline(always)]
fn measure_strip<S: Simd>(
    simd: S,
    [input, result]: [View<i16>; 2],
    (columns, lines): (usize, usize),
    energies: &mut [f32],
) {
    let (vectors, mut pairs) = (vectors_across::<S>(QUAD * energies.len()), [0.0; CELLS]);
    // The last line stands in for those below it.
    let (mut before, mut after) = ([&[][..]; QUAD], [&[][..]; QUAD]);
    for y in 0..QUAD {
        let (line, length) = (y.min(lines - 1) as isize, vectors * S::i16s::LEN);
        (before[y], after[y]) = (input.row(line, length), result.row(line, length));
    }
    for x in (0..vectors).map(|vector| vector * S::i16s::LEN) {
        let mut sum = S::f32s::splat(simd, 0.0);
        for y in 0..QUAD {
            let removed = load::<S, S::i16s>(simd, before[y], x) - load::<S, S::i16s>(simd, after[y], x);
            sum += removed.pairwise_dot_product(removed).to_float::<S::f32s>();
        }
        store(sum, &mut pairs, x / 2);
    }
    // In a quad that the edge cuts, the first pair stands in for the second.
    let inside = columns.min(STRIP) / 2;
    let stand_in = if inside % 2 == 1 { pairs[inside - 1] } else { 0.0 };
    pairs[inside..].fill(stand_in);
    for (energy, [first, second]) in energies.iter_mut().zip(pairs.as_chunks().0) {
        *energy = (first + second) / (QUAD * QUAD) as f32;
    }
}
