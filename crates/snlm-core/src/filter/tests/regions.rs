//! Sums over blocks, and SURE's mix against the best that the clean picture allows.

use super::strips::{SIGMA, SIZES, VARIANCE, assert_close, image, noisy, quads, residual};
use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::Random;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::Blocks;
use crate::filter::sure::{Candidate, MixParams, RegionMix};

const PLAIN_SURE: MixParams =
    MixParams { prior: 0.0, ridge: 0.0, model_error: 0.0, uneven_error: 0.0, least_excess: 0.0 };

fn plane(size: (usize, usize), sample: impl Fn(usize, usize) -> f64 + Sync) -> Plane<i16> {
    let mut plane = Plane::new(size.0, size.1, 32);
    plane.fill(|y, row| row.iter_mut().enumerate().for_each(|(x, slot)| *slot = sample(x, y).round() as i16));
    plane
}

/// Of the usual level, and independent for each seed.
fn noise(seed: u64, x: usize, y: usize) -> f64 {
    f64::from(SIGMA * UNITS_PER_LEVEL) * Random((seed << 40) + (y << 20 | x) as u64).normal()
}

#[test]
fn sums_cover_each_blocks_samples() {
    for size in SIZES.into_iter().chain([(530, 150)]) {
        let [base, first, second] = [0, 1, 2].map(|seed| noisy(size, 250.0 * (seed % 2) as f64, SIGMA, seed));
        let (across, down) = (quads(size, |x, _| x as f32), quads(size, |_, y| 1.0 + y as f32));
        for cpu in Cpu::available() {
            let check = |found: Blocks<f32>, term: &dyn Fn(isize, isize) -> f64| {
                let mut due = vec![(0.0, 1.0); found.values.len()];
                for (x, y) in (0..size.1).flat_map(|y| (0..size.0 / 2 * 2).map(move |x| (x, y))) {
                    let ((sum, scale), term) =
                        (&mut due[y / 16 * found.columns + x / 16], term(x as isize, y as isize));
                    (*sum, *scale) = (*sum + term, *scale + term.abs());
                }
                for (&found, (due, scale)) in found.values.iter().zip(due) {
                    assert!(
                        (f64::from(found) - due).abs() < 1e-5 * scale,
                        "{}, {size:?}: {found} for {due}",
                        cpu.name
                    );
                }
            };
            check(Blocks::of_products(cpu, &base, [&first, &second]), &|x, y| {
                (image(&first)(x, y) - image(&base)(x, y)) * (image(&second)(x, y) - image(&base)(x, y))
            });
            check(Blocks::of_quads(cpu, size, [&across, &down]), &|x, y| (x / 4 * (1 + y / 4)) as f64);
        }
    }
}

#[test]
fn a_blur_is_binomial_and_does_not_wrap() {
    let blurred =
        Blocks { columns: 4, values: (0..12).map(|at| if at == 4 { 256.0 } else { 0.0 }).collect() }
            .blurred(2);
    assert_eq!(blurred.values, [20.0, 16.0, 4.0, 0.0, 30.0, 24.0, 6.0, 0.0, 20.0, 16.0, 4.0, 0.0]);
}

#[test]
fn the_mix_comes_close_to_the_best_shares_of_each_region() {
    // The first result errs in the two right thirds, and the second in the last.
    let (size, third) = ((777, 250), |x: usize| x / 259);
    let input = plane(size, |x, y| 8000.0 + noise(0, x, y));
    let result = |seed: u64, share: f64, errs_from: usize| {
        plane(size, move |x, y| {
            8000.0 + share * noise(0, x, y) + if third(x) >= errs_from { noise(seed, x, y) } else { 0.0 }
        })
    };
    let (variance, divergences) =
        (quads(size, |_, _| VARIANCE / 2.0), [0.1, 0.4].map(|share| quads(size, |_, _| share)));
    let second = result(2, 0.4, 2);
    for cpu in Cpu::available() {
        let mut first = result(1, 0.1, 1);
        let mut removed = residual(cpu, &input, &first);
        let mix = RegionMix::new(cpu, PLAIN_SURE, &input, (&variance, 2.0), &removed, [&divergences[0]; 2]);
        let wanted = mix.wanted().unwrap();
        let mixed = mix.finish(
            &mut first,
            &mut removed,
            Some((Candidate { samples: &second, divergence: &divergences[1] }, &wanted)),
        );
        let error = |columns: std::ops::Range<usize>| {
            let squares = (0..size.1)
                .flat_map(|y| &first.row(y)[columns.clone()])
                .map(|&sample| f32::from(sample - 8000).powi(2));
            squares.sum::<f32>() / (columns.len() * size.1) as f32 / VARIANCE
        };
        // By least squares on the clean picture.
        for (columns, least) in [(0..220, 0.01), (300..480, 0.129), (560..777, 0.461)] {
            assert!(
                error(columns.clone()) < least + 0.02,
                "{}, {columns:?}: {}",
                cpu.name,
                error(columns.clone())
            );
        }
        let gain = -10.0 * error(0..size.0).log10();
        assert!((mixed.gain_db.unwrap() - gain).abs() < 0.3, "{mixed:?}, for {gain} dB");
    }
}

#[test]
fn shares_run_without_a_step_from_block_to_block_at_any_size() {
    for size in SIZES.into_iter().chain([(300, 140)]) {
        // With a constant residual, the result shows the input's share. The noise varies by block.
        let input = plane(size, |_, _| 4000.0);
        let (variance, divergence) = (
            quads(size, |x, y| if (x / 16 + y / 16) % 2 == 0 { 0.7e7 } else { 2e7 }),
            quads(size, |_, _| 0.0),
        );
        let results = Cpu::available().into_iter().map(|cpu| {
            let mut first = plane(size, |_, _| 0.0);
            let mut removed = residual(cpu, &input, &first);
            let mix = RegionMix::new(cpu, PLAIN_SURE, &input, (&variance, 1.0), &removed, [&divergence; 2]);
            mix.finish(&mut first, &mut removed, None);
            first
        });
        let results: Vec<_> = results.collect();
        results
            .iter()
            .for_each(|result| assert_close(result, &image(&results[0]), 0.0, "another instruction set"));
        assert_close(&results[0], &|x, y| image(&results[0])(x + 1, y + 1), 4000.0 / 40.0, "a step");
        assert!(size.0 == 1 || results[0].row(0)[0] > 1000, "{size:?}");
    }
}

#[test]
fn the_mix_keeps_the_residual_and_the_border_up_to_date() {
    for (cpu, size) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, (601, 203)), (cpu, (35, 9))]) {
        // Only two stretches have lost picture, so only they change.
        let input = plane(size, |x, y| 8000.0 + noise(0, x, y) * if (x + y) % 500 < 120 { 2.0 } else { 0.8 });
        let mut first = plane(size, |_, _| 8000.0);
        let (variance, divergence) = (quads(size, |_, _| VARIANCE), quads(size, |_, _| 0.0));
        let mut removed = residual(cpu, &input, &first);
        let mix = RegionMix::new(cpu, PLAIN_SURE, &input, (&variance, 1.0), &removed, [&divergence; 2]);
        assert!(mix.finish(&mut first, &mut removed, None).theta[2] > 0.1);
        let afresh = residual(cpu, &input, &first);
        assert!((0..afresh.height).all(|y| removed.row(y) == afresh.row(y)), "{}, {size:?}", cpu.name);
        assert_eq!(f64::from(first.view().at(-3, -2).row(0, 1)[0]), image(&first)(3, 2));
    }
}

#[test]
fn an_overrated_noise_cannot_make_the_reported_gain_endless() {
    let size = (96, 64);
    let (input, mut first) = (plane(size, |x, y| 8000.0 + noise(0, x, y)), plane(size, |_, _| 8000.0));
    let (variance, divergence) = (quads(size, |_, _| 2.0 * VARIANCE), quads(size, |_, _| 0.04));
    let cpu = Cpu::select().unwrap();
    let mut removed = residual(cpu, &input, &first);
    let mix = RegionMix::new(cpu, PLAIN_SURE, &input, (&variance, 1.0), &removed, [&divergence; 2]);
    // SURE's error is below zero here. A quarter of the divergence, a hundredth, takes its place.
    assert!((mix.finish(&mut first, &mut removed, None).gain_db.unwrap() - 20.0).abs() < 0.01);
}

#[test]
fn a_second_result_is_wanted_for_an_area_that_the_time_pass_failed_in_and_not_for_specks() {
    let size = (960, 480);
    // The noise is a little stronger than assumed, so chance takes it over the limit here and there.
    let input = plane(size, |x, y| 8000.0 + 1.02 * noise(0, x, y));
    let first = plane(size, |x, y| 8000.0 + if x < 240 { 0.7 * noise(1, x, y) } else { 0.0 });
    let (variance, divergence) = (quads(size, |_, _| VARIANCE), quads(size, |_, _| 0.0));
    let params = MixParams { model_error: 0.08, least_excess: 0.04, ..PLAIN_SURE };
    let cpu = Cpu::available()[0];
    let removed = residual(cpu, &input, &first);
    let [wanted, if_averaged] = [0.8, 0.1].map(|own| {
        let in_time = quads(size, |_, _| own);
        RegionMix::new(cpu, params, &input, (&variance, 1.0), &removed, [&divergence, &in_time]).wanted()
    });
    assert!(if_averaged.is_none());
    let wanted = wanted.unwrap();
    for row in (0..wanted.rows()).map(|row| wanted.row(row)) {
        assert!(!row[..14].contains(&false) && !row[20..].contains(&true), "{row:?}");
    }
}
