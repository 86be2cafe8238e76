//! The guard, sample by sample, for white noise of one variance.

use super::cells::Image;
use crate::dsp::mirror::mirror;

/// The share of its residual that each sample gets back.
pub(crate) fn share(
    removed: Image,
    (width, height): (usize, usize),
    variance: f64,
    x: isize,
    y: isize,
) -> f64 {
    let inside = |x, y| (0..width as isize).contains(&x) && (0..height as isize).contains(&y);
    let energy = |column: isize, row: isize| {
        let (column, row) = (mirror(column, width.div_ceil(4)), mirror(row, height.div_ceil(4)));
        // An odd last column is not read, and the last row stands in for those below it.
        let samples = (0..16).map(|at| (4 * column + at % 4, (4 * row + at / 4).min(height - 1)));
        let squares: Vec<_> = samples
            .filter(|&(x, _)| x < width / 2 * 2)
            .map(|(x, y)| removed(x as isize, y as isize).powi(2))
            .collect();
        (squares.iter().sum::<f64>() / (squares.len().max(1) as f64 * variance)).min(16.0)
    };
    let around = |weights: [f64; 3]| {
        (0..9)
            .map(|at| {
                weights[at % 3]
                    * weights[at / 3]
                    * energy(x / 4 + at as isize % 3 - 1, y / 4 + at as isize / 3 - 1)
            })
            .sum::<f64>()
    };
    let (region, corners) = (around([0.25, 0.5, 0.25]), around([0.5, 0.0, 0.5]));
    if region <= 1.5 {
        return 0.0;
    }
    let square = |x: isize, y: isize| [(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)];
    let mean = |(x, y)| {
        square(x, y).into_iter().filter(|&(x, y)| inside(x, y)).map(|(x, y)| removed(x, y)).sum::<f64>() / 4.0
    };
    let spot = square(x - 1, y - 1).map(mean).into_iter().fold(0.0, |most, mean| mean.abs().max(most));
    let deviations = spot / (corners.max(1.0) * variance / 4.0).sqrt();
    ((deviations - 5.5) / 2.0).clamp(0.0, 1.0).max(1.0 - 1.9 / region)
}
