//! The `f32` kernels, beside a scalar version of the paper's pass.

use std::f32::consts::LOG2_E;
use std::hint::black_box;

use super::timer::{KernelTiming, SIGMA, picture, quickest};
use crate::dsp::block::{Block, Signal};
use crate::dsp::cpu::Cpu;
use crate::dsp::exp2::{EXP2_POLYNOMIAL, LAST_OCTAVE};
use crate::dsp::lanes::ROUNDER;
use crate::error::Error;
use crate::filter::bilateral::{Bilateral, bilateral};
use crate::filter::pass::{AxisFilter, AxisPass, Weighting};
use crate::filter::wiener::{GroupWiener, Observed, PatchShape, Round};
use crate::noise::volume::Correlation;
use crate::settings::Kernel;

const H: f32 = 2.1 * SIGMA;

/// Times every f32 kernel on the instruction set that the program would use.
///
/// The paper's pass comes as "pass x, S=10, K=3" for each axis, at several search radii (S) and
/// patch radii (K), and as "scalar pass x, S=10, K=3" without vectors.
pub fn time_float_kernels() -> Result<Vec<KernelTiming>, Error> {
    let (cpu, mut timings) = (Cpu::select()?, Vec::new());
    let mut note = |label: String, operations, nanoseconds_per_sample| {
        timings.push(KernelTiming { label, nanoseconds_per_sample, operations })
    };

    let line = picture([1024, 1, 1]);
    let (mut scalar, samples) = (ScalarPass::new(10, 3), 1024 - 2 * 13);
    note(
        "scalar pass x, S=10, K=3".into(),
        None,
        quickest(samples, || scalar.apply(black_box(line.row(0, 0)))),
    );

    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        // Long on the axis searched, so that the margin is not what is measured.
        let result = [[1024, 16, 1], [64, 256, 1], [64, 1, 256]][axis];
        for (search_radius, radius) in [(10, 3), (10, 15), (5, 3), (20, 3)] {
            let per_offset = if axis == 0 { 36 } else { 27 };
            let pass = box_pass(axis, search_radius, radius);
            note(
                format!("pass {name}, S={search_radius}, K={radius}"),
                Some(4 * (per_offset * search_radius + 6 * radius.min(search_radius) + 8)),
                time_pass(cpu, &pass, result),
            );
        }
        let weighting = Weighting::Tracked {
            tolerance: 0.75,
            softness: 0.8,
            falloff: 1.0,
            correlation: Correlation::WHITE,
        };
        let thick = AxisPass { axis, search_radius: 2, patch: [1; 3], kernel: Kernel::Box, weighting };
        note(format!("thick pass {name}, S=2, 3x3x3"), Some(4 * 52), time_pass(cpu, &thick, [186, 32, 32]));
    }

    if let Some(finish) = Bilateral::for_noise(SIGMA, 255.0, 2) {
        let (input, mut output) = (picture(padded([250, 64, 1], finish.reach())), Block::default());
        note(
            "bilateral, 7x7".into(),
            Some(4 * 49 * 16),
            quickest(250 * 64, || bilateral(cpu, &finish, &input, &mut output)),
        );
    }
    note("group Wiener round, 4x4x4".into(), Some(37_800), time_groups(cpu));
    Ok(timings)
}

fn box_pass(axis: usize, search_radius: usize, radius: usize) -> AxisPass {
    let patch = std::array::from_fn(|other| if other == axis { radius } else { 0 });
    AxisPass { axis, search_radius, patch, kernel: Kernel::Box, weighting: Weighting::Paper { h: H } }
}

fn padded(shape: [usize; 3], reach: [usize; 3]) -> [usize; 3] {
    std::array::from_fn(|axis| shape[axis] + 2 * reach[axis])
}

fn time_pass(cpu: Cpu, pass: &AxisPass, result: [usize; 3]) -> f64 {
    let (mut filter, (mut input, mut output)) = (AxisFilter::new(cpu), <(Signal, Signal)>::default());
    input.values = picture(padded(result, pass.reach()));
    input.carry_each().samples_mut().fill(SIGMA * SIGMA);
    quickest(result.iter().product(), || filter.apply(pass, black_box(&input), black_box(&mut output)))
}

fn time_groups(cpu: Cpu) -> f64 {
    let round = Round {
        shape: PatchShape::Cube,
        step: 4,
        noise_factor: 1.0,
        flatness: 0.0,
        coverage: f32::MAX,
        gain: 1.0,
    };
    let shape = padded([32; 3], round.shape.reach());
    let (noisy, mut variance, mut pilot) = (picture(shape), picture(shape), Block::default());
    variance.samples_mut().fill(SIGMA * SIGMA);
    let observed = Observed {
        noisy: &noisy,
        variance: &variance,
        correlation: [Correlation::WHITE; 3],
        wanted: &noisy,
        real: shape.map(|length| 0..length),
        background: f32::MIN,
    };
    let mut filter = GroupWiener::new(cpu);
    quickest(32 * 32 * 32, || {
        pilot.copy_from(&noisy);
        filter.refine(&round, &observed, black_box(&mut pilot));
    })
}

/// The paper's pass on one line, a sample at a time. Like the vector pass it uses running sums,
/// weights that serve both samples of a pair, and a polynomial for the exponential.
struct ScalarPass {
    search_radius: usize,
    patch_radius: usize,
    weights: Vec<f32>,
    /// The result and its derivative.
    results: Vec<(f32, f32)>,
}

impl ScalarPass {
    fn new(search_radius: usize, patch_radius: usize) -> Self {
        Self { search_radius, patch_radius, weights: Vec::new(), results: Vec::new() }
    }

    fn apply(&mut self, f: &[f32]) {
        let (s, k, n) = (self.search_radius, self.patch_radius, f.len());
        self.weights.resize(s * n, 0.0);
        for (weights, offset) in self.weights.chunks_exact_mut(n).zip(1..) {
            let term = |i: usize| (f[i] - f[i + offset]).powi(2);
            let mut distance: f32 = (0..2 * k).map(term).sum();
            for (weight, i) in weights[k..n - k - offset].iter_mut().zip(k..) {
                distance += term(i + k);
                *weight = scalar_decay(distance * (LOG2_E / (H * H)));
                distance -= term(i - k);
            }
        }
        self.results.clear();
        for i in s + k..n - s - k {
            let (mut weight_sum, mut weighted_sum, mut spread, mut opposite) = (1.0, 0.0, 0.0, 0.0);
            for (weights, offset) in self.weights.chunks_exact(n).zip(1..) {
                let (w_behind, behind) = (weights[i - offset], f[i - offset] - f[i]);
                let (w_ahead, ahead) = (weights[i], f[i + offset] - f[i]);
                weight_sum += w_behind + w_ahead;
                weighted_sum += w_behind * behind + w_ahead * ahead;
                spread += w_behind * behind * behind + w_ahead * ahead * ahead;
                if offset <= k {
                    spread += (w_behind + w_ahead) * behind * ahead;
                    opposite += w_behind * ahead + w_ahead * behind;
                }
            }
            let change = weighted_sum / weight_sum;
            self.results.push((
                f[i] + change,
                (1.0 + 2.0 / (H * H) * (spread - change * (weighted_sum + opposite))) / weight_sum,
            ));
        }
        black_box(&mut self.results);
    }
}

fn scalar_decay(octaves: f32) -> f32 {
    let rounded = octaves + ROUNDER;
    let fraction = octaves - (rounded - ROUNDER);
    let power = EXP2_POLYNOMIAL[1..].iter().fold(EXP2_POLYNOMIAL[0], |power, next| power * fraction + next);
    if octaves < LAST_OCTAVE {
        f32::from_bits(power.to_bits().wrapping_sub(rounded.to_bits() << 23))
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scalar_pass_does_the_same_work_as_the_vector_pass() {
        let (mut scalar, (mut input, mut output)) = (ScalarPass::new(10, 3), <(Signal, Signal)>::default());
        input.values = picture([100, 1, 1]);
        input.carry(1.0);
        scalar.apply(input.values.row(0, 0));
        AxisFilter::new(Cpu::available()[0]).apply(&box_pass(0, 10, 3), &input, &mut output);
        assert_eq!(scalar.results.len(), output.values.inner(0).len());
        for (&(value, derivative), x) in scalar.results.iter().zip(output.values.inner(0)) {
            assert!((value - output.values.row(0, 0)[x]).abs() < 1e-2);
            assert!((derivative - output.carried().row(0, 0)[x]).abs() < 1e-3);
        }
    }
}
