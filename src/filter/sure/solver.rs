//! The one solver for θ.

/// The most orderings that can be mixed: all those of three axes.
pub(crate) const MAX_ORDERINGS: usize = 6;

pub(super) type PerOrdering = [f64; MAX_ORDERINGS];

/// The linear equations for θ's departure from equal shares.
#[derive(Clone, Copy)]
pub(super) struct NormalEquations {
    pub orderings: usize,
    /// Positive semi-definite.
    pub matrix: [PerOrdering; MAX_ORDERINGS],
    pub right: PerOrdering,
}

impl NormalEquations {
    /// For two orderings whose results differ by `d`: `curvature` is Σ d², and `slope` is
    /// Σ (f - u) d - Σ σ² ∂d/∂f, with `u` their mean.
    pub fn of_two(curvature: f64, slope: f64) -> Self {
        let mut equations = Self { orderings: 2, matrix: Default::default(), right: Default::default() };
        for (row, sign) in [1.0, -1.0].into_iter().enumerate() {
            equations.matrix[row][..2].copy_from_slice(&[sign * curvature / 4.0, -sign * curvature / 4.0]);
            equations.right[row] = sign * slope / 2.0;
        }
        equations
    }

    /// Solves (matrix + ridge I) x = right by Gauss-Jordan elimination. A singular system gives NaN.
    pub fn solve(self, ridge: f64) -> PerOrdering {
        let Self { orderings, mut matrix, mut right } = self;
        (0..orderings).for_each(|k| matrix[k][k] += ridge);
        for k in 0..orderings {
            let pivot = matrix[k];
            for other in (0..orderings).filter(|&other| other != k) {
                let factor = matrix[other][k] / pivot[k];
                matrix[other].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
                right[other] -= factor * right[k];
            }
        }
        (0..orderings).for_each(|k| right[k] /= matrix[k][k]);
        right
    }
}
