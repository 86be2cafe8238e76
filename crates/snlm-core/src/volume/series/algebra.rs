//! The linear algebra that a series needs, on nalgebra's matrices.

use nalgebra::{DMatrix, RealField};

/// The products of each column with each other: AᵀA.
pub(super) fn products<T: RealField + Copy>(samples: &DMatrix<T>) -> DMatrix<T> {
    // `tr_mul` never reaches the fast kernel, and nalgebra 0.34 overruns a small view that has strides.
    samples.transpose() * samples
}

/// Those of a symmetric matrix, in rising order. `None` unless it is finite.
pub(super) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<f64>> {
    is_finite(matrix).then(|| {
        let mut values = matrix.symmetric_eigenvalues().as_slice().to_vec();
        values.sort_by(f64::total_cmp);
        values
    })
}

/// The same with their vectors, as columns.
pub(super) fn eigenvectors<T: RealField + Copy>(matrix: DMatrix<T>) -> Option<(Vec<T>, DMatrix<T>)> {
    let size = matrix.nrows();
    let eigen =
        is_finite(&matrix).then(|| matrix.try_symmetric_eigen(T::default_epsilon(), 100 * size))??;
    let mut order: Vec<_> = (0..size).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[a].partial_cmp(&eigen.eigenvalues[b]).unwrap_or(a.cmp(&b)));
    Some((
        order.iter().map(|&index| eigen.eigenvalues[index]).collect(),
        eigen.eigenvectors.select_columns(&order),
    ))
}

fn is_finite<T: RealField>(matrix: &DMatrix<T>) -> bool {
    matrix.iter().all(T::is_finite)
}
