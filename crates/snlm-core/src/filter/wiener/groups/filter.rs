//! Forms the groups, filters them, and averages their estimates.

use std::ops::Range;

use fearless_simd::dispatch;

use super::guided::{GuidedMean, Guides};
use super::halved::Halving;
use super::matrix::{Matrix, Noise, SIDE};
use super::patches::PatchLayout;
use super::search::PatchSearch;
use super::shape::PatchShape;
use crate::dsp::block::Block;
use crate::dsp::cpu::Cpu;
use crate::noise::volume::Correlation;

/// The pilot's weight, where each patch's estimate has 1. A voxel that no patch covers keeps the pilot.
const PILOT_WEIGHT: f32 = 0.25;
/// Added to the covariance's diagonal, as a share of its trace. Rounding could make it indefinite.
const RIDGE: f32 = 2e-6;

/// One round of the stage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Round {
    pub shape: PatchShape,
    /// How far apart the reference patches lie.
    pub step: usize,
    /// The noise variance is multiplied by this, for the noise that the pilot still holds.
    pub noise_factor: f32,
    /// A group whose pilot varies by less than this share of the noise variance gets its mean.
    pub flatness: f32,
    /// No group forms around a patch whose middle is covered by this many already, or in air by one.
    pub coverage: f32,
    /// The factor on what the round changes.
    pub gain: f32,
}

/// The blocks that a round reads. All have one shape.
pub(crate) struct Observed<'a> {
    pub noisy: &'a Block,
    pub variance: &'a Block,
    pub correlation: [Correlation; 3],
    /// NaN where no result is wanted.
    pub wanted: &'a Block,
    /// The part of each axis that is not a mirror image.
    pub real: [Range<usize>; 3],
    /// What is darker than this is air.
    pub background: f32,
}

/// Runs rounds, and keeps their working memory between calls.
pub(crate) struct GroupWiener {
    cpu: Cpu,
    search: PatchSearch,
    matrices: [Box<Matrix>; 2],
    /// That of the noise in a patch, unless it is white.
    correlation: Option<Box<Matrix>>,
    /// The sum of what the groups take from each voxel.
    removed: Block,
    /// How many patches cover each voxel; counted at their corners until they are spread.
    weights: Block,
    /// The search's guide, and then room to spread the weights.
    spare: Block,
    /// Room for a round at half the resolution.
    halved: [Block; 5],
}

impl GroupWiener {
    pub fn new(cpu: Cpu) -> Self {
        let (search, removed, weights, spare, halved) = Default::default();
        Self {
            cpu,
            search,
            matrices: [(); 2].map(|()| Matrix::zeros()),
            correlation: None,
            removed,
            weights,
            spare,
            halved,
        }
    }

    /// Improves `pilot` in place. Groups form around patches further than the shape's reach inside
    /// its margin; voxels outside those gain only from the groups that happen to cover them.
    pub fn refine(&mut self, round: &Round, observed: &Observed, pilot: &mut Block) {
        for block in [&mut self.removed, &mut self.weights] {
            block.reshape(pilot.shape());
            block.samples_mut().fill(0.0);
        }
        self.search.prepare(round.shape, pilot, &mut self.spare);
        self.correlation = round.shape.correlation(&observed.correlation);
        let (size, reach) = (round.shape.size(), round.shape.reach());
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let (start, end) = (pilot.inner(axis).start + reach[axis], pilot.inner(axis).end - reach[axis]);
            // Spread evenly from one end to the other.
            let (last, step) = (end - size[axis], if size[axis] > 1 { round.step } else { 1 });
            let span = last.saturating_sub(start);
            let gaps = span.div_ceil(step);
            (0..=gaps).map(move |index| last - span + index * span / gaps.max(1))
        });
        let right = xs.clone().next_back().unwrap_or(0);
        for (layer, z) in zs.enumerate() {
            for (row, y) in ys.clone().enumerate() {
                // Staggered rows leave smaller gaps.
                for x in xs.clone().map(|x| (x + (layer + row) % 2 * round.step / 2).min(right)) {
                    match round.shape {
                        PatchShape::Cube => self.filter_group::<4>(round, observed, pilot, [x, y, z]),
                        PatchShape::Square => self.filter_group::<8>(round, observed, pilot, [x, y, z]),
                    }
                }
            }
        }
        dispatch!(self.cpu.level, _ => self.spread_weights(size));
        let sums = self.removed.samples().iter().zip(self.weights.samples());
        let voxels = pilot.samples_mut().iter_mut().zip(observed.noisy.samples());
        dispatch!(self.cpu.level, _ => for ((pilot, noisy), (removed, weight)) in voxels.zip(sums) {
            *pilot += round.gain * ((noisy - *pilot) * weight - removed) / (weight + PILOT_WEIGHT);
        });
    }

    /// The same at half the resolution, further than `halo` inside the block. It removes noise that is
    /// too coarse for a patch.
    pub fn refine_halved(&mut self, round: &Round, observed: &Observed, halo: [usize; 3], pilot: &mut Block) {
        let core = [0, 1, 2].map(|axis| halo[axis]..pilot.shape()[axis] - halo[axis]);
        let (halving, mut blocks) =
            (Halving::new(round.shape, pilot, core), std::mem::take(&mut self.halved));
        let [noisy, variance, wanted, before, after] = &mut blocks;
        dispatch!(self.cpu.level, _ => {
            let mean = |a: f32, b: f32| 0.5 * (a + b);
            halving.halve(observed.noisy, noisy, mean);
            halving.halve(observed.variance, variance, mean);
            halving.halve(observed.wanted, wanted, f32::max);
            halving.halve(pilot, before, mean);
        });
        after.copy_from(before);
        let (factors, correlation) = (halving.factors, observed.correlation);
        let left: f32 = (0..3).map(|axis| correlation[axis].variance_of_mean(factors[axis])).product();
        variance.samples_mut().iter_mut().for_each(|variance| *variance *= left);
        let correlation = correlation.map(|correlation| correlation.of_pairs());
        let halved = Observed {
            noisy,
            variance,
            correlation,
            wanted,
            real: halving.real(&observed.real),
            ..*observed
        };
        self.refine(round, &halved, after);
        after.samples_mut().iter_mut().zip(before.samples()).for_each(|(after, before)| *after -= before);
        dispatch!(self.cpu.level, _ => halving.add_enlarged(after, pilot));
        self.halved = blocks;
    }

    /// Mixes `pilot` with a mean of the noisy voxels that are like it, further than `halo` inside the block.
    pub fn finish(&mut self, mean: &GuidedMean, observed: &Observed, halo: [usize; 3], pilot: &mut Block) {
        let Self { cpu, removed: result, weights: means, spare, .. } = self;
        means.copy_from(pilot);
        for axis in (0..3).filter(|&axis| mean.radii[axis] > 0) {
            dispatch!(cpu.level, _ => spare.combine_along(means, axis, 1, |here, next| 0.5 * (here + next)));
            dispatch!(cpu.level, _ => means.combine_along(spare, axis, -1, |here, last| 0.5 * (here + last)));
        }
        result.copy_from(pilot);
        let guides = Guides { noisy: observed.noisy, variance: observed.variance, pilot, means };
        let [xs, ys, zs] = [0, 1, 2].map(|axis| halo[axis]..pilot.shape()[axis] - halo[axis]);
        for start in
            zs.flat_map(|z| ys.clone().map(move |y| [xs.start, y, z])).map(|place| pilot.index(place))
        {
            if observed.wanted.run(start, xs.len()).iter().any(|voxel| !voxel.is_nan()) {
                dispatch!(cpu.level, simd => mean.mix_row(simd, &guides, start, xs.len(), result.samples_mut()));
            }
        }
        std::mem::swap(pilot, result);
    }

    /// `WIDTH` is the patch's side along x and y.
    fn filter_group<const WIDTH: usize>(
        &mut self,
        round: &Round,
        observed: &Observed,
        pilot: &Block,
        place: [usize; 3],
    ) {
        let (level, patch, corner) = (self.cpu.level, PatchLayout::<WIDTH>::of(pilot), pilot.index(place));
        // The corners of the patches that cover a voxel fill a patch that ends there.
        let behind = round
            .shape
            .size()
            .iter()
            .zip(pilot.strides())
            .map(|(side, stride)| (side - 1) / 2 * stride)
            .sum::<usize>();
        let is_air = || {
            let voxels = patch.gather(pilot.samples(), corner);
            voxels.iter().fold(true, |all, &voxel| all & (voxel < observed.background))
        };
        let is_unwanted =
            || patch.gather(observed.wanted.samples(), corner).iter().all(|value| value.is_nan());
        let covered = patch.sum(self.weights.samples(), corner - behind);
        if covered >= round.coverage || (covered >= 1.0 && is_air()) || is_unwanted() {
            return;
        }
        // Like the covariance, the noise variance is summed over the group rather than averaged.
        let noise = round.noise_factor * patch.sum(observed.variance.samples(), corner);

        let real = std::array::from_fn(|axis| {
            let (Range { start, end }, here) = (&observed.real[axis], place[axis] as isize);
            *start as isize - here..=*end as isize - round.shape.size()[axis] as isize - here
        });
        let group = dispatch!(level, simd => self.search.nearest(simd, self.spare.samples(), corner, &real));
        let [patches, factor] = &mut self.matrices;
        let gather_centred = |block: &Block, patches: &mut Matrix| {
            let samples = block.samples();
            dispatch!(level, simd => patch.gather_centred(simd, samples, &group, patches))
        };
        let energy = gather_centred(pilot, patches);
        let scale = if energy < round.flatness * noise * SIDE as f32 {
            gather_centred(observed.noisy, patches);
            1.0
        } else {
            let (ridge, correlation) = (RIDGE * energy, self.correlation.as_deref());
            let covariance = match correlation {
                None => Noise { white: noise + ridge, correlated: None },
                Some(matrix) => Noise { white: ridge, correlated: Some((noise, matrix)) },
            };
            let reciprocals = dispatch!(level, simd => factor.factor_covariance(simd, patches, covariance));
            gather_centred(observed.noisy, patches);
            let transpose = |matrix: &mut Matrix| dispatch!(level, simd => matrix.transpose(simd));
            transpose(patches);
            dispatch!(level, simd => patches.solve(simd, factor, &reciprocals));
            match correlation {
                None => transpose(patches),
                Some(matrix) => {
                    dispatch!(level, simd => factor.set_transposed_product(simd, patches, matrix));
                    std::mem::swap(patches, factor);
                }
            }
            noise
        };
        let (removed, weights) = (self.removed.samples_mut(), self.weights.samples_mut());
        dispatch!(level, _ => patch.scatter(patches, scale, &group, removed));
        group.iter().for_each(|&corner| weights[corner] += 1.0);
    }

    /// Gives every voxel of a patch the weight that its corner has.
    #[inline(always)]
    fn spread_weights(&mut self, size: [usize; 3]) {
        let strides = self.weights.strides();
        self.spare.reshape(self.weights.shape());
        for axis in 0..3 {
            for step in (0..size[axis].ilog2()).map(|doubling| strides[axis] << doubling) {
                let (from, to) = (self.weights.samples(), self.spare.samples_mut());
                to[..step].copy_from_slice(&from[..step]);
                for ((sum, here), before) in to[step..].iter_mut().zip(&from[step..]).zip(from) {
                    *sum = here + before;
                }
                std::mem::swap(&mut self.weights, &mut self.spare);
            }
        }
    }
}
