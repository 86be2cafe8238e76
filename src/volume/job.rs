//! Denoises a volume tile by tile, and hands it on slab by slab.
//!
//! Only a few slabs of the result exist at a time. The tiles depend on nothing but the volume's
//! shape and the settings, so the result does not depend on the number of threads.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::Scan;
use super::recipe::{Finish, Recipe};
use super::shares::sure_sums;
use super::tile::{Region, Tile, Workspace};
use crate::Settings;
use crate::cpu::Cpu;

use crate::noise::NoiseMap;

/// Weaker filtering than this changes nothing that f32 can show.
const LEAST_STRENGTH: f64 = 1e-4;
/// A volume is cut into this many tiles at least, unless they would be smaller than that.
const FEWEST_TILES: usize = 4;
const SMALLEST_TILE: usize = 1 << 14;

/// All that a tile needs to know of its volume.
pub(super) struct Plan<'a> {
    pub scan: &'a Scan<'a>,
    pub noise: &'a NoiseMap,
    pub cpu: Cpu,
    pub recipe: Recipe,
    /// The power of two that brings the typical σ between 1 and 2.
    pub scale: f32,
    pub strength: f32,
    idle: Mutex<Vec<Workspace>>,
}

impl Plan<'_> {
    pub fn region<'a>(&'a self, tile: &'a Tile, halo: [usize; 3]) -> Region<'a> {
        Region { recipe: &self.recipe, volume: self.scan.shape, tile, halo }
    }

    pub fn with_workspace<T>(&self, work: impl FnOnce(&mut Workspace) -> T) -> T {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().pop();
        let mut workspace = found.unwrap_or_else(|| Workspace::new(self.cpu));
        let result = work(&mut workspace);
        idle().push(workspace);
        result
    }

    /// The tiles of each slab, x running fastest.
    pub fn slabs(&self) -> Vec<Vec<Tile>> {
        let shape = self.scan.shape;
        let largest = self.recipe.for_volume(match (self.recipe.filtered, &self.recipe.finish) {
            (3, Finish::Groups(_)) => [96, 64, 64],
            (3, _) if self.recipe.has_derivatives() => [128, 64, 64],
            (3, _) => [246, 32, 48],
            (2, _) => [256, 128, 1],
            _ => [1024, 8, 8],
        });
        let mut counts: [usize; 3] = std::array::from_fn(|axis| shape[axis].div_ceil(largest[axis]));
        while counts.iter().product::<usize>() < FEWEST_TILES.min(self.scan.len() / SMALLEST_TILE) {
            let longest = (0..3).max_by_key(|&axis| shape[axis] / counts[axis]).unwrap_or(0);
            counts[longest] += 1;
        }
        let parts = |axis: usize| {
            (0..counts[axis])
                .map(move |part| part * shape[axis] / counts[axis]..(part + 1) * shape[axis] / counts[axis])
        };
        let slab = |z: Range<usize>| {
            parts(1)
                .flat_map(|y| parts(0).map(move |x| (x, y.clone())))
                .map(|(x, y)| [x, y, z.clone()])
                .collect()
        };
        parts(2).map(slab).collect()
    }

    /// Denoises consecutive slabs into `voxels`.
    fn denoise(&self, theta: &[f32], slabs: &[Vec<Tile>], voxels: &mut Vec<f32>) {
        let [width, height, _] = self.scan.shape;
        voxels.resize(width * height * slabs.iter().map(|tiles| tiles[0][2].len()).sum::<usize>(), 0.0);
        let (mut rest, mut jobs) = (&mut voxels[..], Vec::new());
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
            jobs.extend(tiles.iter().zip(rows));
        }
        let jobs = jobs.into_par_iter().with_max_len(1);
        jobs.for_each(|(tile, mut rows)| {
            self.with_workspace(|work| work.denoise(self, theta, tile, &mut rows))
        });
    }
}

/// One volume, ready to be denoised on the current rayon pool.
pub(crate) struct Job<'a> {
    voxels: usize,
    /// `None` if there is nothing to remove.
    plan: Option<Plan<'a>>,
    /// The share of each ordering.
    pub theta: Vec<f32>,
    /// SURE's estimate of the gain in PSNR, where it covers every step and σ was given.
    pub sure_gain_db: Option<f32>,
}

impl<'a> Job<'a> {
    /// Chooses the steps and fits θ.
    pub fn new(scan: &'a Scan<'a>, noise: &'a NoiseMap, settings: &Settings, cpu: Cpu) -> Self {
        let idle = Self { voxels: scan.len(), plan: None, theta: Vec::new(), sure_gain_db: None };
        if !noise.sigma.is_normal() || settings.strength < LEAST_STRENGTH {
            return idle;
        }
        let scale = 2f32.powi(-(noise.sigma.log2().floor() as i32).clamp(-126, 126));
        let recipe = Recipe::new(scan, settings, scale, noise.sigma * scale);
        if recipe.filtered == 0 {
            return idle;
        }
        let plan = Plan {
            scan,
            noise,
            cpu,
            recipe,
            scale,
            strength: settings.strength as f32,
            idle: Mutex::default(),
        };
        let sums = sure_sums(&plan);
        let theta = sums.theta();
        let valid = matches!(plan.recipe.finish, Finish::Nothing) && settings.sigma.is_some();
        let gain = 10.0 * (sums.noise / sums.samples / sums.mse(&theta)).log10() as f32;
        Self { plan: Some(plan), theta, sure_gain_db: (valid && gain.is_finite()).then_some(gain), ..idle }
    }

    /// Hands `sink` the result in consecutive runs, each with the index of its first voxel, while
    /// the next run is filtered. NaN stands for a voxel that stays as it was.
    pub fn run<E: Send>(&self, mut sink: impl FnMut(usize, &[f32]) -> Result<(), E> + Send) -> Result<(), E> {
        let Some(plan) = &self.plan else {
            let unchanged = vec![f32::NAN; self.voxels.min(1 << 20)];
            let mut starts = (0..self.voxels).step_by(unchanged.len());
            return starts
                .try_for_each(|start| sink(start, &unchanged[..unchanged.len().min(self.voxels - start)]));
        };
        let slabs = plan.slabs();
        let (mut start, mut finished, mut next) = (0, Vec::new(), Vec::new());
        for batch in slabs.chunks((2 * rayon::current_num_threads()).div_ceil(slabs[0].len())) {
            let hand_on = || if finished.is_empty() { Ok(()) } else { sink(start, &finished) };
            rayon::join(hand_on, || plan.denoise(&self.theta, batch, &mut next)).0?;
            start += finished.len();
            std::mem::swap(&mut finished, &mut next);
        }
        sink(start, &finished)
    }
}
