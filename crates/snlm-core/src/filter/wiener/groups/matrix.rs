//! Linear algebra on 64×64 matrices, with lanes along the rows.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::dsp::lanes::{MAX_F32_LANES, load_f32, splat, store, vector_starts};

/// The voxels in a patch, and the patches in a group.
pub(super) const SIDE: usize = 64;

/// Rows are worked on this many at a time, so that each loaded vector is used as often.
const BAND: usize = 4;

pub(super) type Row = [f32; SIDE];

#[repr(align(64))]
pub(super) struct Matrix(pub [Row; SIDE]);

/// A covariance: `white` times the identity, plus a multiple of a matrix.
#[derive(Clone, Copy)]
pub(super) struct Noise<'a> {
    pub white: f32,
    pub correlated: Option<(f32, &'a Matrix)>,
}

/// Two vectors of each row in a band.
type Sums<S> = [[<S as Simd>::f32s; 2]; BAND];

#[inline(always)]
fn less_multiple<S: Simd>(row: [S::f32s; 2], other: [S::f32s; 2], factor: f32) -> [S::f32s; 2] {
    [other[0].mul_add(-factor, row[0]), other[1].mul_add(-factor, row[1])]
}

impl Matrix {
    pub fn zeros() -> Box<Self> {
        Box::new(Self([[0.0; SIDE]; SIDE]))
    }

    #[inline(always)]
    pub fn transpose<S: Simd>(&mut self, simd: S) {
        for top in vector_starts::<S>(SIDE) {
            for left in vector_starts::<S>(top + S::f32s::LEN) {
                let (below, above) =
                    (self.turned_square(simd, top, left), self.turned_square(simd, left, top));
                for line in 0..S::f32s::LEN {
                    store(below[line], &mut self.0[left + line], top);
                    store(above[line], &mut self.0[top + line], left);
                }
            }
        }
    }

    /// The columns of a square that is one vector wide. Each shuffle moves a bit of the row to the column.
    #[inline(always)]
    fn turned_square<S: Simd>(&self, simd: S, top: usize, left: usize) -> [S::f32s; MAX_F32_LANES] {
        let (mut lines, half) = ([splat(simd, 0.0); MAX_F32_LANES], S::f32s::LEN / 2);
        for (line, row) in lines.iter_mut().zip(&self.0[top..top + S::f32s::LEN]) {
            *line = load_f32(simd, row, left);
        }
        for _ in 0..S::f32s::LEN.ilog2() {
            let before = lines;
            for pair in 0..half {
                (lines[2 * pair], lines[2 * pair + 1]) = before[pair].interleave(before[pair + half]);
            }
        }
        lines
    }

    /// Becomes the upper Cholesky factor of PᵀP + `noise`. Returns the reciprocals of its diagonal.
    /// Entries on and below the diagonal are left meaningless.
    #[inline(always)]
    pub fn factor_covariance<S: Simd>(&mut self, simd: S, patches: &Self, noise: Noise) -> Row {
        let least_pivot = noise.white + noise.correlated.map_or(0.0, |(variance, _)| 1e-3 * variance);
        let (mut reciprocals, panel) = ([0.0; SIDE], 2 * S::f32s::LEN);
        for top in (0..SIDE).step_by(BAND) {
            let first = top / panel * panel;
            for left in (first..SIDE).step_by(panel) {
                let mut covariance = patches.combine::<S, false>(simd, patches, 0..SIDE, top, left);
                if let Some((variance, matrix)) = noise.correlated {
                    for (sums, row) in covariance.iter_mut().zip(&matrix.0[top..]) {
                        sums[0] += load_f32(simd, row, left) * variance;
                        sums[1] += load_f32(simd, row, left + S::f32s::LEN) * variance;
                    }
                }
                self.set_band::<S>(covariance, top, left);
                let above = self.combine::<S, false>(simd, self, 0..top, top, left);
                self.set_band::<S>(self.band_less(simd, above, top, left), top, left);
            }
            for (row, reciprocal) in (top..).zip(&mut reciprocals[top..top + BAND]) {
                let mut pivot = self.0[row][row] + noise.white;
                let mut factors = [0.0; BAND];
                for above in top..row {
                    factors[above - top] = self.0[above][row];
                    pivot -= self.0[above][row].powi(2);
                }
                *reciprocal = pivot.max(least_pivot).sqrt().recip();
                self.eliminate(simd, row, top..row, factors, *reciprocal);
            }
        }
        reciprocals
    }

    /// Becomes `left`ᵀ `right`.
    #[inline(always)]
    pub fn set_transposed_product<S: Simd>(&mut self, simd: S, left: &Self, right: &Self) {
        for top in (0..SIDE).step_by(BAND) {
            for column in (0..SIDE).step_by(2 * S::f32s::LEN) {
                self.set_band::<S>(right.combine::<S, false>(simd, left, 0..SIDE, top, column), top, column);
            }
        }
    }

    /// Multiplies by (UᵀU)⁻¹ from the left, given the result of [`Self::factor_covariance`].
    #[inline(always)]
    pub fn solve<S: Simd>(&mut self, simd: S, factor: &Self, reciprocals: &Row) {
        for top in (0..SIDE / BAND).map(|band| band * BAND) {
            for left in (0..SIDE).step_by(2 * S::f32s::LEN) {
                let above = self.combine::<S, false>(simd, factor, 0..top, top, left);
                let mut band = self.band_less(simd, above, top, left);
                for row in 0..BAND {
                    for other in 0..row {
                        band[row] =
                            less_multiple::<S>(band[row], band[other], factor.0[top + other][top + row]);
                    }
                    band[row] =
                        [band[row][0] * reciprocals[top + row], band[row][1] * reciprocals[top + row]];
                }
                self.set_band::<S>(band, top, left);
            }
        }
        for top in (0..SIDE / BAND).rev().map(|band| band * BAND) {
            for left in (0..SIDE).step_by(2 * S::f32s::LEN) {
                let below = self.combine::<S, true>(simd, factor, top + BAND..SIDE, top, left);
                let mut band = self.band_less(simd, below, top, left);
                for row in (0..BAND).rev() {
                    for other in row + 1..BAND {
                        band[row] =
                            less_multiple::<S>(band[row], band[other], factor.0[top + row][top + other]);
                    }
                    band[row] =
                        [band[row][0] * reciprocals[top + row], band[row][1] * reciprocals[top + row]];
                }
                self.set_band::<S>(band, top, left);
            }
        }
    }

    /// For each row r of the band at `top`, the sum over k in `terms` of row k times
    /// `factors[k][r]`, or times `factors[r][k]` if `BY_ROW`.
    #[inline(always)]
    fn combine<S: Simd, const BY_ROW: bool>(
        &self,
        simd: S,
        factors: &Self,
        terms: Range<usize>,
        top: usize,
        left: usize,
    ) -> Sums<S> {
        assert!(top <= SIDE - BAND && left <= SIDE - 2 * S::f32s::LEN && terms.end <= SIDE);
        let mut sums = [[splat(simd, 0.0); 2]; BAND];
        for k in terms {
            let term = [load_f32(simd, &self.0[k], left), load_f32(simd, &self.0[k], left + S::f32s::LEN)];
            for (row, sums) in sums.iter_mut().enumerate() {
                let factor =
                    splat(simd, if BY_ROW { factors.0[top + row][k] } else { factors.0[k][top + row] });
                *sums = [term[0].mul_add(factor, sums[0]), term[1].mul_add(factor, sums[1])];
            }
        }
        sums
    }

    #[inline(always)]
    fn set_band<S: Simd>(&mut self, sums: Sums<S>, top: usize, left: usize) {
        for (row, sums) in self.0[top..top + BAND].iter_mut().zip(sums) {
            store(sums[0], row, left);
            store(sums[1], row, left + S::f32s::LEN);
        }
    }

    #[inline(always)]
    fn band_less<S: Simd>(&self, simd: S, mut sums: Sums<S>, top: usize, left: usize) -> Sums<S> {
        for (row, sums) in self.0[top..top + BAND].iter().zip(&mut sums) {
            *sums = [load_f32(simd, row, left) - sums[0], load_f32(simd, row, left + S::f32s::LEN) - sums[1]];
        }
        sums
    }

    /// Subtracts multiples of `others`, which lie in the same band, from `row`, and scales it. Vectors
    /// before the diagonal are left alone.
    #[inline(always)]
    fn eliminate<S: Simd>(
        &mut self,
        simd: S,
        row: usize,
        others: Range<usize>,
        factors: [f32; BAND],
        scale: f32,
    ) {
        for at in vector_starts::<S>(SIDE).skip(row / S::f32s::LEN) {
            let mut value = load_f32(simd, &self.0[row], at);
            for other in others.clone() {
                value = load_f32(simd, &self.0[other], at).mul_add(-factors[other % BAND], value);
            }
            store(value * scale, &mut self.0[row], at);
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::dsp::cpu::Cpu;
    use crate::dsp::phantom::Random;

    fn random(seed: u64) -> Box<Matrix> {
        let (mut matrix, mut random) = (Matrix::zeros(), Random(seed));
        matrix.0.as_flattened_mut().fill_with(|| random.normal() as f32);
        matrix
    }

    fn cells() -> impl Iterator<Item = (usize, usize)> {
        (0..SIDE).flat_map(|row| (0..SIDE).map(move |column| (row, column)))
    }

    #[test]
    fn transposing_swaps_rows_and_columns() {
        for cpu in Cpu::available() {
            let (original, mut result) = (random(1), random(1));
            dispatch!(cpu.level, simd => result.transpose(simd));
            assert!(
                cells().all(|(row, column)| result.0[row][column] == original.0[column][row]),
                "{}",
                cpu.name
            );
        }
    }

    #[test]
    fn the_solution_satisfies_the_equations() {
        let (patches, right) = (random(2), random(3));
        let correlation =
            Matrix(std::array::from_fn(|i| std::array::from_fn(|j| 0.5f32.powi(i.abs_diff(j) as i32))));
        let covariance = |i: usize, j: usize| {
            patches.0.iter().map(|patch| patch[i] * patch[j]).sum::<f32>() + 3.0 * correlation.0[i][j]
        };
        for cpu in Cpu::available() {
            let (mut factor, mut solution) = (Matrix::zeros(), random(3));
            let reciprocals = dispatch!(cpu.level, simd => factor.factor_covariance(simd, &patches, Noise { white: 2.0, correlated: Some((3.0, &correlation)) }));
            dispatch!(cpu.level, simd => solution.solve(simd, &factor, &reciprocals));
            for (row, column) in cells() {
                let product: f32 = (0..SIDE).map(|k| covariance(row, k) * solution.0[k][column]).sum();
                let left = product + 2.0 * solution.0[row][column];
                assert!((left - right.0[row][column]).abs() < 1e-3, "{} {row} {column}", cpu.name);
            }
        }
    }
}
