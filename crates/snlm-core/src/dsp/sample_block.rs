//! Blocks of 16×16 samples and their statistics, for measuring noise and lighting.

use std::f32::consts::FRAC_PI_4;
use std::sync::LazyLock;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::lanes::{load, store};
use super::plane::{Plane, UNITS_PER_LEVEL};
use super::strided::Strided;

const SIDE: usize = 16;

const AREA: usize = SIDE * SIDE;

/// The orthonormal DCT's basis, by sample and then by frequency.
static WAVES: LazyLock<[[f32; SIDE]; SIDE]> = LazyLock::new(|| {
    let wave = |x: usize, k: usize| {
        let norm = (if k == 0 { 1.0 } else { 2.0 } / SIDE as f64).sqrt();
        (norm * (std::f64::consts::PI * ((2 * x + 1) * k) as f64 / (2 * SIDE) as f64).cos()) as f32
    };
    std::array::from_fn(|x| std::array::from_fn(|k| wave(x, k)))
});

/// Samples on the 0-255 scale, a row to a vector on every instruction set, so that sums do not
/// depend on it. The spare row lets the last one be read from further right.
pub(crate) struct SampleBlock<S: Simd> {
    simd: S,
    levels: [f32; AREA + SIDE],
}

/// Means over a block's gradients.
pub(crate) struct Gradients {
    /// The products of their components.
    pub xx: f32,
    pub yy: f32,
    pub xy: f32,
    /// Their (mean length)² / mean square, scaled so that Gaussian noise gives one. Print gives about a half.
    pub evenness: f32,
}

/// The corners of about `wanted` blocks, spread evenly over a plane.
pub(crate) fn block_corners(width: usize, height: usize, wanted: usize) -> Vec<(usize, usize)> {
    shifted_corners(width, height, wanted, [0.5; 2])
}

/// The same, with the grid moved across and down by these shares of the room that it has.
pub(crate) fn shifted_corners(
    width: usize,
    height: usize,
    wanted: usize,
    [across, down]: [f32; 2],
) -> Vec<(usize, usize)> {
    let step = (width * height / wanted).isqrt().max(SIDE * 3 / 4);
    let along = move |length: usize, shift: f32| {
        let room = length.saturating_sub(SIDE);
        ((shift * room.min(step - 1) as f32) as usize..=room).step_by(step)
    };
    along(height, down).flat_map(|y| along(width, across).map(move |x| (x, y))).collect()
}

/// Starts to fetch the block with this corner.
pub(crate) fn prefetch_block(plane: &Plane<i16>, (x, y): (usize, usize)) {
    let rows = plane.view().at(x as isize, y as isize).ahead();
    for row in 0..SIDE {
        rows.fetch(0, row);
        rows.fetch(SIDE * size_of::<i16>() - 1, row);
    }
}

impl<S: Simd> SampleBlock<S> {
    /// The block whose row `y` is `row(y)`, each sample turned into a level by `level`.
    #[inline(always)]
    pub fn new<T: Copy>(simd: S, row: impl Fn(usize) -> [T; SIDE], level: impl Fn(T) -> f32) -> Self {
        let mut levels = [0.0; AREA + SIDE];
        for (y, levels) in levels[..AREA].as_chunks_mut::<SIDE>().0.iter_mut().enumerate() {
            for (slot, sample) in levels.iter_mut().zip(row(y)) {
                *slot = level(sample);
            }
        }
        Self { simd, levels }
    }

    #[inline(always)]
    pub fn of(simd: S, plane: &Plane<i16>, (x, y): (usize, usize)) -> Self {
        let rows = Strided::<SIDE, SIDE>::new(plane.view().at(x as isize, y as isize));
        Self::new(simd, |y| *rows.row(y), |sample| f32::from(sample) / UNITS_PER_LEVEL)
    }

    #[inline(always)]
    fn row(&self, x: usize, y: usize) -> f32x16<S> {
        load(self.simd, &self.levels, y * SIDE + x)
    }

    /// `self + factor * other`.
    #[inline(always)]
    pub fn plus(&self, factor: f32, other: &Self) -> Self {
        let mut levels = [0.0; AREA + SIDE];
        for y in 0..SIDE {
            store(self.row(0, y) + other.row(0, y) * factor, &mut levels, y * SIDE);
        }
        Self { simd: self.simd, levels }
    }

    /// The mean of `term(y)` over all but the last `across` columns and `down` rows.
    #[inline(always)]
    fn mean_of(&self, across: usize, down: usize, term: impl Fn(usize) -> f32x16<S>) -> f32 {
        let mut sums = f32x16::splat(self.simd, 0.0);
        for y in 0..SIDE - down {
            sums += term(y);
        }
        let mut columns = sums.to_array();
        columns[SIDE - across..].fill(0.0);
        sum_of(columns) / ((SIDE - across) * (SIDE - down)) as f32
    }

    #[inline(always)]
    pub fn mean(&self) -> f32 {
        self.mean_of(
            0,
            0,
            #[inline(always)]
            |y| self.row(0, y),
        )
    }

    #[inline(always)]
    pub fn mean_square_about(&self, centre: f32) -> f32 {
        self.mean_of(
            0,
            0,
            #[inline(always)]
            |y| square(self.row(0, y) - centre),
        )
    }

    #[inline(always)]
    pub fn mean_distance_from(&self, centre: f32) -> f32 {
        self.mean_of(
            0,
            0,
            #[inline(always)]
            |y| (self.row(0, y) - centre).abs(),
        )
    }

    /// Takes out what a shift by a fraction of a sample would make of `picture`: the projections
    /// on its two gradients. Noise loses next to nothing, for it is independent of them.
    #[inline(always)]
    pub fn without_shift_of(&self, picture: &Self) -> Self {
        let [mut across, mut down] = [[0.0; AREA + SIDE]; 2];
        for y in 0..SIDE {
            let (above, below) = (y.max(1) - 1, (y + 1).min(SIDE - 1));
            store(
                (picture.row(0, below) - picture.row(0, above)) * (1.0 / (below - above) as f32),
                &mut down,
                y * SIDE,
            );
            let (row, slopes) = (&picture.levels[y * SIDE..][..SIDE], &mut across[y * SIDE..][..SIDE + 1]);
            store((picture.row(2, y) - picture.row(0, y)) * 0.5, slopes, 1);
            (slopes[0], slopes[SIDE - 1]) = (row[1] - row[0], row[SIDE - 1] - row[SIDE - 2]);
        }
        let [across, down] = [across, down].map(|levels| Self { simd: self.simd, levels });
        // The tiny ridge keeps the solution finite on a straight edge, where one gradient is the other.
        let (xx, yy, xy) =
            (across.dot(&across) * 1.001 + 1e-6, down.dot(&down) * 1.001 + 1e-6, across.dot(&down));
        let (along_x, along_y, scale) = (self.dot(&across), self.dot(&down), 1.0 / (xx * yy - xy * xy));
        self.plus(scale * (xy * along_y - yy * along_x), &across)
            .plus(scale * (xy * along_x - xx * along_y), &down)
    }

    #[inline(always)]
    fn dot(&self, other: &Self) -> f32 {
        self.mean_of(
            0,
            0,
            #[inline(always)]
            |y| self.row(0, y) * other.row(0, y),
        )
    }

    /// Of each square of 2×2 samples. Offsets of whole rows and whole columns are left out.
    #[inline(always)]
    pub fn gradients(&self) -> Gradients {
        let (mut centred, mut columns) = (Self { ..*self }, f32x16::splat(self.simd, 0.0));
        for y in 0..SIDE {
            columns += self.row(0, y);
        }
        for y in 0..SIDE {
            let row = self.row(0, y) - columns * (1.0 / SIDE as f32);
            store(row - sum_of(row.to_array()) * (1.0 / SIDE as f32), &mut centred.levels, y * SIDE);
        }
        let mut sums = [f32x16::splat(self.simd, 0.0); 4];
        for y in 0..SIDE - 1 {
            let falling = centred.row(1, y + 1) - centred.row(0, y);
            let rising = centred.row(1, y) - centred.row(0, y + 1);
            let (across, down) = (falling + rising, falling - rising);
            let (xx, yy) = (square(across), square(down));
            sums = [sums[0] + xx, sums[1] + yy, sums[2] + across * down, sums[3] + (xx + yy).sqrt()];
        }
        let mut means = [0.0; 4];
        for (mean, sums) in means.iter_mut().zip(sums) {
            let mut columns = sums.to_array();
            columns[SIDE - 1] = 0.0;
            *mean = sum_of(columns) / ((SIDE - 1) * (SIDE - 1)) as f32;
        }
        let [xx, yy, xy, length] = means;
        Gradients { xx, yy, xy, evenness: length * length / (FRAC_PI_4 * (xx + yy + 1e-9)) }
    }

    /// For the means of its rows, and of its columns: the squared mean size of their second differences,
    /// and the mean square.
    #[inline(always)]
    pub fn line_bends(&self) -> [[f32; 2]; 2] {
        let (mut rows, mut columns) = ([0.0; SIDE], f32x16::splat(self.simd, 0.0));
        for (y, sum) in rows.iter_mut().enumerate() {
            (*sum, columns) = (sum_of(self.row(0, y).to_array()), columns + self.row(0, y));
        }
        [rows, columns.to_array()].map(|sums| {
            let bends = sums.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]) / SIDE as f32);
            let (size, power) =
                bends.fold((0.0, 0.0), |(size, power), bend| (size + bend.abs(), power + bend * bend));
            [(size / (SIDE - 2) as f32).powi(2), power / (SIDE - 2) as f32]
        })
    }

    /// The squared coefficients of the block's orthonormal DCT, by vertical frequency.
    #[inline(always)]
    pub fn dct_powers(&self) -> [[f32; SIDE]; SIDE] {
        let waves = &*WAVES;
        let mut rows = [f32x16::splat(self.simd, 0.0); SIDE];
        // So many rows fit the registers.
        for (first, rows) in (0..).step_by(4).zip(rows.as_chunks_mut::<4>().0) {
            let mut sums = *rows;
            for (x, at_x) in waves.iter().enumerate() {
                let at_x: f32x16<S> = load(self.simd, at_x, 0);
                for (y, sum) in (first..).zip(&mut sums) {
                    *sum = at_x.mul_add(self.levels[y * SIDE + x], *sum);
                }
            }
            *rows = sums;
        }
        // Even waves are symmetric about the middle and odd ones antisymmetric, which halves the work.
        for y in 0..SIDE / 2 {
            (rows[y], rows[SIDE - 1 - y]) = (rows[y] + rows[SIDE - 1 - y], rows[y] - rows[SIDE - 1 - y]);
        }
        let mut powers = [[0.0; SIDE]; SIDE];
        for (k, [even, odd]) in (0..).step_by(2).zip(powers.as_chunks_mut().0) {
            let mut pair = [f32x16::splat(self.simd, 0.0); 2];
            for y in 0..SIDE / 2 {
                pair = [
                    rows[y].mul_add(waves[y][k], pair[0]),
                    rows[SIDE - 1 - y].mul_add(waves[y][k + 1], pair[1]),
                ];
            }
            store(square(pair[0]), even, 0);
            store(square(pair[1]), odd, 0);
        }
        powers
    }

    /// The variance of the checkerboard pattern of samples `distance` apart. Pictures have little
    /// of it; white noise has its whole variance.
    #[inline(always)]
    pub fn checker_variance(&self, distance: usize) -> f32 {
        let checker = self.mean_of(
            distance,
            distance,
            #[inline(always)]
            |y| {
                let below = y + distance;
                square(
                    (self.row(0, y) - self.row(distance, y))
                        - (self.row(0, below) - self.row(distance, below)),
                )
            },
        );
        checker / 4.0
    }

    /// The variance of the checkerboard pattern between the block's edges. It is sought from below,
    /// step by step, from the values within two deviations. White noise has its whole variance.
    #[inline(always)]
    pub fn calm_variance(&self) -> f32 {
        /// Those of a normal variable have this share of its variance.
        const KEPT: f32 = 0.774;
        const STEPS: usize = 7;
        const START: f32 = 1.0 / 16.0;
        let (zero, one) = (f32x16::splat(self.simd, 0.0), f32x16::splat(self.simd, 1.0));
        let mut powers = [zero; SIDE - 1];
        for (y, power) in powers.iter_mut().enumerate() {
            *power =
                square((self.row(0, y) - self.row(1, y)) - (self.row(0, y + 1) - self.row(1, y + 1))) * 0.25;
        }
        let mut variance = START
            * self.mean_of(
                1,
                1,
                #[inline(always)]
                |y| powers[y],
            );
        for _ in 0..STEPS {
            let sum = self.mean_of(
                1,
                1,
                #[inline(always)]
                |y| powers[y].simd_le(4.0 * variance).select(powers[y], zero),
            );
            let count = self.mean_of(
                1,
                1,
                #[inline(always)]
                |y| powers[y].simd_le(4.0 * variance).select(one, zero),
            );
            variance = sum / (KEPT * count + 1e-9);
        }
        variance
    }

    /// The lowest and the highest level.
    #[inline(always)]
    pub fn range(&self) -> (f32, f32) {
        let (mut lowest, mut highest) = (self.row(0, 0), self.row(0, 0));
        for y in 1..SIDE {
            (lowest, highest) = (lowest.min(self.row(0, y)), highest.max(self.row(0, y)));
        }
        (lowest.reduce_min(), highest.reduce_max())
    }

    /// The share of the samples that are at this level.
    #[inline(always)]
    pub fn share_at(&self, level: f32) -> f32 {
        let mut count = 0;
        for y in 0..SIDE {
            count += self.row(0, y).simd_eq(level).to_bitmask().count_ones();
        }
        count as f32 / AREA as f32
    }

    /// Whether two or more rows or columns hold one value each, which noise does not allow.
    #[inline(always)]
    pub fn has_constant_lines(&self) -> bool {
        let (mut rows, mut columns) = (0, u64::MAX);
        for y in 0..SIDE {
            rows += usize::from(self.row(0, y).simd_eq(self.levels[y * SIDE]).all_true());
            columns &= self.row(0, y).simd_eq(self.row(0, 0)).to_bitmask();
        }
        rows >= 2 || columns.count_ones() >= 2
    }
}

/// In the same order on every instruction set.
#[inline(always)]
fn sum_of(mut values: [f32; SIDE]) -> f32 {
    for half in [8, 4, 2, 1] {
        for x in 0..half {
            values[x] += values[x + half];
        }
    }
    values[0]
}

#[inline(always)]
fn square<S: Simd>(row: f32x16<S>) -> f32x16<S> {
    row * row
}
