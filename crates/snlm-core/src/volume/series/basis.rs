//! The principal directions across the volumes, and the transform to them.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use rayon::prelude::*;

use super::algebra::{eigenvectors, products};
use super::layout::{RUN, SeriesLayout, runs};

/// The weight of each of a voxel's neighbours, against its own.
const NEIGHBOUR: f32 = 0.5;
/// The sum over the voxels is split this many ways, whatever the number of threads.
const PARTS: usize = 16;

/// The directions as columns, strongest first; `None` if the voxels give none.
///
/// The volumes are smoothed a little for this. That lowers the noise more than the signal, so a
/// response in a few small spots is found although it is far weaker than the noise of the whole volume.
pub(super) fn of_smoothed(
    volumes: &[Vec<f32>],
    layout: SeriesLayout,
    voxels: &[usize],
) -> Option<DMatrix<f32>> {
    let [width, height, _] = layout.shape;
    let strides = [1, width, width * height];
    let steps: Vec<_> = (0..3).filter(|&axis| layout.shape[axis] > 1).map(|axis| strides[axis]).collect();
    directions(volumes, voxels, |volume, index| {
        let own = volume[index];
        let or_own = |other: usize| volume.get(other).copied().filter(|value| !value.is_nan()).unwrap_or(own);
        own + NEIGHBOUR
            * steps.iter().map(|&step| or_own(index.wrapping_sub(step)) + or_own(index + step)).sum::<f32>()
    })
}

/// The same for a sample of the voxels as they are.
pub(super) fn of_voxels(volumes: &[Vec<f32>], voxels: &[usize]) -> Option<DMatrix<f32>> {
    const SAMPLED: usize = 20_000;
    let sample: Vec<_> = voxels.iter().copied().step_by(voxels.len() / SAMPLED + 1).collect();
    directions(volumes, &sample, |volume, index| volume[index])
}

/// The sum of the volumes, each times its weight.
pub(super) fn component(volumes: &[Vec<f32>], weights: &[f32]) -> Vec<f32> {
    let mut component = vec![0.0; volumes[0].len()];
    component.par_chunks_mut(RUN).enumerate().for_each(|(index, sums)| {
        for (volume, weight) in volumes.iter().zip(weights) {
            sums.iter_mut().zip(&volume[index * RUN..]).for_each(|(sum, voxel)| *sum += weight * voxel);
        }
    });
    component
}

pub(super) fn mean_square(component: &[f32], voxels: &[usize]) -> f32 {
    (voxels.iter().map(|&voxel| f64::from(component[voxel]).powi(2)).sum::<f64>() / voxels.len() as f64)
        as f32
}

/// The sums are in f64, as the first component can have a million times the variance of the last.
fn directions(
    volumes: &[Vec<f32>],
    voxels: &[usize],
    value: impl Fn(&[f32], usize) -> f32 + Sync,
) -> Option<DMatrix<f32>> {
    let count = volumes.len();
    let sum_part = |part: &[usize]| {
        let mut sum = DMatrix::<f64>::zeros(count, count);
        for run in part.chunks(RUN / 4) {
            let samples = DMatrix::from_fn(run.len(), count, |row, column| {
                f64::from(value(&volumes[column], run[row]))
            });
            sum += products(&samples);
        }
        sum
    };
    let parts: Vec<_> = voxels.par_chunks(voxels.len().div_ceil(PARTS).max(1)).map(sum_part).collect();
    let (_, vectors) = eigenvectors(parts.into_iter().reduce(|sum, part| sum + part)?)?;
    Some(DMatrix::from_fn(count, count, |row, column| vectors[(row, count - 1 - column)] as f32))
}

/// Replaces each voxel's values, as a row, by their product with `matrix`.
pub(super) fn transform(volumes: &mut [Vec<f32>], matrix: &DMatrix<f32>) {
    let scratch = || [(); 2].map(|()| vec![0.0f32; RUN * matrix.nrows()]);
    runs(volumes).into_par_iter().for_each_init(scratch, |[before, after], mut runs| {
        let (length, count) = (runs[0].len(), runs.len());
        if runs[0].iter().all(|voxel| voxel.is_nan()) {
            return;
        }
        before.chunks_mut(length).zip(&runs).for_each(|(column, run)| column.copy_from_slice(run));
        let mut product = DMatrixViewMut::from_slice(&mut after[..length * count], length, count);
        let values = DMatrixView::from_slice(&before[..length * count], length, count);
        product.gemm(1.0, &values, matrix, 0.0);
        after.chunks(length).zip(&mut runs).for_each(|(column, run)| run.copy_from_slice(column));
    });
}
