//! The picture that all volumes of a series share.
//!
//! It is found once, in the first group. If each group had its own, their noise would differ, and a
//! voxel at rest would step from one to the next by far more than the noise that is left in it.

use rayon::prelude::*;

use super::basis;
use super::layout::{RUN, runs};

/// A first component with less variance than this is hardly more than noise, as in an imaginary part.
const LEAST_VARIANCE: f32 = 4.0;

/// The first principal component of the first group, in units of its noise.
pub(crate) struct Baseline {
    pub(super) noisy: Vec<f32>,
    pub(super) filtered: Vec<f32>,
}

/// How much of the baseline each volume of a group has.
pub(super) struct Course {
    weights: Vec<f32>,
    /// The factor on the direction of `weights` that makes the noise white once the baseline is taken out.
    whitening: f32,
}

impl Course {
    /// That of the first group, with the noisy baseline; `None` if the volumes share nothing.
    pub fn first(volumes: &[Vec<f32>], tissue: &[usize]) -> Option<(Self, Vec<f32>)> {
        let weights: Vec<_> = basis::of_voxels(volumes, tissue)?.column(0).iter().copied().collect();
        let noisy = basis::component(volumes, &weights);
        (basis::mean_square(&noisy, tissue) > LEAST_VARIANCE)
            .then_some((Self { weights, whitening: 1.0 }, noisy))
    }

    /// That of a later group, whose noise is independent of the baseline's.
    pub fn later(volumes: &[Vec<f32>], tissue: &[usize], baseline: &Baseline) -> Self {
        let product = |volume: &[f32]| {
            let terms =
                tissue.iter().map(|&voxel| f64::from(volume[voxel]) * f64::from(baseline.noisy[voxel]));
            terms.filter(|term| !term.is_nan()).sum::<f64>()
        };
        let energy = product(&baseline.noisy).max(1.0);
        let weights: Vec<_> = volumes.par_iter().map(|volume| (product(volume) / energy) as f32).collect();
        Self { whitening: (1.0 + squared_length(&weights)).sqrt().recip(), weights }
    }

    /// Leaves the volumes without the `noisy` baseline, and with white noise.
    pub fn take_out(&self, volumes: &mut [Vec<f32>], noisy: &[f32]) {
        self.combine(volumes, noisy, self.whitening, -self.whitening);
    }

    /// The reverse, with the `filtered` baseline.
    pub fn put_back(&self, volumes: &mut [Vec<f32>], filtered: &[f32]) {
        self.combine(volumes, filtered, self.whitening.recip(), 1.0);
    }

    /// Scales the volumes along the course by `stretch`, and adds `share` of `picture` along it.
    fn combine(&self, volumes: &mut [Vec<f32>], picture: &[f32], stretch: f32, share: f32) {
        let growth = (stretch - 1.0) / squared_length(&self.weights).max(f32::MIN_POSITIVE);
        runs(volumes).into_par_iter().zip(picture.par_chunks(RUN)).for_each(|(mut runs, picture)| {
            let mut added: Vec<_> = picture.iter().map(|voxel| share * voxel).collect();
            for (run, weight) in runs.iter().zip(&self.weights) {
                added.iter_mut().zip(run.iter()).for_each(|(sum, voxel)| *sum += growth * weight * voxel);
            }
            for (run, weight) in runs.iter_mut().zip(&self.weights) {
                run.iter_mut().zip(&added).for_each(|(voxel, added)| *voxel += weight * added);
            }
        });
    }
}

fn squared_length(weights: &[f32]) -> f32 {
    weights.iter().map(|weight| weight * weight).sum()
}
