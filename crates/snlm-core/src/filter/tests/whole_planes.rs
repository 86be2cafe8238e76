//! The stages that search nothing: the pyramid, row noise and the guard.

use super::strips::{SIGMA, SIZES, VARIANCE, assert_close, blank, image, noisy, residual};
use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::Random;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::destripe::destripe;
use crate::filter::guard::Guard;
use crate::filter::pyramid;
use crate::filter::reference::cells::Image;
use crate::filter::reference::guard;
use crate::noise::video::Spectrum;

#[test]
fn reducing_and_expanding_match_their_filters() {
    for (size, level) in SIZES.into_iter().chain([(130, 9)]).zip([125.0, 0.0, 255.0].into_iter().cycle()) {
        let (fine, half) = (noisy(size, level, SIGMA, 1), (size.0.div_ceil(2), size.1.div_ceil(2)));
        let filtered = |source: Image, across: &[(isize, f64)], down: &[(isize, f64)]| -> f64 {
            down.iter().flat_map(|&(y, a)| across.iter().map(move |&(x, b)| a * b * source(x, y))).sum()
        };
        let reducing =
            |at: isize| [(2 * at - 1, 0.125), (2 * at, 0.375), (2 * at + 1, 0.375), (2 * at + 2, 0.125)];
        let expanding = |at: isize| [(at / 2, 0.75), (at / 2 + 2 * (at % 2) - 1, 0.25)];
        let [before, after] = [2, 3].map(|seed| noisy(half, level, SIGMA, seed));
        let change = |x, y| image(&after)(x, y) - image(&before)(x, y);
        for cpu in Cpu::available() {
            let mut coarse = Plane::new(half.0, half.1, 32);
            pyramid::reduce(cpu, &fine, &mut coarse);
            assert_close(&coarse, &|x, y| filtered(&image(&fine), &reducing(x), &reducing(y)), 1.5, cpu.name);
            let mut sum = blank(size, 1).remove(0);
            sum.fill(|y, row| pyramid::add_change(cpu, [&before, &after], &fine, y, row));
            let expected = |x, y| image(&fine)(x, y) + filtered(&change, &expanding(x), &expanding(y));
            assert_close(&sum, &expected, 1.0, cpu.name);
        }
    }
}

#[test]
fn offsets_of_whole_rows_go_and_an_edge_across_the_frame_stays() {
    let clean = |y: usize| if y < 40 { 60.0 } else { 160.0 } + 0.2 * y as f64;
    for cpu in Cpu::available() {
        let mut plane = Plane::new(300, 96, 32);
        plane.fill(|y, row| {
            let mut random = Random(1000 * y as u64 + 1);
            let level = clean(y) + 3.0 * random.normal();
            row.fill_with(|| ((level + random.normal()) * f64::from(UNITS_PER_LEVEL)) as i16);
        });
        destripe(cpu, &mut plane, 3.0);
        let error = |y: usize| {
            plane.row(y).iter().map(|&sample| f64::from(sample)).sum::<f64>()
                / (300.0 * f64::from(UNITS_PER_LEVEL))
                - clean(y)
        };
        let rms = ((0..96).map(|y| error(y).powi(2)).sum::<f64>() / 96.0).sqrt();
        assert!(rms < 1.0 && (error(40) - error(39)).abs() < 3.0, "{}: rows are off by {rms}", cpu.name);
    }
}

#[test]
fn the_guard_matches_its_reference() {
    for size in SIZES.into_iter().chain([(530, 70)]) {
        let input = noisy(size, 128.0, SIGMA, 1);
        // Noise as assumed, a stretch with far more, and single spots.
        let removed = |x: isize, y: isize| {
            let noise = Random((1000 * y + x) as u64).normal() * if x % 90 < 20 { 2.5 } else { 1.0 };
            (f64::from(VARIANCE).sqrt() * (noise + if x % 37 < 2 && y % 13 < 2 { 4.5 } else { 0.0 })).round()
        };
        let share = |x, y| guard::share(&removed, size, VARIANCE.into(), x, y);
        let shares: Vec<f64> =
            (0..size.0 * size.1).map(|at| share((at % size.0) as isize, (at / size.0) as isize)).collect();
        for cpu in Cpu::available() {
            let quads = || Plane::new(size.0.div_ceil(4), size.1.div_ceil(4), 1);
            let (mut result, mut assumed) = (blank(size, 1).remove(0), quads());
            result.fill(|y, row| {
                for (x, sample) in row.iter_mut().enumerate() {
                    *sample = input.row(y)[x] - removed(x as isize, y as isize) as i16;
                }
            });
            assumed.fill(|_, row| row.fill(VARIANCE / 2.0));
            let guard = Guard {
                cpu,
                input: &input,
                residual: &residual(cpu, &input, &result),
                assumed: &assumed,
                variance: 2.0,
                spectrum: &Spectrum::white(3.0),
            };
            let given = guard.run(&mut result, &mut quads());
            let expected =
                |x, y| image(&input)(x, y) - (1.0 - shares[y as usize * size.0 + x as usize]) * removed(x, y);
            assert_close(&result, &expected, 1.0, cpu.name);
            assert!((f64::from(given) - shares.iter().sum::<f64>() / shares.len() as f64).abs() < 1e-3);
        }
        assert!(size.0 < 500 || (shares.contains(&0.0) && shares.contains(&1.0)));
    }
}
