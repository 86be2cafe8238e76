//! Linear algebra on 64×64 matrices, with lanes along the rows.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::dsp::lanes::{load_f32, splat, store, vector_starts};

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

impl Matrix {
    pub fn zeros() -> Box<Self> {
        Box::new(Self([[0.0; SIDE]; SIDE]))
    }

    /// Subtracts the mean row from every row, and returns the sum of the squares that remain.
    #[inline(always)]
    pub fn centre<S: Simd>(&mut self, simd: S) -> f32 {
        let mut energy = splat(simd, 0.0);
        for at in vector_starts::<S>(SIDE) {
            // Summing differences leaves exact zeros where the rows are equal.
            let (first, mut sum) = (load_f32(simd, &self.0[0], at), splat(simd, 0.0));
            for row in &self.0 {
                sum += load_f32(simd, row, at) - first;
            }
            let mean = sum.mul_add(1.0 / SIDE as f32, first);
            for row in &mut self.0 {
                let centred = load_f32(simd, row, at) - mean;
                energy = centred.mul_add(centred, energy);
                store(centred, row, at);
            }
        }
        energy.reduce_sum()
    }

    /// Three double shuffles move the six bits of the row index below those of the column.
    #[inline(always)]
    pub fn transpose<S: Simd>(&mut self, simd: S, result: &mut Self) {
        self.shuffle_twice(simd, result);
        result.shuffle_twice(simd, self);
        self.shuffle_twice(simd, result);
    }

    #[inline(always)]
    fn shuffle_twice<S: Simd>(&self, simd: S, result: &mut Self) {
        const QUARTER: usize = SIDE * SIDE / 4;
        let (from, to) = (self.0.as_flattened(), result.0.as_flattened_mut());
        for at in vector_starts::<S>(QUARTER) {
            let even = load_f32(simd, from, at).interleave(load_f32(simd, from, at + 2 * QUARTER));
            let odd = load_f32(simd, from, at + QUARTER).interleave(load_f32(simd, from, at + 3 * QUARTER));
            let (low, high) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
            for (index, part) in [low.0, low.1, high.0, high.1].into_iter().enumerate() {
                store(part, to, 4 * at + index * S::f32s::LEN);
            }
        }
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
                self.subtract_from_band(
                    simd,
                    self.combine::<S, false>(simd, self, 0..top, top, left),
                    top,
                    left,
                );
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
        let panel = 2 * S::f32s::LEN;
        for top in (0..SIDE).step_by(BAND) {
            for left in (0..SIDE).step_by(panel) {
                self.subtract_from_band(
                    simd,
                    self.combine::<S, false>(simd, factor, 0..top, top, left),
                    top,
                    left,
                );
            }
            for (row, &reciprocal) in (top..).zip(&reciprocals[top..top + BAND]) {
                let factors = std::array::from_fn(|above| factor.0[top + above][row]);
                self.eliminate(simd, row, top..row, factors, reciprocal);
            }
        }
        for top in (0..SIDE / BAND).rev().map(|band| band * BAND) {
            for left in (0..SIDE).step_by(panel) {
                let below = self.combine::<S, true>(simd, factor, top + BAND..SIDE, top, left);
                self.subtract_from_band(simd, below, top, left);
            }
            for row in (top..top + BAND).rev() {
                let factors = std::array::from_fn(|below| factor.0[row][top + below]);
                self.eliminate(simd, row, row + 1..top + BAND, factors, reciprocals[row]);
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
    fn subtract_from_band<S: Simd>(&mut self, simd: S, mut sums: Sums<S>, top: usize, left: usize) {
        for (row, sums) in self.0[top..top + BAND].iter().zip(&mut sums) {
            *sums = [load_f32(simd, row, left) - sums[0], load_f32(simd, row, left + S::f32s::LEN) - sums[1]];
        }
        self.set_band::<S>(sums, top, left);
    }

    /// Subtracts multiples of `others`, which lie in the same band, from `row`, and scales it.
    #[inline(always)]
    fn eliminate<S: Simd>(
        &mut self,
        simd: S,
        row: usize,
        others: Range<usize>,
        factors: [f32; BAND],
        scale: f32,
    ) {
        for at in vector_starts::<S>(SIDE) {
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
            let (original, mut result) = (random(1), Matrix::zeros());
            dispatch!(cpu.level, simd => random(1).transpose(simd, &mut result));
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
