//! Gives small spots their contrast back.
//!
//! A lesion of a few voxels is a small part of any patch, so the weights let its surroundings in.
//! What it lost then stands out in the residual: the mean over a small window is far beyond chance.

use super::params::spot_window;
use super::plan::Plan;
use super::region::Region;
use crate::dsp::block::Block;

/// The window's mean, in standard deviations of noise, from which the residual starts to be given
/// back and at which all of it is.
const SIGNIFICANT: [f32; 2] = [3.0, 5.0];
/// The same for a single voxel. The bar is higher, since a wrong one leaves a visible speck.
const SIGNIFICANT_ALONE: [f32; 2] = [4.0, 5.0];

/// Adds to `filtered` the part of `residual` that is not noise of `variance`, within the region's tile.
#[inline(always)]
pub(super) fn restore(
    plan: &Plan,
    region: &Region,
    residual: &Block,
    variance: &Block,
    filtered: &mut Block,
) {
    let mut shares = significant_voxels(plan, region, residual, variance);
    // A voxel in several windows gets the largest share.
    shares.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    shares.dedup_by_key(|&mut (index, _)| index);
    let (filtered, residual) = (filtered.samples_mut(), residual.samples());
    shares.into_iter().for_each(|(index, share)| filtered[index] += share * residual[index]);
}

/// Each voxel of a significant window, with the share of its residual that it gets back. They are few.
#[inline(always)]
fn significant_voxels(plan: &Plan, region: &Region, residual: &Block, variance: &Block) -> Vec<(usize, f32)> {
    let (params, window, [_, row, plane]) = (&plan.params, spot_window(&plan.params), residual.strides());
    let variance_of_sum =
        |axis: usize| params.correlation[axis].variance_of_mean(window[axis]) * window[axis].pow(2) as f32;
    let per_voxel = plan.strength.powi(-2);
    let per_window = per_voxel / (0..3).map(variance_of_sum).product::<f32>();
    let [xs, ys, zs] =
        [0, 1, 2].map(|axis| region.halo[axis] + 1 - window[axis]..region.halo[axis] + region.extent()[axis]);
    let lines: Vec<_> =
        (0..window[2]).flat_map(|z| (0..window[1]).map(move |y| y * row + z * plane)).collect();
    let (mut columns, mut sums, mut shares) =
        (vec![0.0; xs.len() + window[0] - 1], vec![0.0; xs.len()], Vec::new());
    let add =
        |sums: &mut [f32], terms: &[f32]| sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);

    for start in zs.flat_map(|z| ys.clone().map(move |y| residual.index([xs.start, y, z]))) {
        columns.fill(0.0);
        sums.fill(0.0);
        for line in &lines {
            add(&mut columns, &residual.samples()[start + line..]);
        }
        for x in 0..window[0] {
            add(&mut sums, &columns[x..]);
        }
        let variances = &variance.samples()[start..];
        for (x, share) in significant(&sums, variances, per_window, SIGNIFICANT) {
            shares.extend(
                lines
                    .iter()
                    .flat_map(|line| (0..window[0]).map(move |step| (start + line + x + step, share))),
            );
        }
        let alone =
            significant(&residual.samples()[start..][..sums.len()], variances, per_voxel, SIGNIFICANT_ALONE);
        shares.extend(alone.map(|(x, share)| (start + x, share)));
    }
    shares
}

/// The places in a row where value² × `unit` / variance reaches the ramp, and how far up it.
#[inline(always)]
fn significant<'a>(
    values: &'a [f32],
    variances: &'a [f32],
    unit: f32,
    [start, whole]: [f32; 2],
) -> impl Iterator<Item = (usize, f32)> + 'a {
    let pairs = values.iter().zip(variances);
    let stands_out = move |(value, variance): (&f32, &f32)| value * value * unit > start * start * variance;
    // Most rows have none, and this loop vectorises.
    let any = pairs.clone().fold(false, |any, pair| any | stands_out(pair));
    let found =
        pairs.enumerate().take(if any { values.len() } else { 0 }).filter(move |&(_, pair)| stands_out(pair));
    found.map(move |(x, (value, variance))| {
        (x, ((value.abs() * (unit / variance).sqrt() - start) / (whole - start)).min(1.0))
    })
}
