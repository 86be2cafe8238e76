//! Consecutive volumes of a series, from their voxels to their result.

use rayon::prelude::*;

use super::{SeriesNoise, basis, components};
use crate::VolumeDenoiser;
use crate::volume::{BackOff, Scan, Voxels};

/// From about this many times σ, the transform would round a voxel more than the filter could improve it.
const LARGEST: f32 = 262_144.0;
/// The voxels that one thread takes at a time.
pub(super) const RUN: usize = 1 << 11;

/// What the volumes of a series share.
#[derive(Clone, Copy)]
pub(crate) struct Layout<'a> {
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
    pub mask: Option<&'a [bool]>,
}

impl<'a> Layout<'a> {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn scan<'b>(&self, voxels: &'b dyn Voxels) -> Scan<'b>
    where
        'a: 'b,
    {
        Scan::new(voxels, self.shape, self.spacing, self.mask)
    }

    /// Fills a volume row by row.
    pub(super) fn collect(&self, read: impl Fn([usize; 3], &mut [f32])) -> Vec<f32> {
        let ([width, height, _], mut voxels) = (self.shape, vec![0.0; self.len()]);
        voxels
            .chunks_mut(width)
            .enumerate()
            .for_each(|(row, voxels)| read([0, row % height, row / height], voxels));
        voxels
    }
}

/// Volumes that are filtered together.
pub(crate) struct Group<'a> {
    pub(super) layout: Layout<'a>,
    /// A voxel that is blank in every volume is NaN in every one, and no other voxel is.
    pub(super) volumes: Vec<Vec<f32>>,
    /// For each volume, the voxels that must stay as they are.
    blanks: Vec<Vec<bool>>,
    /// The mean over the volumes.
    pub(super) mean: Vec<f32>,
    has_negatives: bool,
}

/// The result for a group.
pub(crate) struct Filtered {
    /// NaN stands for a voxel that stays as it was.
    pub volumes: Vec<Vec<f32>>,
    /// The orderings' shares in the strong components.
    pub theta: Vec<f32>,
    pub back_off: BackOff,
}

impl<'a> Group<'a> {
    /// What a group holds for each voxel of each volume.
    pub const VOXEL_BYTES: u64 = 5;

    pub fn new(layout: Layout<'a>, mut volumes: Vec<Vec<f32>>) -> Self {
        let survey = |voxels: &Vec<f32>| {
            let scan = layout.scan(voxels);
            let counted = layout.collect(|start, row| scan.read(start, row));
            (counted.iter().map(|voxel| voxel.is_nan()).collect::<Vec<_>>(), scan.has_negatives())
        };
        let (blanks, negatives): (Vec<_>, Vec<_>) = volumes.par_iter().map(survey).unzip();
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

    /// `advance` is told how many more volumes' worth of work is done.
    pub fn filter(
        mut self,
        denoiser: &VolumeDenoiser,
        noise: &SeriesNoise,
        advance: &mut dyn FnMut(usize),
    ) -> Filtered {
        let mut tissue = self.whiten(noise);
        if tissue.is_empty() {
            tissue = (0..self.layout.len()).filter(|&index| !self.volumes[0][index].is_nan()).collect();
        }
        let basis =
            denoiser.has_effect().then(|| basis::of_smoothed(&self.volumes, self.layout, &tissue)).flatten();
        let Some(basis) = basis else {
            advance(self.volumes.len());
            self.volumes.iter_mut().for_each(|volume| volume.fill(f32::NAN));
            return Filtered { volumes: self.volumes, theta: Vec::new(), back_off: BackOff::default() };
        };
        basis::transform(&mut self.volumes, basis.as_ref());
        let (theta, back_off) =
            components::filter(denoiser, self.layout, noise, &tissue, &mut self.volumes, advance);
        basis::transform(&mut self.volumes, basis.transpose());
        self.restore(noise, denoiser.strength());
        Filtered { volumes: self.volumes, theta, back_off }
    }

    /// Divides by the noise's deviation, and returns the voxels of tissue that are left to filter.
    fn whiten(&mut self, noise: &SeriesNoise) -> Vec<usize> {
        runs(&mut self.volumes).into_par_iter().zip(noise.deviations.par_chunks(RUN)).for_each(
            |(mut runs, deviations)| {
                let mut units: Vec<_> = deviations.iter().map(|deviation| deviation.recip()).collect();
                for run in &runs {
                    units.iter_mut().zip(run.iter()).for_each(|(unit, voxel)| {
                        *unit = if (voxel * *unit).abs() < LARGEST { *unit } else { f32::NAN }
                    });
                }
                for run in &mut runs {
                    run.iter_mut().zip(&units).for_each(|(voxel, unit)| *voxel *= unit);
                }
            },
        );
        let is_tissue =
            |&index: &usize| self.mean[index] > noise.typical.background && !self.volumes[0][index].is_nan();
        (0..self.layout.len()).filter(is_tissue).collect()
    }

    /// Goes back to the volumes' units, without the noise floor and with the blanks.
    fn restore(&mut self, noise: &SeriesNoise, strength: f32) {
        let least = if self.has_negatives { f32::MIN } else { 0.0 };
        self.volumes.par_iter_mut().zip(&self.blanks).for_each(|(volume, blanks)| {
            let levels = noise.deviations.iter().zip(&noise.sigmas);
            for ((voxel, &blank), (deviation, sigma)) in volume.iter_mut().zip(blanks).zip(levels) {
                let mean = *voxel * deviation;
                let signal = noise
                    .typical
                    .floor
                    .map_or(mean, |floor| sigma * floor.corrected(mean / sigma, 1.0, strength));
                *voxel = if blank || mean.is_nan() { f32::NAN } else { signal.max(least) };
            }
        });
    }
}

/// For each run of voxels, its part of every volume.
pub(super) fn runs(volumes: &mut [Vec<f32>]) -> Vec<Vec<&mut [f32]>> {
    let mut runs: Vec<Vec<_>> = (0..volumes[0].len().div_ceil(RUN)).map(|_| Vec::new()).collect();
    for volume in volumes {
        runs.iter_mut().zip(volume.chunks_mut(RUN)).for_each(|(run, part)| run.push(part));
    }
    runs
}
