//! Consecutive volumes of a series, with their mean and their blank voxels.

use rayon::prelude::*;

use super::layout::{RUN, SeriesLayout, runs};

/// Volumes that are filtered together.
pub(crate) struct VolumeGroup<'a> {
    pub(super) layout: SeriesLayout<'a>,
    /// A voxel that is blank in every volume is NaN in every one, and no other voxel is.
    pub(super) volumes: Vec<Vec<f32>>,
    /// For each volume, the voxels that must stay as they are.
    pub(super) blanks: Vec<Vec<bool>>,
    /// The mean over the volumes.
    pub(super) mean: Vec<f32>,
    pub(super) has_negatives: bool,
}

impl<'a> VolumeGroup<'a> {
    /// What a group holds for each voxel of each volume.
    pub const VOXEL_BYTES: u64 = 5;

    pub fn new(layout: SeriesLayout<'a>, mut volumes: Vec<Vec<f32>>) -> Self {
        let inspect = |voxels: &Vec<f32>| {
            let scan = layout.scan(voxels);
            let counted = layout.collect(|start, row| scan.read(start, row));
            (counted.iter().map(|voxel| voxel.is_nan()).collect::<Vec<_>>(), scan.has_negatives())
        };
        let (blanks, negatives): (Vec<_>, Vec<_>) = volumes.par_iter().map(inspect).unzip();
        let mut mean = vec![0.0; layout.len()];
        mean.par_chunks_mut(RUN).zip(runs(&mut volumes)).enumerate().for_each(|(index, (mean, mut runs))| {
            let mut counts = vec![0.0f32; mean.len()];
            for (run, blanks) in runs.iter().zip(&blanks) {
                for ((sum, count), (voxel, &blank)) in
                    mean.iter_mut().zip(&mut counts).zip(run.iter().zip(&blanks[index * RUN..]))
                {
                    *sum += if blank { 0.0 } else { *voxel };
                    *count += if blank { 0.0 } else { 1.0 };
                }
            }
            mean.iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum = if sum.is_finite() { *sum / count } else { f32::NAN });
            for run in &mut runs {
                for (voxel, &mean) in run.iter_mut().zip(&*mean) {
                    *voxel = if voxel.is_finite() && !mean.is_nan() { *voxel } else { mean };
                }
            }
        });
        Self { layout, volumes, blanks, mean, has_negatives: negatives.contains(&true) }
    }
}
