//! Filters one box of a volume, from reading its voxels to removing their noise floor.

use std::cell::RefCell;

use fearless_simd::dispatch;

use super::fill::fill_blanks;
use super::guard::{self, BackOff, Evidence};
use super::params::{GroupSteps, PostFilter};
use super::plan::Plan;
use super::region::{Region, VolumeTile};
use super::spots;
use crate::dsp::block::{Block, Signal};
use crate::dsp::cpu::Cpu;
use crate::filter::bilateral::bilateral;
use crate::filter::pass::AxisFilter;
use crate::filter::wiener::{GroupWiener, Observed};
use crate::noise::volume::{Growth, ZoneValues};

/// From about this many times σ, f32 would round a voxel more than the filter could improve it.
const LARGEST: f32 = 2_097_152.0;
/// No voxel has less variance than this, where the typical one is between 1 and 4.
const LEAST_VARIANCE: f32 = 1e-6;
/// The guard lowers σ and filters again this many times at most.
const MOST_RETRIES: usize = 4;

/// A tile's rows in the result. They run along x, y before z.
pub(super) struct TileRows<'a> {
    /// NaN for the voxels that stay as they were.
    pub voxels: Vec<&'a mut [f32]>,
    /// The σ that was used; empty if nobody asks.
    pub sigmas: Vec<&'a mut [f32]>,
}

/// One thread's working memory.
pub(super) struct Workspace {
    cpu: Cpu,
    pub filter: AxisFilter,
    groups: GroupWiener,
    /// The scaled voxels with blanks filled, and what the first pass is handed with them.
    pub input: Signal,
    pub output: Signal,
    /// The voxels with their blanks; unused if there are none.
    unfilled: Block,
    has_blanks: bool,
    /// σ², scaled like the voxels.
    pub variance: Block,
    pub mix: Block,
    /// The input less `mix`, and zero where blank.
    residual: Block,
    pub row: Vec<f32>,
}

thread_local!(static SCRATCH: RefCell<Option<Workspace>> = const { RefCell::new(None) });

impl Workspace {
    /// Runs `work` in this thread's own.
    pub fn with<T>(cpu: Cpu, work: impl FnOnce(&mut Self) -> T) -> T {
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.take_if(|workspace| workspace.cpu.name != cpu.name);
            work(scratch.get_or_insert_with(|| Self::new(cpu)))
        })
    }

    fn new(cpu: Cpu) -> Self {
        let (input, output, unfilled, variance, mix, residual, row) = Default::default();
        let (filter, groups) = (AxisFilter::new(cpu), GroupWiener::new(cpu));
        Self { cpu, filter, groups, input, output, unfilled, has_blanks: false, variance, mix, residual, row }
    }

    /// The voxels as they were read: NaN where blank.
    pub fn voxels(&self) -> &[f32] {
        if self.has_blanks { self.unfilled.samples() } else { self.input.values.samples() }
    }

    /// Denoises `tile` into `rows`.
    pub fn denoise(&mut self, plan: &Plan, theta: &[f32], tile: &VolumeTile, rows: &mut TileRows) -> BackOff {
        let region = plan.region(tile, plan.params.reach());
        if !self.load(plan, &region) {
            rows.voxels.iter_mut().for_each(|row| row.fill(f32::NAN));
            let starts = tile[2].clone().flat_map(|z| tile[1].clone().map(move |y| [tile[0].start, y, z]));
            starts.zip(&mut rows.sigmas).for_each(|(start, row)| plan.noise.map.read(start, row));
            return BackOff::default();
        }
        self.mix_orderings(plan, theta);
        let back_off =
            if plan.params.is_guarded { self.guard(plan, theta, &region) } else { BackOff::default() };
        self.finish(plan, &region);
        dispatch!(plan.cpu.level, _ => self.restore(plan, &region));
        region.scatter(&self.mix, &mut rows.voxels);
        region.scatter(&self.variance, &mut rows.sigmas);
        rows.sigmas
            .iter_mut()
            .flat_map(|row| row.iter_mut())
            .for_each(|sigma| *sigma = sigma.sqrt() / plan.scale);
        back_off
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
            fill_blanks(values, region.halo, plan.noise.map.sigma * plan.scale);
        }

        if plan.noise.map.varies() {
            region.gather(&mut self.variance, &mut self.row, |start, row| {
                plan.noise.map.read(start, row);
                row.iter_mut().for_each(|sigma| *sigma = (*sigma * plan.scale).powi(2).max(LEAST_VARIANCE));
            });
        } else {
            self.variance.reshape(self.input.values.shape());
            self.variance.samples_mut().fill(plan.typical_variance());
        }
        if let Some(growth) = plan.noise.growth {
            dispatch!(plan.cpu.level, _ => self.apply_growth(plan, growth.scaled(plan.scale)));
        }
        if plan.params.has_derivatives() {
            self.input.carry(1.0);
        } else if plan.noise.varies() {
            self.carry_variance(plan);
        } else {
            self.input.carry(plan.typical_variance() * plan.strength.powi(2));
        }
        true
    }

    /// Scales the variance by the signal, which is read through [1 4 6 4 1] / 16 on each filtered axis.
    /// A narrower mean would follow the noise, and bias dim regions upwards.
    #[inline(always)]
    fn apply_growth(&mut self, plan: &Plan, growth: Growth) {
        // Neither holds a result yet.
        let (signal, spare) = (&mut self.mix, &mut self.residual);
        for (index, axis) in (0..plan.params.filtered).flat_map(|axis| [axis; 2]).enumerate() {
            spare.combine_along(if index == 0 { &self.input.values } else { signal }, axis, 1, f32::midpoint);
            signal.combine_along(spare, axis, -1, f32::midpoint);
        }
        for (y, z) in signal.inner_rows() {
            for (variance, &signal) in self.variance.row_mut(y, z).iter_mut().zip(signal.row(y, z)) {
                *variance *= growth.factor(signal);
            }
        }
    }

    fn carry_variance(&mut self, plan: &Plan) {
        let (carried, factor) = (self.input.carry_each().samples_mut(), plan.strength.powi(2));
        carried
            .iter_mut()
            .zip(self.variance.samples())
            .for_each(|(carried, variance)| *carried = variance * factor);
    }

    /// Leaves Σ θ_k u_k in `mix`.
    fn mix_orderings(&mut self, plan: &Plan, theta: &[f32]) {
        for (index, (passes, &share)) in plan.params.orderings.iter().zip(theta).enumerate() {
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

    #[inline(always)]
    fn subtract_mix(&mut self) {
        let voxels = if self.has_blanks { &self.unfilled } else { &self.input.values };
        self.residual.reshape_within(&self.mix, [0; 3]);
        for (y, z) in self.mix.inner_rows() {
            for ((residual, voxel), mix) in
                self.residual.row_mut(y, z).iter_mut().zip(voxels.row(y, z)).zip(self.mix.row(y, z))
            {
                *residual = if voxel.is_nan() { 0.0 } else { voxel - mix };
            }
        }
    }

    /// Lowers σ and filters again until the residual passes for noise. Leaves `residual` up to date.
    fn guard(&mut self, plan: &Plan, theta: &[f32], region: &Region) -> BackOff {
        let (mut tissue, mut factors) = (Vec::new(), Vec::new());
        for retry in 0..=MOST_RETRIES {
            dispatch!(plan.cpu.level, _ => self.subtract_mix());
            let Self { mix: filtered, residual, variance, output, .. } = &*self;
            let evidence =
                Evidence { filtered, residual, voxels: self.voxels(), variance, left: output.carried() };
            let finding = dispatch!(plan.cpu.level, _ => guard::inspect(plan, region, &evidence, retry > 0));
            factors.resize(finding.tissue.len(), 1.0);
            tissue = finding.tissue;
            if retry == MOST_RETRIES || finding.factors.values.iter().all(|&factor| factor == 1.0) {
                break;
            }
            factors.iter_mut().zip(&finding.factors.values).for_each(|(so_far, factor)| *so_far *= factor);
            self.lower_sigma(region, &finding.factors);
            self.carry_variance(plan);
            self.mix_orderings(plan, theta);
        }
        BackOff::of(tissue.into_iter().zip(factors))
    }

    /// `factors` cover the tile, and are carried on into its halo.
    fn lower_sigma(&mut self, region: &Region, factors: &ZoneValues) {
        let (halo, extent) = (region.halo, region.extent());
        let in_tile = |axis: usize, place: usize| place.saturating_sub(halo[axis]).min(extent[axis] - 1);
        self.row.resize(extent[0], 0.0);
        for (y, z) in self.variance.inner_rows() {
            factors.read([0, in_tile(1, y), in_tile(2, z)], &mut self.row);
            for (x, variance) in self.variance.row_mut(y, z).iter_mut().enumerate() {
                *variance = (*variance * self.row[in_tile(0, x)].powi(2)).max(LEAST_VARIANCE);
            }
        }
    }

    /// Runs the steps that follow the mix of the orderings.
    fn finish(&mut self, plan: &Plan, region: &Region) {
        match &plan.params.finish {
            PostFilter::Nothing => {}
            PostFilter::Bilateral(filter) => {
                bilateral(plan.cpu, filter, &self.mix, &mut self.output.values);
                std::mem::swap(&mut self.mix, &mut self.output.values);
            }
            PostFilter::Groups(GroupSteps { rounds, halved, mean }) => {
                self.carry_observed_variance(plan);
                let wanted = if self.has_blanks { &self.unfilled } else { &self.input.values };
                let observed = Observed {
                    noisy: &self.input.values,
                    variance: self.input.carried(),
                    correlation: plan.params.correlation,
                    wanted,
                    real: region.real(),
                    background: plan.noise.background * plan.scale,
                };
                rounds.iter().for_each(|round| self.groups.refine(round, &observed, &mut self.mix));
                if let Some(round) = halved {
                    self.groups.refine_halved(round, &observed, region.halo, &mut self.mix);
                }
                if let Some(mean) = mean {
                    self.groups.finish(mean, &observed, region.halo, &mut self.mix);
                }
                dispatch!(plan.cpu.level, _ => self.subtract_mix());
            }
        }
        if plan.params.is_guarded {
            let Self { residual, variance, mix, .. } = self;
            dispatch!(plan.cpu.level, _ => spots::restore(plan, region, residual, variance, mix));
        }
    }

    /// Has `input` carry the variance that its voxels show: magnitudes vary less in the dark.
    fn carry_observed_variance(&mut self, plan: &Plan) {
        self.carry_variance(plan);
        let Some(floor) = plan.noise.floor else { return };
        let places = self.mix.samples().iter().zip(self.variance.samples());
        let carried = self.input.carry_each().samples_mut();
        dispatch!(plan.cpu.level, _ => for (carried, (&mean, &variance)) in carried.iter_mut().zip(places) {
            *carried *= floor.variance_share(mean, variance);
        });
    }

    /// Takes the tile's part of `mix` back to the volume's units, without its floor and with its blanks.
    #[inline(always)]
    fn restore(&mut self, plan: &Plan, region: &Region) {
        let mut mix = std::mem::take(&mut self.mix);
        let (least, unscale) = (if plan.scan.has_negatives() { f32::MIN } else { 0.0 }, plan.scale.recip());
        for run in region.runs(&mix) {
            let results = &mut mix.samples_mut()[run.clone()];
            if let Some(floor) = plan.noise.floor {
                for (mean, &variance) in results.iter_mut().zip(&self.variance.samples()[run.clone()]) {
                    *mean = floor.corrected(*mean, variance, plan.strength);
                }
            }
            for (result, voxel) in results.iter_mut().zip(&self.voxels()[run]) {
                *result = if voxel.is_nan() { f32::NAN } else { result.max(least) * unscale };
            }
        }
        self.mix = mix;
    }
}
