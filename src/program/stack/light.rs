//! Keeps the light in each part of a plane: through the filter, and through rounding.

use rayon::prelude::*;

/// The samples between the points at which lost light is collected.
const SPACING: usize = 32;
/// What was removed is averaged this far each way.
const BLUR_RADIUS: usize = 3;

/// The filters favour the usual value over the mean, and a root bends it further. The light that they take
/// goes back to where they removed the most. Samples that are NaN or unchanged stay.
pub(super) fn restore_light(before: &[f64], after: &mut [f64], width: usize) {
    let removed: Vec<_> = before
        .par_iter()
        .zip(&*after)
        .map(|(old, new)| old - new)
        .map(|lost| if lost.is_nan() { 0.0 } else { lost })
        .collect();
    let weights = weights(&removed, width);
    let columns = width / SPACING + 2;
    let corners = |index: usize| {
        let [(x, right), (y, below)] =
            [index % width, index / width].map(|at| (at / SPACING, (at % SPACING) as f64 / SPACING as f64));
        let corner = |dx: usize, dy: usize| {
            ((y + dy) * columns + x + dx, [1.0 - right, right][dx] * [1.0 - below, below][dy])
        };
        [corner(0, 0), corner(1, 0), corner(0, 1), corner(1, 1)]
    };
    let mut sums = vec![[0.0; 2]; columns * (before.len() / width / SPACING + 2)];
    for (index, (lost, weight)) in removed.iter().zip(&weights).enumerate() {
        for (point, share) in corners(index) {
            sums[point] = [sums[point][0] + share * lost, sums[point][1] + share * weight];
        }
    }
    let ratios: Vec<_> =
        sums.iter().map(|&[lost, weight]| if weight > 0.0 { lost / weight } else { 0.0 }).collect();
    after.par_iter_mut().zip(weights).enumerate().for_each(|(index, (value, weight))| {
        *value += weight * corners(index).iter().map(|&(point, share)| share * ratios[point]).sum::<f64>();
    });
}

/// The root mean square of what was removed around each sample that has changed.
fn weights(removed: &[f64], width: usize) -> Vec<f64> {
    let around = |at: usize, length: usize| at.saturating_sub(BLUR_RADIUS)..length.min(at + BLUR_RADIUS + 1);
    let mut weights = vec![0.0; removed.len()];
    weights.par_chunks_mut(width).zip(removed.par_chunks(width)).enumerate().for_each(
        |(y, (weights, own))| {
            let mut columns = vec![0.0; width];
            for row in around(y, removed.len() / width) {
                columns.iter_mut().zip(&removed[row * width..]).for_each(|(sum, lost)| *sum += lost * lost);
            }
            for (x, (weight, _)) in
                weights.iter_mut().zip(own).enumerate().filter(|(_, (_, lost))| **lost != 0.0)
            {
                *weight = columns[around(x, width)].iter().sum::<f64>().sqrt();
            }
        },
    );
    weights
}

/// Rounds so that the mean of any area stays, and that of any sample along its track. Whole numbers stay.
pub(super) fn dither(values: &mut [f64], width: usize, index: usize) {
    /// Steps along x, y and the track whose multiples spread evenly: the inverse powers of the root of x⁴ = x + 1.
    const STEPS: [f64; 3] = [0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9];
    values.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
        let start = y as f64 * STEPS[1] + index as f64 * STEPS[2];
        for (x, value) in row.iter_mut().enumerate() {
            *value =
                value.floor() + f64::from(*value - value.floor() > (start + x as f64 * STEPS[0]).fract());
        }
    });
}
