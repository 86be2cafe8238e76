//! The smoothed and shrunken copies of luma that the search compares.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{MAX_I16_LANES, RUN, load, store, store_clipped, write_run};
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::threads::Tasks;
use crate::dsp::view::View;

const BORDER: usize = 32;
/// The rows of one task, at half size.
const BAND: usize = 16;
/// Halving stops once the longer side is this short.
const COARSEST_SIDE: usize = 96;

/// Luma blurred at full size, and then at half size, quarter size and so on.
pub(crate) struct Pyramid {
    pub scales: Vec<Plane<i16>>,
}

impl Pyramid {
    pub fn new(width: usize, height: usize) -> Self {
        let side = |scale: usize| width.max(height).div_ceil(1 << scale);
        let scales = (0..)
            .take_while(|&scale| scale <= 1 || side(scale - 1) > COARSEST_SIDE)
            .map(|scale| Plane::new(width.div_ceil(1 << scale), height.div_ceil(1 << scale), BORDER))
            .collect();
        Self { scales }
    }

    pub fn build(&mut self, cpu: Cpu, luma: &Plane<i16>) {
        let [full, half, ..] = &mut self.scales[..] else { unreachable!("there are two scales at least") };
        // Band by band, luma is read from memory once for both.
        full.bands(2 * BAND).zip(half.bands(BAND)).run_tasks(|(mut full, mut half)| {
            full.fill(|y, row| dispatch!(cpu.level, simd => smooth_row(simd, luma.view().at(0, y as isize), row)));
            half.fill(|y, row| dispatch!(cpu.level, simd => halve_row(simd, luma.view().at(0, 2 * y as isize), row)));
        });
        [full, half].into_iter().for_each(Plane::mirror_rows);
        for index in 2..self.scales.len() {
            let (finer, coarser) = self.scales.split_at_mut(index);
            shrink(cpu, &finer[index - 1], (1, 1), &mut coarser[0]);
        }
    }
}

/// Averages `source` down to a plane that is halved so often across and down.
pub(crate) fn shrink(cpu: Cpu, source: &Plane<i16>, (across, down): (usize, usize), target: &mut Plane<i16>) {
    target.fill(|y, row| {
        let source = source.view().at(0, (y << down) as isize);
        match (across, down) {
            (0, 0) => row.copy_from_slice(source.row(0, row.len())),
            (1, 1) => dispatch!(cpu.level, simd => halve_row(simd, source, row)),
            (0, _) => dispatch!(cpu.level, simd => average_row::<_, 1>(simd, source, 1 << down, row)),
            (1, _) => dispatch!(cpu.level, simd => average_row::<_, 2>(simd, source, 1 << down, row)),
            (2, _) => dispatch!(cpu.level, simd => average_row::<_, 4>(simd, source, 1 << down, row)),
            _ => dispatch!(cpu.level, simd => average_row::<_, 8>(simd, source, 1 << down, row)),
        }
    });
}

#[inline(always)]
fn average_row<S: Simd, const ACROSS: usize>(simd: S, source: View<i16>, lines: usize, row: &mut [i16]) {
    let (lanes, bits) = (S::i16s::LEN, lines.ilog2());
    for x in (0..row.len()).step_by(lanes) {
        // Down the columns first, where the lanes stay apart.
        let mut means = [S::i16s::splat(simd, 0); ACROSS];
        for line in 0..lines {
            let samples = source.at((ACROSS * x) as isize, 0).row(line as isize, ACROSS * lanes);
            for (part, mean) in means.iter_mut().enumerate() {
                *mean += load::<S, S::i16s>(simd, samples, part * lanes) >> bits;
            }
        }
        for halvings in 1..=ACROSS.ilog2() {
            for part in 0..ACROSS >> halvings {
                let (first, second) = (means[2 * part], means[2 * part + 1]);
                means[part] = (first.pairwise_widening_add() >> 1)
                    .saturating_narrow(second.pairwise_widening_add() >> 1);
            }
        }
        store_clipped(means[0], row, x);
    }
}

#[inline(always)]
fn halve_row<S: Simd>(simd: S, source: View<i16>, row: &mut [i16]) {
    let lanes = S::i16s::LEN;
    let length = 2 * row.len().next_multiple_of(lanes);
    let (upper, lower) = (source.row(0, length), source.row(1, length));
    for index in 0..row.len().div_ceil(lanes) {
        let mut halves = [S::i32s::splat(simd, 2); 2];
        for (half, sum) in halves.iter_mut().enumerate() {
            let x = (2 * index + half) * lanes;
            *sum += load::<S, S::i16s>(simd, upper, x).pairwise_widening_add();
            *sum += load::<S, S::i16s>(simd, lower, x).pairwise_widening_add();
            *sum >>= 2;
        }
        store_clipped(halves[0].saturating_narrow(halves[1]), row, index * lanes);
    }
}

/// A 3×3 binomial blur.
#[inline(always)]
fn smooth_row<S: Simd>(simd: S, source: View<i16>, row: &mut [i16]) {
    const READ: usize = RUN + MAX_I16_LANES;
    let (lanes, mut columns) = (S::i16s::LEN, [0; READ]);
    for (start, means) in (0..).step_by(RUN).zip(row.chunks_mut(RUN)) {
        let lines = Strided::<READ, 3>::new(source.at(start - 1, -1));
        for x in (0..READ / lanes).map(|vector| vector * lanes) {
            let (above, scale, below): (S::i16s, S::i16s, S::i16s) =
                (load(simd, lines.row(0), x), load(simd, lines.row(1), x), load(simd, lines.row(2), x));
            store(((above >> 2) + (scale >> 1) + (below >> 2)) >> 2, &mut columns, x);
        }
        write_run(
            means,
            #[inline(always)]
            |x| {
                let (left, middle, right): (S::i16s, S::i16s, S::i16s) =
                    (load(simd, &columns, x), load(simd, &columns, x + 1), load(simd, &columns, x + 2));
                left + middle + (middle + right)
            },
        );
    }
}
