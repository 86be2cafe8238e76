//! One value for each block of 16×16 samples: sums over the block, or whether it is worth more work.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::cells::{QUAD, STRIP, vectors_across};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, store};
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::threads::Tasks;
use crate::dsp::view::Rect;

pub(super) const BLOCK: usize = 16;

#[derive(Clone)]
pub(crate) struct Blocks<T> {
    pub columns: usize,
    /// In reading order.
    pub values: Vec<T>,
}

impl<T> Blocks<T> {
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    pub fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.columns..][..self.columns]
    }

    /// `value` is given each block's place in reading order.
    pub fn map<U>(&self, value: impl Fn(usize) -> U) -> Blocks<U> {
        Blocks { columns: self.columns, values: (0..self.values.len()).map(value).collect() }
    }
}

impl Blocks<bool> {
    /// Whether any block under `rect` is set.
    pub fn touches(&self, rect: Rect) -> bool {
        let columns = rect.x / BLOCK..(rect.x + rect.width).div_ceil(BLOCK);
        (rect.y / BLOCK..(rect.y + rect.height).div_ceil(BLOCK))
            .any(|row| self.row(row)[columns.clone()].contains(&true))
    }
}

impl Blocks<f32> {
    /// Has `add_row` add to the zeroed sums of each row of blocks.
    fn of_rows(columns: usize, rows: usize, add_row: impl Fn(usize, &mut [f32]) + Sync) -> Self {
        /// The rows of one task.
        const BAND: usize = 8;
        let mut values = vec![0.0; columns * rows];
        Vec::from_iter(values.chunks_mut(BAND * columns).enumerate()).run_tasks(|(band, values)| {
            (BAND * band..).zip(values.chunks_mut(columns)).for_each(|(row, sums)| add_row(row, sums));
        });
        Self { columns, values }
    }

    /// The sums of `(first - base)(second - base)`. An odd last column is left out.
    pub fn of_products(cpu: Cpu, base: &Plane<i16>, [first, second]: [&Plane<i16>; 2]) -> Self {
        Self::of_rows(base.width.div_ceil(BLOCK), base.height.div_ceil(BLOCK), |row, sums| {
            dispatch!(cpu.level, simd => add_products(simd, [base, first, second], BLOCK * row, sums));
        })
    }

    /// The sums over the same samples of a plane of this `size`, where each has the product of its quad's values in `planes`.
    pub fn of_quads<const COUNT: usize>(
        cpu: Cpu,
        (width, height): (usize, usize),
        planes: [&Plane<f32>; COUNT],
    ) -> Self {
        const QUADS: usize = BLOCK / QUAD;
        Self::of_rows(width.div_ceil(BLOCK), height.div_ceil(BLOCK), |row, sums| {
            let (mut columns, mut products) = (vec![0.0; QUADS * sums.len()], vec![0.0; planes[0].width]);
            dispatch!(cpu.level, _ => for y in QUADS * row..planes[0].height.min(QUADS * (row + 1)) {
                products.fill((QUAD * QUAD.min(height - QUAD * y)) as f32);
                for plane in planes {
                    products.iter_mut().zip(plane.row(y)).for_each(|(product, value)| *product *= value);
                }
                columns.iter_mut().zip(&products).for_each(|(sum, product)| *sum += product);
            });
            let last = products.len() - 1;
            columns[last] *= (width / 2 * 2 - QUAD * last) as f32 / QUAD as f32;
            sums.iter_mut()
                .zip(columns.as_chunks::<QUADS>().0)
                .for_each(|(sum, quads)| *sum = quads.iter().sum());
        })
    }

    /// Filtered so many times by [1 2 1] / 4 each way, with zeros beyond the edges.
    pub fn blurred(&self, times: usize) -> Self {
        let (stride, rows) = (self.columns + 1, self.rows());
        // Each row is followed by a zero, and there is a row of zeros above and below.
        let mut padded = vec![0.0; stride * (rows + 2)];
        for (row, values) in padded[stride..].chunks_mut(stride).zip(self.values.chunks(self.columns)) {
            row[..self.columns].copy_from_slice(values);
        }
        let mut before = padded.clone();
        for step in [1, stride].repeat(times) {
            std::mem::swap(&mut before, &mut padded);
            let terms = before[stride - step..].iter().zip(&before[stride..]).zip(&before[stride + step..]);
            for (mean, ((first, middle), last)) in padded[stride..][..stride * rows].iter_mut().zip(terms) {
                *mean = 0.25 * (first + last) + 0.5 * middle;
            }
            padded[self.columns..].iter_mut().step_by(stride).for_each(|gap| *gap = 0.0);
        }
        let values = padded[stride..].chunks(stride).take(rows).flat_map(|row| &row[..self.columns]);
        Self { columns: self.columns, values: values.copied().collect() }
    }
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, planes: [&Plane<i16>; 3], top: usize, sums: &mut [f32]) {
    let Plane { width, height, .. } = *planes[0];
    for (left, sums) in (0..).step_by(STRIP).zip(sums.chunks_mut(STRIP / BLOCK)) {
        let mut pairs = [0.0; STRIP / 2];
        for y in top..height.min(top + BLOCK) {
            let line =
                |plane: usize| Strided::<STRIP, 1>::new(planes[plane].view().at(left as isize, y as isize));
            let lines = [line(0), line(1), line(2)];
            for x in (0..vectors_across::<S>(width - left)).map(|vector| vector * S::i16s::LEN) {
                let base: S::i16s = load(simd, lines[0].row(0), x);
                let first = load::<S, S::i16s>(simd, lines[1].row(0), x) - base;
                let products =
                    first.pairwise_dot_product(load::<S, S::i16s>(simd, lines[2].row(0), x) - base);
                store(
                    load::<S, S::f32s>(simd, &pairs, x / 2) + products.to_float::<S::f32s>(),
                    &mut pairs,
                    x / 2,
                );
            }
        }
        pairs[(width - left).min(STRIP) / 2..].fill(0.0);
        for (sum, pairs) in sums.iter_mut().zip(pairs.as_chunks::<{ BLOCK / 2 }>().0) {
            *sum = pairs.iter().sum();
        }
    }
}
