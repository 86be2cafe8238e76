//! What the weakest principal components of a series show. They are nearly all noise.

use super::basis;
use super::group::VolumeGroup;
use crate::dsp::quantile::median;
use crate::noise::volume::{FloorChoice, VolumeNoise};
use crate::volume::scan::Scan;

/// The noise's growth is read from the weakest third of the components, if they are so many, and at most so many.
const COUNTS: [usize; 2] = [2, 8];
const SAMPLED_VOXELS: usize = 1 << 15;
/// It is read in this many ranges of brightness at most, with at least so many samples in each.
const RANGES: usize = 16;
const SAMPLES_IN_RANGE: usize = 4000;
/// Noise grows if the brightest tissue has this many times the deviation of the darkest.
const LEAST_GROWTH: f32 = 1.2;

/// Each component's weights on the volumes, the weakest first.
pub(super) struct WeakComponents(Vec<Vec<f32>>);

/// Pairs of a brightness and the factor on the noise's deviation there, the darkest first.
pub(super) struct GrowthCurve(Vec<(f32, f32)>);

impl WeakComponents {
    /// `levels` are the deviations of the volumes' noise, over the usual one.
    pub fn of(group: &VolumeGroup, levels: &[f32], background: f32) -> Option<Self> {
        let tissue: Vec<_> =
            (0..group.mean.len()).filter(|&index| group.complete[index] > background).collect();
        let basis = basis::of_voxels(&group.volumes, &tissue)?;
        let weights = |column: usize| {
            let weights = basis.column(column);
            let deviation = weights
                .iter()
                .zip(levels)
                .map(|(weight, level)| (weight * level).powi(2))
                .sum::<f32>()
                .sqrt();
            weights.iter().map(|weight| weight / deviation).collect()
        };
        // The very last ones may hold less than the noise, if a scanner has mixed the volumes.
        let count = levels.len();
        Some(Self((0..count - count / 5).rev().take((count / 3).clamp(1, COUNTS[1])).map(weights).collect()))
    }

    /// The noise of the weakest as a single volume, within the tissue.
    pub fn noise(&self, group: &VolumeGroup, background: f32) -> VolumeNoise {
        let is_tissue: Vec<_> = group.complete.iter().map(|&mean| mean > background).collect();
        let component = basis::component(&group.volumes, &self.0[0]);
        let scan = Scan::new(&component, group.layout.shape, group.layout.spacing, Some(&is_tissue));
        scan.estimate_noise(FloorChoice::Stated(None))
    }

    /// What `deviations` miss of the noise's rise with brightness; `None` if that is little. A map of
    /// zones is too coarse for it where bright and dim tissue lie side by side.
    pub fn growth(&self, group: &VolumeGroup, deviations: &[f32], background: f32) -> Option<GrowthCurve> {
        let voxels: Vec<_> = (0..deviations.len())
            .filter(|&voxel| deviations[voxel] > 0.0 && !group.complete[voxel].is_nan())
            .collect();
        let sample = |&voxel: &usize| {
            let value = |weights: &Vec<f32>| {
                group.volumes.iter().zip(weights).map(|(volume, weight)| weight * volume[voxel]).sum::<f32>()
            };
            let energy =
                self.0.iter().map(|weights| (value(weights) / deviations[voxel]).powi(2)).sum::<f32>();
            (group.mean[voxel], energy.sqrt())
        };
        let mut samples: Vec<_> =
            voxels.iter().step_by((voxels.len() / SAMPLED_VOXELS) | 1).map(sample).collect();
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ranges = (samples.len() * self.0.len() / SAMPLES_IN_RANGE).clamp(1, RANGES);
        let point =
            |range: &[(f32, f32)]| (range[range.len() / 2].0, median(range.iter().map(|sample| sample.1)));
        let mut points: Vec<_> = samples.chunks(samples.len().div_ceil(ranges).max(1)).map(point).collect();
        // The zones measured the tissue's mean variance, so that stays as it is.
        let variances: Vec<_> =
            points.iter().filter(|point| point.0 > background).map(|point| point.1.powi(2)).collect();
        let usual = (variances.iter().sum::<f32>() / variances.len() as f32).sqrt();
        points.iter_mut().for_each(|point| point.1 /= usual);
        let (darkest, brightest) = (points.iter().find(|point| point.0 > background)?, points.last()?);
        let grows = self.0.len() >= COUNTS[0] && brightest.1 > LEAST_GROWTH * darkest.1;
        (grows && points.iter().all(|point| point.1.is_normal())).then_some(GrowthCurve(points))
    }
}

impl GrowthCurve {
    pub fn factor(&self, brightness: f32) -> f32 {
        let above = self.0.partition_point(|point| point.0 < brightness);
        let [(from, low), (to, high)] =
            [above.saturating_sub(1), above.min(self.0.len() - 1)].map(|index| self.0[index]);
        if to > from { low + (high - low) * (brightness - from) / (to - from) } else { low }
    }
}
