//! Consecutive volumes of a series, with their mean and their blank voxels.

use rayon::prelude::*;

use super::differences::{Dependence, Squares};
use super::layout::{RUN, SeriesLayout, runs};
use crate::volume::scan::Scan;

/// Volumes that are filtered together.
pub(crate) struct VolumeGroup<'a> {
    pub(super) layout: SeriesLayout<'a>,
    /// Those with noise of their own. A voxel that is blank in every volume is NaN in every one, and no other voxel is.
    pub(super) volumes: Vec<Vec<f32>>,
    /// The others. They would pass for dimensions without noise, so they only follow what happens to the rest.
    pub(super) dependent: Vec<(Dependence, Vec<f32>)>,
    /// For each volume of either kind, the voxels that must stay as they are.
    blanks: Vec<Vec<bool>>,
    /// The mean over the volumes.
    pub(super) mean: Vec<f32>,
    /// The same, but NaN where a volume lacks a voxel that others have. What stands in there has no noise of its own.
    pub(super) complete: Vec<f32>,
    has_negatives: bool,
}

impl<'a> VolumeGroup<'a> {
    /// What a group holds for each voxel of each volume, and what filtering it takes besides.
    pub const VOXEL_BYTES: u64 = 5;
    pub const WORKING_BYTES: u64 = 4;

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
        let complete = where_complete(&mean, &blanks);
        let dependences = Squares::of(layout.shape, &complete).dependences(&volumes);
        let take = |(taken, dependence): (usize, Dependence)| {
            let volume = volumes.remove(dependence.index - taken);
            (dependence, volume)
        };
        let dependent = dependences.into_iter().enumerate().map(take).collect();
        Self { layout, volumes, dependent, blanks, mean, complete, has_negatives: negatives.contains(&true) }
    }

    /// The first volume with noise of its own.
    pub fn first(&self) -> Scan<'_> {
        self.layout.scan(&self.volumes[0])
    }

    pub(super) fn len(&self) -> usize {
        self.blanks.len()
    }

    /// Adds to each dependent volume `factor` times what it has of the others.
    pub(super) fn add_to_dependent(&mut self, factor: f32) {
        self.dependent.par_iter_mut().for_each(|(dependence, volume)| {
            for (other, weight) in self.volumes.iter().zip(&dependence.weights) {
                volume.iter_mut().zip(other).for_each(|(voxel, other)| *voxel += factor * weight * other);
            }
        });
    }

    /// All volumes in their order, with NaN for the blanks.
    pub(super) fn into_results(mut self) -> Vec<Vec<f32>> {
        self.dependent
            .into_iter()
            .for_each(|(dependence, volume)| self.volumes.insert(dependence.index, volume));
        let least = if self.has_negatives { f32::MIN } else { 0.0 };
        self.volumes.par_iter_mut().zip(&self.blanks).for_each(|(volume, blanks)| {
            for (voxel, &blank) in volume.iter_mut().zip(blanks) {
                *voxel = if blank || voxel.is_nan() { f32::NAN } else { voxel.max(least) };
            }
        });
        self.volumes
    }
}

/// Volumes that would leave too few voxels are passed over.
fn where_complete(mean: &[f32], blanks: &[Vec<bool>]) -> Vec<f32> {
    const MOST_LOSS: usize = 10;
    let count = |lacking: &[bool]| lacking.iter().filter(|&&lacks| !lacks).count();
    let mut lacking: Vec<_> = mean.iter().map(|mean| mean.is_nan()).collect();
    let fewest = count(&lacking).div_ceil(MOST_LOSS);
    for blanks in blanks {
        let either: Vec<_> = lacking.iter().zip(blanks).map(|(a, b)| a | b).collect();
        lacking = if count(&either) >= fewest { either } else { lacking };
    }
    mean.iter().zip(lacking).map(|(&mean, lacks)| if lacks { f32::NAN } else { mean }).collect()
}
