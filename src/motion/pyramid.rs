//! The smoothed and shrunken copies of luma that the search compares.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, store};
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL, View};

/// Levels keep 11 of the samples' 14 bits, so that a block's squared differences fit an `i32`.
const DROPPED_BITS: usize = 3;
pub(super) const SEARCH_UNITS_PER_LEVEL: f32 = UNITS_PER_LEVEL / (1 << DROPPED_BITS) as f32;
const BORDER: usize = 32;
/// Halving stops once the longer side is this short.
const COARSEST_SIDE: usize = 96;

/// Luma at full, half, quarter size and so on.
pub(crate) struct Pyramid {
    pub(super) levels: Vec<Plane<i16>>,
}

impl Pyramid {
    pub fn new(width: usize, height: usize) -> Self {
        let side = |level: usize| width.max(height).div_ceil(1 << level);
        let levels = (0..)
            .take_while(|&level| level <= 1 || side(level - 1) > COARSEST_SIDE)
            .map(|level| Plane::new(width.div_ceil(1 << level), height.div_ceil(1 << level), BORDER))
            .collect();
        Self { levels }
    }

    pub fn build(&mut self, cpu: Cpu, luma: &Plane<i16>) {
        let (full, halved) = self.levels.split_first_mut().expect("there are at least two levels");
        full.fill(|y, row| dispatch!(cpu.level, _ => smooth_row(luma.view().at(0, y as isize), row)));
        let (mut source, mut dropped) = (luma, DROPPED_BITS);
        for level in halved {
            level.fill(|y, row| dispatch!(cpu.level, simd => halve_row(simd, source.view().at(0, 2 * y as isize), dropped, row)));
            (source, dropped) = (level, 0);
        }
    }
}

/// Averages `source` down to a plane that is halved so often across and down.
pub(crate) fn shrink(cpu: Cpu, source: &Plane<i16>, (across, down): (usize, usize), target: &mut Plane<i16>) {
    target.fill(|y, row| {
        let source = source.view().at(0, (y << down) as isize);
        match (across, down) {
            (0, 0) => row.copy_from_slice(source.row(0, row.len())),
            (1, 1) => dispatch!(cpu.level, simd => halve_row(simd, source, 0, row)),
            (0, _) => dispatch!(cpu.level, _ => average_row::<1>(source, 1 << down, row)),
            (1, _) => dispatch!(cpu.level, _ => average_row::<2>(source, 1 << down, row)),
            (2, _) => dispatch!(cpu.level, _ => average_row::<4>(source, 1 << down, row)),
            _ => dispatch!(cpu.level, _ => average_row::<8>(source, 1 << down, row)),
        }
    });
}

#[inline(always)]
fn average_row<const ACROSS: usize>(source: View<i16>, lines: usize, row: &mut [i16]) {
    const RUN: usize = 512;
    let bits = lines.ilog2();
    // Down the columns first, where the lanes stay apart.
    for (start, means) in (0..).step_by(RUN).zip(row.chunks_mut(RUN / ACROSS)) {
        let mut columns = [0i16; RUN];
        for line in 0..lines {
            let samples = source.at(start, 0).row(line as isize, ACROSS * means.len());
            columns.iter_mut().zip(samples).for_each(|(column, sample)| *column += sample >> bits);
        }
        for (mean, block) in means.iter_mut().zip(columns.as_chunks::<ACROSS>().0) {
            *mean = (block.iter().map(|&column| i32::from(column)).sum::<i32>() >> ACROSS.ilog2()) as i16;
        }
    }
}

#[inline(always)]
fn halve_row<S: Simd>(simd: S, source: View<i16>, dropped_bits: usize, row: &mut [i16]) {
    let lanes = S::i16s::LEN;
    let length = 2 * row.len().next_multiple_of(lanes);
    let (upper, lower) = (source.row(0, length), source.row(1, length));
    for (index, means) in row.chunks_mut(lanes).enumerate() {
        let mut halves = [S::i32s::splat(simd, 2 << dropped_bits); 2];
        for (half, sum) in halves.iter_mut().enumerate() {
            let x = (2 * index + half) * lanes;
            *sum += load::<S, S::i16s>(simd, upper, x).pairwise_widening_add();
            *sum += load::<S, S::i16s>(simd, lower, x).pairwise_widening_add();
            *sum >>= 2 + dropped_bits as u32;
        }
        let all = halves[0].saturating_narrow(halves[1]);
        if means.len() == lanes {
            store(all, means, 0);
        } else {
            means.copy_from_slice(&all.as_slice()[..means.len()]);
        }
    }
}

/// A 3×3 binomial blur.
#[inline(always)]
fn smooth_row(source: View<i16>, row: &mut [i16]) {
    let width = row.len();
    let line = |y| source.at(-1, 0).row(y, width + 2);
    let (above, level, below) = (line(-1), line(0), line(1));
    for (x, mean) in row.iter_mut().enumerate() {
        let column = |x: usize| ((above[x] >> 2) + (level[x] >> 1) + (below[x] >> 2)) >> 2;
        *mean = (column(x) + 2 * column(x + 1) + column(x + 2)) >> DROPPED_BITS;
    }
}
