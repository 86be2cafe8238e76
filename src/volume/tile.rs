//! Filters one box of a volume, from reading its voxels to correcting their bias.

use std::ops::Range;

use fearless_simd::dispatch;

use super::fill::fill_blanks;
use super::job::Plan;
use super::recipe::{Finish, Recipe};
use super::scan::NoiseModel;
use crate::cpu::Cpu;
use crate::filter::float::{AxisFilter, Block, GroupFilter, Observed, Signal, bilateral};
use crate::filter::method::mirror;
use crate::noise::rician;

/// From about this many times σ, f32 would round a voxel more than the filter could improve it.
const LARGEST: f32 = 2_097_152.0;

/// A box of voxels, by the volume's axes.
pub(super) type Tile = [Range<usize>; 3];

/// A tile with the voxels around it, and where they go in a block.
pub(super) struct Region<'a> {
    pub recipe: &'a Recipe,
    pub volume: [usize; 3],
    pub tile: &'a Tile,
    /// By the block's axes.
    pub halo: [usize; 3],
}

impl Region<'_> {
    /// Fills `block`, mirroring at the volume's borders. `read` fills a row along x from a voxel.
    pub fn gather(&self, block: &mut Block, row: &mut Vec<f32>, read: impl Fn([usize; 3], &mut [f32])) {
        let halo = self.recipe.for_volume(self.halo);
        let extent: [usize; 3] = std::array::from_fn(|axis| self.tile[axis].len() + 2 * halo[axis]);
        block.reshape(self.recipe.axes.map(|axis| extent[axis]));
        let (origin, strides) = (block.index([0; 3]), self.recipe.for_volume(block.strides()));
        let source = |axis: usize, place: usize| {
            mirror((self.tile[axis].start + place) as isize - halo[axis] as isize, self.volume[axis])
        };
        let first = self.tile[0].start.saturating_sub(halo[0]);
        let lead = halo[0] + first - self.tile[0].start;
        let real = lead..extent[0].min(lead + self.volume[0] - first);
        let mirrored: Vec<_> =
            (0..lead).chain(real.end..extent[0]).map(|x| (x, lead + source(0, x) - first)).collect();
        row.resize(extent[0], 0.0);
        for (y, z) in (0..extent[2]).flat_map(|z| (0..extent[1]).map(move |y| (y, z))) {
            let line = &mut block.samples_mut()[origin + y * strides[1] + z * strides[2]..];
            let target = if strides[0] == 1 { &mut line[..extent[0]] } else { &mut row[..] };
            read([first, source(1, y), source(2, z)], &mut target[real.clone()]);
            mirrored.iter().for_each(|&(x, image)| target[x] = target[image]);
            if strides[0] != 1 {
                line.iter_mut().step_by(strides[0]).zip(&*row).for_each(|(sample, &value)| *sample = value);
            }
        }
    }

    /// The part of each axis of a block that lies inside the volume.
    fn real(&self) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| {
            let (source, halo) = (self.recipe.axes[axis], self.halo[axis]);
            let start = self.tile[source].start;
            halo.saturating_sub(start)..halo + self.volume[source] - start
        })
    }

    /// Copies the tile's part of `block` to `rows`, which run along x, y before z.
    fn scatter(&self, block: &Block, rows: &mut [&mut [f32]]) {
        let (origin, strides) = (block.index(self.halo), self.recipe.for_volume(block.strides()));
        for (index, row) in rows.iter_mut().enumerate() {
            let (y, z) = (index % self.tile[1].len(), index / self.tile[1].len());
            let line = &block.samples()[origin + y * strides[1] + z * strides[2]..];
            if strides[0] == 1 {
                row.copy_from_slice(&line[..row.len()]);
            } else {
                row.iter_mut()
                    .zip(line.iter().step_by(strides[0]))
                    .for_each(|(value, &sample)| *value = sample);
            }
        }
    }

    /// The indices of each of the tile's rows in a block that was gathered for it.
    pub fn runs(&self, block: &Block) -> impl Iterator<Item = Range<usize>> + use<> {
        let (origin, strides) = (block.index(self.halo), block.strides());
        let [width, height, depth] = self.recipe.axes.map(|axis| self.tile[axis].len());
        let starts =
            (0..depth).flat_map(move |z| (0..height).map(move |y| origin + y * strides[1] + z * strides[2]));
        starts.map(move |start| start..start + width)
    }
}

/// One thread's working memory.
pub(super) struct Workspace {
    pub filter: AxisFilter,
    groups: GroupFilter,
    /// The scaled voxels with blanks filled, and what the first pass is handed with them.
    pub input: Signal,
    pub output: Signal,
    /// The voxels with their blanks; unused if there are none.
    unfilled: Block,
    has_blanks: bool,
    /// σ², scaled like the voxels; unused if it is the same everywhere.
    variance: Block,
    pub mix: Block,
    pub row: Vec<f32>,
}

impl Workspace {
    pub fn new(cpu: Cpu) -> Self {
        let (input, output, unfilled, variance, mix, row) = Default::default();
        let (filter, groups) = (AxisFilter::new(cpu), GroupFilter::new(cpu));
        Self { filter, groups, input, output, unfilled, has_blanks: false, variance, mix, row }
    }

    /// The voxels as they were read: NaN where blank.
    pub fn voxels(&self) -> &[f32] {
        if self.has_blanks { self.unfilled.samples() } else { self.input.values.samples() }
    }

    /// σ² at the voxels of `run`.
    pub fn variances(&self, plan: &Plan, run: Range<usize>, variances: &mut Vec<f32>) {
        variances.clear();
        if plan.noise.varies() {
            variances.extend_from_slice(&self.variance.samples()[run]);
        } else {
            variances.resize(run.len(), (plan.noise.sigma * plan.scale).powi(2));
        }
    }

    /// Reads a region into `input`. Returns whether its tile has any voxel to filter.
    pub fn load(&mut self, plan: &Plan, region: &Region) -> bool {
        let blanks = std::cell::Cell::new(false);
        region.gather(&mut self.input.values, &mut self.row, |start, row| {
            plan.scan.read(start, row);
            let mut any = blanks.get();
            for value in row {
                let (scaled, usable) = (*value * plan.scale, (*value * plan.scale).abs() < LARGEST);
                *value = if usable { scaled } else { f32::NAN };
                any |= !usable;
            }
            blanks.set(any);
        });
        self.has_blanks = blanks.get();
        if self.has_blanks {
            let values = &mut self.input.values;
            if region.runs(values).all(|run| values.samples()[run].iter().all(|value| value.is_nan())) {
                return false;
            }
            self.unfilled.copy_from(values);
            fill_blanks(values, region.halo, plan.noise.sigma * plan.scale);
        }

        if plan.noise.varies() {
            region.gather(&mut self.variance, &mut self.row, |start, row| {
                plan.noise.read(start, row);
                row.iter_mut().for_each(|sigma| *sigma = (*sigma * plan.scale).powi(2).max(1e-6));
            });
        }
        if plan.recipe.has_derivatives() {
            self.input.carry(1.0);
        } else if plan.noise.varies() {
            let (carried, factor) = (self.input.carry_each().samples_mut(), plan.strength.powi(2));
            carried
                .iter_mut()
                .zip(self.variance.samples())
                .for_each(|(carried, variance)| *carried = variance * factor);
        } else {
            self.input.carry((plan.noise.sigma * plan.scale * plan.strength).powi(2));
        }
        true
    }

    /// Denoises `tile` into `rows`, with NaN for the voxels that stay as they were.
    pub fn denoise(&mut self, plan: &Plan, theta: &[f32], tile: &Tile, rows: &mut [&mut [f32]]) {
        let region = plan.region(tile, plan.recipe.reach());
        if !self.load(plan, &region) {
            return rows.iter_mut().for_each(|row| row.fill(f32::NAN));
        }
        self.mix_orderings(plan, theta);
        match &plan.recipe.finish {
            Finish::Nothing => {}
            Finish::Bilateral(filter) => {
                bilateral(plan.cpu, filter, &self.mix, &mut self.output.values);
                std::mem::swap(&mut self.mix, &mut self.output.values);
            }
            Finish::Groups(rounds) => {
                self.carry_observed_variance(plan);
                let wanted = if self.has_blanks { &self.unfilled } else { &self.input.values };
                let observed = Observed {
                    noisy: &self.input.values,
                    variance: self.input.carried(),
                    wanted,
                    real: region.real(),
                };
                rounds.iter().for_each(|round| self.groups.refine(round, &observed, &mut self.mix));
            }
        }
        dispatch!(plan.cpu.level, _ => self.restore(plan, &region));
        region.scatter(&self.mix, rows);
    }

    /// Leaves Σ θ_k u_k in `mix`.
    fn mix_orderings(&mut self, plan: &Plan, theta: &[f32]) {
        for (index, (passes, &share)) in plan.recipe.orderings.iter().zip(theta).enumerate() {
            self.filter.chain(passes, &self.input, &mut self.output);
            if index == 0 {
                std::mem::swap(&mut self.mix, &mut self.output.values);
                continue;
            }
            // Mixing differences keeps a flat area exact. The first result is still unweighted.
            let (mix, result, noisy) = (&mut self.mix, &self.output.values, &self.input.values);
            let so_far = if index == 1 { theta[0] } else { 1.0 };
            dispatch!(plan.cpu.level, _ => for (y, z) in mix.inner_rows() {
                for ((mix, result), noisy) in mix.row_mut(y, z).iter_mut().zip(result.row(y, z)).zip(noisy.row(y, z)) {
                    *mix = noisy + (so_far * (*mix - noisy) + share * (result - noisy));
                }
            });
        }
    }

    /// Has `input` carry the variance that its voxels show: magnitudes vary less in the dark.
    fn carry_observed_variance(&mut self, plan: &Plan) {
        let (carried, factor) = (self.input.carry_each().samples_mut(), plan.strength.powi(2));
        if plan.noise.varies() {
            carried.copy_from_slice(self.variance.samples());
        } else {
            carried.fill((plan.noise.sigma * plan.scale).powi(2));
        }
        let rician = plan.scan.model == NoiseModel::Rician;
        dispatch!(plan.cpu.level, _ => for (variance, &mean) in carried.iter_mut().zip(self.mix.samples()) {
            *variance *= factor * if rician { rician::variance_share(mean, *variance) } else { 1.0 };
        });
    }

    /// Takes the tile's part of `mix` back to the volume's units, without bias and with its blanks.
    #[inline(always)]
    fn restore(&mut self, plan: &Plan, region: &Region) {
        let (mut mix, mut variances) = (std::mem::take(&mut self.mix), std::mem::take(&mut self.row));
        let (least, unscale) = (if plan.scan.has_negatives() { f32::MIN } else { 0.0 }, plan.scale.recip());
        for run in region.runs(&mix) {
            let results = &mut mix.samples_mut()[run.clone()];
            if plan.scan.model == NoiseModel::Rician {
                // The correction is for a mean, and would add noise to voxels that were hardly averaged.
                let kept = (1.0 - plan.strength).max(0.0);
                self.variances(plan, run.clone(), &mut variances);
                for (mean, &variance) in results.iter_mut().zip(&variances) {
                    let signal = rician::signal(*mean, variance);
                    *mean = signal + kept * (*mean - signal);
                }
            }
            for (result, voxel) in results.iter_mut().zip(&self.voxels()[run]) {
                *result = if voxel.is_nan() { f32::NAN } else { result.max(least) * unscale };
            }
        }
        (self.mix, self.row) = (mix, variances);
    }
}
