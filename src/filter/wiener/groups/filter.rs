//! Forms the groups, filters them, and averages their estimates.

use std::ops::Range;

use fearless_simd::dispatch;

use super::matrix::{Matrix, Noise, Row, SIDE};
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
}

/// Runs rounds, and keeps their working memory between calls.
pub(crate) struct GroupWiener {
    cpu: Cpu,
    search: PatchSearch,
    matrices: [Box<Matrix>; 3],
    /// That of the noise in a patch, unless it is white.
    correlation: Option<Box<Matrix>>,
    /// The sum of what the groups take from each voxel.
    removed: Block,
    /// How many patches cover each voxel; counted at their corners until they are spread.
    weights: Block,
    spare: Block,
}

impl GroupWiener {
    pub fn new(cpu: Cpu) -> Self {
        let (search, removed, weights, spare) = Default::default();
        Self {
            cpu,
            search,
            matrices: [(); 3].map(|()| Matrix::zeros()),
            correlation: None,
            removed,
            weights,
            spare,
        }
    }

    /// Improves `pilot` in place. Groups form around patches further than the shape's reach inside
    /// its margin; voxels outside those gain only from the groups that happen to cover them.
    pub fn refine(&mut self, round: &Round, observed: &Observed, pilot: &mut Block) {
        for block in [&mut self.removed, &mut self.weights] {
            block.reshape(pilot.shape());
            block.samples_mut().fill(0.0);
        }
        self.search.prepare(round.shape, pilot);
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
        for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
            for x in xs.clone() {
                match round.shape {
                    PatchShape::Cube => self.filter_group::<4>(round, observed, pilot, [x, y, z]),
                    PatchShape::Square => self.filter_group::<8>(round, observed, pilot, [x, y, z]),
                }
            }
        }
        self.spread_weights(size);
        let sums = self.removed.samples().iter().zip(self.weights.samples());

        for ((pilot, noisy), (removed, weight)) in
            pilot.samples_mut().iter_mut().zip(observed.noisy.samples()).zip(sums)
        {
            *pilot += ((noisy - *pilot) * weight - removed) / (weight + PILOT_WEIGHT);
        }
    }

    /// `WIDTH` is the patch's side along x and y.
    fn filter_group<const WIDTH: usize>(
        &mut self,
        round: &Round,
        observed: &Observed,
        pilot: &Block,
        place: [usize; 3],
    ) {
        let (level, patch, corner) =
            (self.cpu.level, PatchLayout::<WIDTH>(pilot.strides()), pilot.index(place));
        let mut values = [0.0; SIDE];
        patch.gather(observed.wanted.samples(), corner, &mut values);
        if values.iter().all(|value| value.is_nan()) {
            return;
        }
        patch.gather(observed.variance.samples(), corner, &mut values);
        // Like the covariance, the noise variance is summed over the group rather than averaged.
        let noise = round.noise_factor * values.iter().sum::<f32>();

        let real = std::array::from_fn(|axis| {
            let (Range { start, end }, here) = (&observed.real[axis], place[axis] as isize);
            *start as isize - here..=*end as isize - round.shape.size()[axis] as isize - here
        });
        let group = dispatch!(level, simd => self.search.nearest(simd, pilot.samples(), corner, &real));
        let [patches, factor, spare] = self.matrices.each_mut().map(|matrix| &mut **matrix);
        let gather_centred = |block: &Block, patches: &mut Matrix| {
            let samples = block.samples();
            dispatch!(level, simd => {
                for (&corner, row) in group.iter().zip(&mut patches.0) {
                    patch.gather(samples, corner, row);
                }
                patches.centre(simd)
            })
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
            let transpose =
                |from: &mut Matrix, to: &mut Matrix| dispatch!(level, simd => from.transpose(simd, to));
            transpose(patches, spare);
            dispatch!(level, simd => spare.solve(simd, factor, &reciprocals));
            match correlation {
                None => transpose(spare, patches),
                Some(matrix) => dispatch!(level, simd => patches.set_transposed_product(simd, spare, matrix)),
            }
            noise
        };
        let (removed, weights) = (self.removed.samples_mut(), self.weights.samples_mut());
        dispatch!(level, _ => for (&corner, row) in group.iter().zip(&patches.0) {
            patch.scatter(row, scale, removed, corner);
            weights[corner] += 1.0;
        });
    }

    /// Gives every voxel of a patch the weight that its corner has.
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

/// Moves patches between a block with these strides and the rows of a matrix.
struct PatchLayout<const WIDTH: usize>([usize; 3]);

impl<const WIDTH: usize> PatchLayout<WIDTH> {
    /// From the patch's corner to one of its lines along x.
    #[inline(always)]
    fn line_start(&self, line: usize) -> usize {
        line % WIDTH * self.0[1] + line / WIDTH * self.0[2]
    }

    /// Slicing this much first lets the bounds checks of the lines leave the loop over a group.
    #[inline(always)]
    fn span(&self) -> usize {
        self.line_start(SIDE / WIDTH - 1) + WIDTH
    }

    #[inline(always)]
    fn gather(&self, samples: &[f32], corner: usize, row: &mut Row) {
        let samples = &samples[corner..][..self.span()];
        for (line, values) in row.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            values.copy_from_slice(&samples[self.line_start(line)..][..WIDTH]);
        }
    }

    #[inline(always)]
    fn scatter(&self, row: &Row, scale: f32, sums: &mut [f32], corner: usize) {
        let sums = &mut sums[corner..][..self.span()];
        for (line, values) in row.as_chunks::<WIDTH>().0.iter().enumerate() {
            let sums = &mut sums[self.line_start(line)..][..WIDTH];
            let added: [f32; WIDTH] = std::array::from_fn(|x| sums[x] + scale * values[x]);
            sums.copy_from_slice(&added);
        }
    }
}
