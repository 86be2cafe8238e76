//! The `f32` kernels.

use crate::dsp::block::{Block, Signal};
use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::{Grid, folds, with_noise};
use crate::filter::bilateral::{Bilateral, bilateral};
use crate::filter::pass::{AxisFilter, AxisPass, Weighting};
use crate::filter::reference::method::{bilateral_filtered, chain};
use crate::filter::wiener::{GroupWiener, Observed, PatchShape, Round};
use crate::noise::volume::Correlation;
use crate::settings::Kernel;

const SHAPES: [[usize; 3]; 9] =
    [[1, 1, 1], [2, 1, 1], [1, 2, 3], [3, 3, 2], [15, 2, 4], [16, 5, 1], [17, 1, 9], [5, 19, 3], [37, 6, 5]];

/// `grid` with mirrored borders, and NaN wherever a kernel has no business reading.
fn padded(grid: &Grid, halo: [usize; 3]) -> Block {
    let mut block = Block::default();
    block.reshape(std::array::from_fn(|axis| grid.shape[axis] + 2 * halo[axis]));
    block.samples_mut().fill(f32::NAN);
    for (y, z) in block.inner_rows() {
        for (x, value) in block.row_mut(y, z).iter_mut().enumerate() {
            *value =
                grid.at(std::array::from_fn(|axis| [x, y, z][axis] as isize - halo[axis] as isize)) as f32;
        }
    }
    block
}

fn inner(block: &Block) -> Vec<f32> {
    block.inner_rows().flat_map(|(y, z)| &block.row(y, z)[block.inner(0)]).copied().collect()
}

fn assert_close(block: &Block, expected: &Grid, tolerance: f64, case: &str) {
    let got = inner(block);
    assert_eq!(got.len(), expected.values.len(), "{case}");
    for (index, (&got, expected)) in got.iter().zip(&expected.values).enumerate() {
        assert!((f64::from(got) - expected).abs() <= tolerance, "{case}: {got} for {expected} at {index}");
    }
}

/// Three passes, for each way that a patch is summed.
fn chains(sigma: f32) -> Vec<([AxisPass; 3], f32)> {
    let paper = Weighting::Paper { h: 3.0 * sigma };
    let tracked =
        |correlation| Weighting::Tracked { tolerance: 0.5, softness: 0.9, falloff: 0.3, correlation };
    let [white, blurred] =
        [Correlation::WHITE, Correlation::of_spectrum([1.0, 1.0, 1.0, 0.9, 0.4, 0.1, 0.0, 0.0], 1)];
    let mut chains = Vec::new();
    for (index, (kernel, radius)) in [0, 1, 2, 3, 15]
        .map(|radius| (Kernel::Box, radius))
        .into_iter()
        .chain([(Kernel::Gaussian, 1), (Kernel::Gaussian, 4)])
        .enumerate()
    {
        let tracked = tracked(if index % 2 == 0 { blurred } else { white });
        for (weighting, thickness, carried) in [(paper, 0, 1.0), (tracked, 1 + index % 3, sigma * sigma)] {
            let pass = |step: usize| {
                let axis = (index + step) % 3;
                let across = |other| if other == 3 - axis.max(1) { thickness.min(1) } else { thickness };
                let patch = std::array::from_fn(|other| if other == axis { radius } else { across(other) });
                AxisPass { axis, search_radius: [4, 2, 1][step], patch, kernel, weighting }
            };
            chains.push(([0, 1, 2].map(pass), carried));
        }
    }
    chains
}

fn run(filter: &mut AxisFilter, grid: &Grid, passes: &[AxisPass], carried: f32) -> Signal {
    let halo = std::array::from_fn(|axis| passes.iter().map(|pass| pass.reach()[axis]).sum());
    let (mut input, mut output) = <(Signal, Signal)>::default();
    input.values = padded(grid, halo);
    input.carry(carried);
    filter.chain(passes, &input, &mut output);
    output
}

fn check_passes(noisy: &Grid, sigma: f32, tolerance: f64) {
    let mut filters: Vec<_> =
        Cpu::available().into_iter().map(|cpu| (cpu.name, AxisFilter::new(cpu))).collect();
    for (passes, carried) in chains(sigma) {
        let expected = chain(noisy, carried.into(), &passes);
        for (name, filter) in &mut filters {
            let (got, case) =
                (run(filter, noisy, &passes, carried), format!("{name} {:?} {passes:?}", noisy.shape));
            assert_close(&got.values, &expected.values, tolerance * f64::from(sigma), &case);
            assert_close(got.carried(), &expected.carried, 2.0 * tolerance * f64::from(carried), &case);
        }
    }
}

#[test]
fn passes_match_the_reference_at_every_border_and_size() {
    for shape in SHAPES {
        check_passes(&with_noise(&folds(shape), 20.0, 4), 20.0, 2e-4);
    }
}

#[test]
fn passes_stay_accurate_beside_full_scale_16_bit_edges() {
    let clean = Grid::from_fn([45, 12, 4], |[x, y, _]| if x % 30 < 5 || y < 2 { 65500.0 } else { 10.0 });
    check_passes(&with_noise(&clean, 4.0, 5), 4.0, 1e-2);
}

#[test]
fn flat_input_comes_back_unchanged() {
    let flat = Grid::from_fn([19, 4, 3], |_| 77.25);
    for cpu in Cpu::available() {
        for (passes, carried) in chains(10.0) {
            assert_close(
                &run(&mut AxisFilter::new(cpu), &flat, &passes, carried).values,
                &flat,
                0.0,
                cpu.name,
            );
        }
    }
}

#[test]
fn the_bilateral_finish_matches_the_reference() {
    for (shape, axes) in SHAPES.into_iter().zip([2, 3].into_iter().cycle()) {
        let (noisy, filter) =
            (with_noise(&folds(shape), 20.0, 6), Bilateral::for_noise(12.0, 255.0, axes).unwrap());
        let expected = bilateral_filtered(&noisy, &filter);
        for cpu in Cpu::available() {
            let mut output = Block::default();
            bilateral(cpu, &filter, &padded(&noisy, filter.reach()), &mut output);
            assert_close(&output, &expected, 1e-3, cpu.name);
        }
    }
}

#[test]
fn the_group_stage_removes_noise_alike_on_every_instruction_set() {
    for (shape, size, gain) in [(PatchShape::Cube, [14, 12, 9], 8.0), (PatchShape::Square, [40, 30, 1], 4.0)]
    {
        let (clean, reach) = (folds(size), shape.reach());
        let noisy = with_noise(&clean, 10.0, 7);
        let (block, variance) = (padded(&noisy, reach), padded(&Grid::from_fn(size, |_| 100.0), reach));
        let real = std::array::from_fn(|axis| reach[axis]..reach[axis] + size[axis]);
        let observed = Observed {
            background: f32::MIN,
            noisy: &block,
            variance: &variance,
            correlation: [Correlation::WHITE; 3],
            wanted: &block,
            real,
        };
        let mut first = None;
        for cpu in Cpu::available() {
            let mut pilot = padded(&with_noise(&clean, 1.0, 8), reach);
            GroupWiener::new(cpu).refine(
                &Round { shape, step: 4, noise_factor: 1.0, flatness: 0.0, coverage: f32::MAX, gain: 1.0 },
                &observed,
                &mut pilot,
            );
            pilot.margin = reach;
            let result = Grid { shape: size, values: inner(&pilot).into_iter().map(f64::from).collect() };
            let error = clean.mse(&result.values);
            assert!((1.5..100.0 / gain).contains(&error), "{} {shape:?} {error}", cpu.name);
            assert!(first.get_or_insert_with(|| result.clone()).mse(&result.values) < 1e-3, "{}", cpu.name);
        }
    }
}
