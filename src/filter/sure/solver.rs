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
