//! The noise in a matrix of voxels by volumes, from its eigenvalues.
//!
//! Signal has few dimensions, however fine its texture. The eigenvalues of m × n samples of pure
//! noise end at σ² (√m + √n)², so those beyond that edge are signal and the rest measure σ².

use nalgebra::DMatrix;

use super::algebra::{eigenvalues, products};

/// The noise's variance. Each row counts as `1 / redundancy` independent ones. `None` for too few rows.
pub(super) fn variance(mut samples: DMatrix<f64>, redundancy: f64) -> Option<f64> {
    let (rows, columns) = (samples.nrows(), samples.ncols());
    for mut column in samples.column_iter_mut() {
        let mean = column.sum() / rows as f64;
        column.iter_mut().for_each(|sample| *sample -= mean);
    }
    let rows = rows.checked_sub(1).filter(|&rows| rows > 1)?;
    let eigenvalues = eigenvalues(&products(&if columns <= rows { samples } else { samples.transpose() }))?;

    // They come in rising order. Each one that is signal takes a row and a column from the noise.
    let rank = rows.min(columns);
    let eigenvalues = &eigenvalues[eigenvalues.len() - rank..];
    let given = |signal: usize| {
        let (rest, rows, columns) =
            (&eigenvalues[..rank - signal], (rows - signal) as f64, (columns - signal) as f64);
        let variance = rest.iter().sum::<f64>().max(0.0) / (rows * columns);
        let edge = variance * (rows.sqrt() + (redundancy * columns).sqrt()).powi(2);
        (variance, rest[rest.len() - 1] <= edge)
    };
    Some((0..rank).map(given).find(|&(_, is_noise)| is_noise).unwrap_or(given(rank - 1)).0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phantom::Random;

    #[test]
    fn strong_texture_of_low_rank_does_not_count() {
        for (rows, columns, rank) in [(2000, 2, 1), (200, 10, 4), (200, 120, 20), (40, 120, 5)] {
            let mut random = Random(1);
            let mut normal = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| random.normal());
            let samples = normal(rows, rank) * normal(rank, columns) * 50.0 + normal(rows, columns) * 3.0;
            let sigma = variance(samples, 1.0).unwrap().sqrt();
            assert!((sigma / 3.0 - 1.0).abs() < 0.08, "{rows}x{columns}: {sigma}");
        }
    }
}
