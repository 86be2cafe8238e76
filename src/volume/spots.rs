//! Gives small spots their contrast back.
//!
//! A lesion of a few voxels is a small part of any patch, so the weights let its surroundings in.
//! What it lost then stands out in the residual: the mean over a small window is far beyond chance.

use super::job::Plan;
use super::recipe::Recipe;
use crate::filter::float::Block;

/// The window's mean, in standard deviations of noise, from which the residual starts to be given
/// back and at which all of it is.
const SIGNIFICANT: [f32; 2] = [3.0, 5.0];
/// The same for a single voxel. The bar is higher, since a wrong one leaves a visible speck.
const SIGNIFICANT_ALONE: [f32; 2] = [4.0, 5.0];

/// The window's side on each axis of a block: two grains, as a power of two.
pub(super) fn window(recipe: &Recipe) -> [usize; 3] {
    std::array::from_fn(|axis| match recipe.correlation[axis].stride() {
        _ if axis >= recipe.filtered => 1,
        1 => 2,
        _ => 4,
    })
}

/// Adds to `filtered` the part of `residual` that is not noise of `variance`. It reads as far
/// as the window less one, and overwrites `scratch`.
#[inline(always)]
pub(super) fn restore(
    plan: &Plan,
    residual: &Block,
    variance: &Block,
    filtered: &mut Block,
    scratch: &mut [Block; 2],
) {
    let (recipe, window) = (&plan.recipe, window(&plan.recipe));
    let steps =
        || (0..3).flat_map(|axis| (0..window[axis].ilog2()).map(move |doubling| (axis, 1 << doubling)));
    let [scores, spare] = scratch;
    for (index, (axis, step)) in steps().enumerate() {
        spare.combine_along(if index == 0 { residual } else { scores }, axis, step, |a, b| a + b);
        std::mem::swap(scores, spare);
    }
    let variance_of_sum =
        |axis: usize| recipe.correlation[axis].variance_of_mean(window[axis]) * window[axis].pow(2) as f32;
    let unit = (0..3).map(variance_of_sum).product::<f32>().sqrt().recip();
    for (axis, step) in steps() {
        spare.combine_along(scores, axis, -step, |a, b| if a.abs() > b.abs() { a } else { b });
        std::mem::swap(scores, spare);
    }
    let ramp =
        |deviations: f32, [start, whole]: [f32; 2]| ((deviations - start) / (whole - start)).clamp(0.0, 1.0);
    for (y, z) in residual.inner_rows() {
        let evidence = scores.row(y, z).iter().zip(variance.row(y, z));
        for ((value, residual), (sum, variance)) in
            filtered.row_mut(y, z).iter_mut().zip(residual.row(y, z)).zip(evidence)
        {
            let per_deviation = (variance.sqrt() * plan.strength).recip();
            let in_window = ramp(sum.abs() * unit * per_deviation, SIGNIFICANT);
            *value += residual * in_window.max(ramp(residual.abs() * per_deviation, SIGNIFICANT_ALONE));
        }
    }
}
