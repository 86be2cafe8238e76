//! A last non-local mean of the noisy voxels, with weights from the result so far.
//!
//! Its errors differ from those of the groups, so a mix of the two is cleaner than either.

use fearless_simd::prelude::*;

use crate::dsp::block::Block;
use crate::dsp::exp2::{OCTAVE, coarse_exp2_neg};
use crate::dsp::lanes::{load_f32, splat, store};

/// The weight, in a distance, of the local means' difference beside that of the voxels.
const MEANS_WEIGHT: f32 = 2.0;
/// The weights fall to 1/e at a distance of this many times the noise's deviation.
const WIDTH: f32 = 0.55;
/// The mean's share in the result.
const SHARE: f32 = 0.35;

/// The window that the mean is taken over.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GuidedMean {
    /// No more than the groups' reach.
    pub radii: [usize; 3],
}

/// The blocks that the mean reads. All have one shape.
pub(super) struct Guides<'a> {
    pub noisy: &'a Block,
    pub variance: &'a Block,
    pub pilot: &'a Block,
    /// The pilot's local means.
    pub means: &'a Block,
}

impl GuidedMean {
    /// Writes the mix for the `length` voxels from `start` on, rounded up to whole vectors.
    #[inline(always)]
    pub(super) fn mix_row<S: Simd>(
        &self,
        simd: S,
        guides: &Guides,
        start: usize,
        length: usize,
        result: &mut [f32],
    ) {
        let [noisy, variance, pilot, means] =
            [guides.noisy, guides.variance, guides.pilot, guides.means].map(|block| block.samples());
        let ([across, down, deep], [_, row, plane]) = (self.radii, guides.pilot.strides());
        let steps = std::f32::consts::LOG2_E * OCTAVE / (WIDTH * WIDTH);
        for at in (start..start + length).step_by(S::f32s::LEN) {
            let (own, own_mean) = (load_f32(simd, pilot, at), load_f32(simd, means, at));
            let per_distance = splat(simd, steps) / load_f32(simd, variance, at);
            let (mut total, mut mass) = (splat(simd, 0.0), splat(simd, 0.0));
            for z in 0..2 * deep + 1 {
                for y in 0..2 * down + 1 {
                    let first = at + y * row + z * plane - (across + down * row + deep * plane);
                    let line = first..first + 2 * across + S::f32s::LEN;
                    let [noisy, pilot, means] = [&noisy[line.clone()], &pilot[line.clone()], &means[line]]
                        .map(|line| line.windows(S::f32s::LEN));
                    for ((noisy, pilot), means) in noisy.zip(pilot).zip(means) {
                        let (near, wide) =
                            (load_f32(simd, pilot, 0) - own, load_f32(simd, means, 0) - own_mean);
                        let weight = coarse_exp2_neg(
                            simd,
                            (wide * MEANS_WEIGHT).mul_add(wide, near * near) * per_distance,
                        );
                        total = weight.mul_add(load_f32(simd, noisy, 0) - own, total);
                        mass += weight;
                    }
                }
            }
            store((total / mass).mul_add(SHARE, own), result, at);
        }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::dsp::cpu::Cpu;
    use crate::dsp::phantom::Random;

    #[test]
    fn the_mean_matches_its_definition() {
        let (mut random, mean) = (Random(1), GuidedMean { radii: [3, 2, 1] });
        let [noisy, variance, pilot, means] =
            [(0.0, 2.0), (4.0, 0.3), (0.0, 1.0), (0.0, 0.5)].map(|(level, deviation)| {
                let mut block = Block::default();
                block.reshape([27, 5, 3]);
                block.samples_mut().fill_with(|| (level + deviation * random.normal()) as f32);
                block
            });
        let expected = |at: usize| {
            let (mut total, mut mass) = (0.0, 0.0);
            for index in 0..7 * 5 * 3 {
                let other =
                    at + pilot.index([index % 7, index / 7 % 5, index / 35]) - pilot.index(mean.radii);
                let squared = |block: &Block| (block.samples()[other] - block.samples()[at]).powi(2);
                let distance = squared(&pilot) + MEANS_WEIGHT * squared(&means);
                let weight = (-distance / (WIDTH * WIDTH * variance.samples()[at])).exp();
                (total, mass) = (total + weight * noisy.samples()[other], mass + weight);
            }
            (1.0 - SHARE) * pilot.samples()[at] + SHARE * total / mass
        };
        let guides = Guides { noisy: &noisy, variance: &variance, pilot: &pilot, means: &means };
        let start = pilot.index(mean.radii);
        for cpu in Cpu::available() {
            let mut result = vec![0.0; pilot.samples().len()];
            dispatch!(cpu.level, simd => mean.mix_row(simd, &guides, start, 21, &mut result));
            // The kernel's weights are off by up to 6%.
            assert!((start..start + 21).all(|at| (result[at] - expected(at)).abs() < 0.03), "{}", cpu.name);
        }
    }
}
