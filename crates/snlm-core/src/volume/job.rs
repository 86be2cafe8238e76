//! Denoises a volume tile by tile, and hands it on slab by slab.
//!
//! Only a few slabs of the result exist at a time. The tiles depend on nothing but the volume's
//! shape and the settings, so the result does not depend on the number of threads.

use std::convert::Infallible;

use rayon::prelude::*;

use super::guard::BackOff;
use super::params::{PostFilter, VolumeParams};
use super::plan::Plan;
use super::region::VolumeTile;
use super::scan::Scan;
use super::theta::sure_sums;
use super::tile::{TileRows, Workspace};
use crate::dsp::cpu::Cpu;
use crate::noise::volume::VolumeNoise;
use crate::settings::Settings;

/// Weaker filtering than this changes nothing that f32 can show.
pub(super) const LEAST_STRENGTH: f64 = 1e-4;

/// Deals out the rows of consecutive slabs to their tiles. If `rest` is empty, they get none.
fn rows_by_tile<'a>(slabs: &[Vec<VolumeTile>], mut rest: &'a mut [f32]) -> Vec<Vec<&'a mut [f32]>> {
    let mut all = Vec::new();
    for tiles in slabs {
        let mut rows: Vec<Vec<&mut [f32]>> = tiles.iter().map(|_| Vec::new()).collect();
        let across = tiles.iter().take_while(|tile| tile[1].start == 0).count();
        for _ in tiles[0][2].clone() {
            for (tiles, rows) in tiles.chunks(across).zip(rows.chunks_mut(across)) {
                for column in tiles[0][1].clone().flat_map(|_| 0..across) {
                    rows[column].extend(rest.split_off_mut(..tiles[column][0].len()));
                }
            }
        }
        all.append(&mut rows);
    }
    all
}

/// Consecutive voxels of the result.
#[derive(Default)]
pub(crate) struct Batch {
    /// The index of the first.
    pub start: usize,
    /// NaN stands for a voxel that stays as it was.
    pub voxels: Vec<f32>,
    /// The σ used at each, if that was asked for.
    pub sigmas: Vec<f32>,
}

/// One volume, ready to be denoised on the current rayon pool.
pub(crate) struct VolumeJob<'a> {
    shape: [usize; 3],
    noise: &'a VolumeNoise,
    /// `None` if there is nothing to remove.
    plan: Option<Plan<'a>>,
    /// The share of each ordering.
    pub theta: Vec<f32>,
    /// SURE's estimate of the gain in PSNR by the mix of the orderings, if σ was given for white noise.
    pub sure_gain_db: Option<f32>,
}

impl<'a> VolumeJob<'a> {
    /// Chooses the steps and fits θ.
    pub fn new(scan: &'a Scan<'a>, noise: &'a VolumeNoise, settings: &Settings, cpu: Cpu) -> Self {
        let idle = Self { shape: scan.shape, noise, plan: None, theta: Vec::new(), sure_gain_db: None };
        let sigma = noise.map.sigma;
        if !sigma.is_normal() || settings.strength < LEAST_STRENGTH {
            return idle;
        }
        let scale = 2f32.powi(-(sigma.log2().floor() as i32).clamp(-126, 126));
        let params = VolumeParams::new(scan, settings, noise, scale);
        if params.filtered == 0 {
            return idle;
        }
        let plan = Plan { scan, noise, cpu, params, scale, strength: settings.strength as f32 };
        let sums = sure_sums(&plan);
        let theta = sums.theta();
        let valid = !matches!(plan.params.finish, PostFilter::Bilateral(_))
            && settings.sigma.is_some()
            && noise.is_white();
        let gain = 10.0 * (sums.noise / sums.samples / sums.mse(&theta)).log10() as f32;
        Self { plan: Some(plan), theta, sure_gain_db: (valid && gain.is_finite()).then_some(gain), ..idle }
    }

    /// The same steps and θ for another scan of the same shape and noise.
    pub fn repeated_on<'b>(&'b self, scan: &'b Scan<'b>) -> VolumeJob<'b> {
        let plan = self.plan.as_ref().map(|plan| Plan { scan, params: plan.params.clone(), ..*plan });
        VolumeJob {
            shape: self.shape,
            noise: self.noise,
            plan,
            theta: self.theta.clone(),
            sure_gain_db: None,
        }
    }

    /// Hands `sink` the result batch by batch, while the next is filtered.
    pub fn run<E: Send>(
        &self,
        with_sigmas: bool,
        mut sink: impl FnMut(&Batch) -> Result<(), E> + Send,
    ) -> Result<BackOff, E> {
        let Some(plan) = &self.plan else { return self.run_unchanged(sink).map(|()| BackOff::default()) };
        let slabs = plan.slabs();
        let (mut finished, mut next, mut back_off) = <(Batch, Batch, BackOff)>::default();
        for slabs in slabs.chunks((2 * rayon::current_num_threads()).div_ceil(slabs[0].len())) {
            let hand_on = || if finished.voxels.is_empty() { Ok(()) } else { sink(&finished) };
            let (handed_on, tiles) =
                rayon::join(hand_on, || self.denoise(plan, slabs, &mut next, with_sigmas));
            handed_on?;
            back_off = tiles.into_iter().fold(back_off, BackOff::merged);
            next.start = finished.start + finished.voxels.len();
            std::mem::swap(&mut finished, &mut next);
        }
        sink(&finished).map(|()| back_off)
    }

    /// The whole result at once. NaN stands for a voxel that stays as it was.
    pub fn collect(&self) -> Vec<f32> {
        let mut voxels = Vec::with_capacity(self.shape.iter().product());
        let Ok(_) = self.run(false, |batch| {
            voxels.extend_from_slice(&batch.voxels);
            Ok::<(), Infallible>(())
        });
        voxels
    }

    /// Denoises consecutive slabs into `batch`.
    fn denoise(
        &self,
        plan: &Plan,
        slabs: &[Vec<VolumeTile>],
        batch: &mut Batch,
        with_sigmas: bool,
    ) -> Vec<BackOff> {
        let [width, height, _] = self.shape;
        let length = width * height * slabs.iter().map(|tiles| tiles[0][2].len()).sum::<usize>();
        batch.voxels.resize(length, 0.0);
        batch.sigmas.resize(if with_sigmas { length } else { 0 }, 0.0);
        let rows =
            rows_by_tile(slabs, &mut batch.voxels).into_iter().zip(rows_by_tile(slabs, &mut batch.sigmas));
        let jobs: Vec<_> = slabs.iter().flatten().zip(rows).collect();
        let denoise = |(tile, (voxels, sigmas))| {
            Workspace::with(plan.cpu, |work| {
                work.denoise(plan, &self.theta, tile, &mut TileRows { voxels, sigmas })
            })
        };
        jobs.into_par_iter().with_max_len(1).map(denoise).collect()
    }

    fn run_unchanged<E>(&self, mut sink: impl FnMut(&Batch) -> Result<(), E>) -> Result<(), E> {
        let [width, height, depth] = self.shape;
        let mut slice =
            Batch { start: 0, voxels: vec![f32::NAN; width * height], sigmas: vec![0.0; width * height] };
        (0..depth).try_for_each(|z| {
            slice.start = z * width * height;
            slice
                .sigmas
                .chunks_mut(width)
                .enumerate()
                .for_each(|(y, row)| self.noise.map.read([0, y, z], row));
            sink(&slice)
        })
    }
}
