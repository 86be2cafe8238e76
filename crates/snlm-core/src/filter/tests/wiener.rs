//! The Wiener stage on 8×8 blocks.

use super::strips::{SIGMA, SIZES, assert_close, blank, image, noisy, quads};
use crate::dsp::cpu::Cpu;
use crate::dsp::phantom::Random;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::reference::cells;
use crate::filter::wiener::{BlockWiener, blocks};
use crate::noise::video::{BlockSpectrum, Spectrum};

#[test]
fn the_wiener_stage_matches_the_reference() {
    let grids = &[(7, 0), (2, 7), (0, 3)];
    for (size, sigma) in SIZES.into_iter().flat_map(|size| [1.0, SIGMA, 40.0].map(|sigma| (size, sigma))) {
        let (input, pilot) = (noisy(size, 125.0, sigma, 1), noisy(size, 125.0, sigma / 6.0, 2));
        let of_quad = (sigma * UNITS_PER_LEVEL).powi(2);
        let variance = quads(size, |_, _| of_quad);
        let expected: Vec<f64> = (0..size.0 * size.1)
            .map(|at| {
                cells::wiener(
                    &image(&input),
                    &image(&pilot),
                    of_quad.into(),
                    grids,
                    (at % size.0) as isize,
                    (at / size.0) as isize,
                )
            })
            .collect();
        for cpu in Cpu::available() {
            let mut output = Plane::new(size.0, size.1, 32);
            BlockWiener {
                cpu,
                noisy: input.view(),
                pilot: pilot.view(),
                variance: variance.view(),
                params: blocks::WienerParams {
                    grids,
                    strength: 2.0,
                    camera_strength: 0.0,
                    pilot_share: 0.25,
                },
                spectrum: BlockSpectrum::new(&Spectrum::white(0.5), 0),
                keeps_mean: true,
            }
            .run(&mut output, Some(&mut BlockWiener::divergence_plane(size)));
            let mixed = |x, y| 0.75 * expected[y as usize * size.0 + x as usize] + 0.25 * image(&pilot)(x, y);
            // Samples are rounded to a quarter of a level at worst.
            assert_close(&output, &mixed, 14.0, cpu.name);
        }
    }
}

#[test]
fn a_block_that_overflows_the_transform_changes_by_no_more_than_its_noise() {
    // In noise this light no bits are dropped, and black beside white is far out of range.
    let (size, sigma) = ((300, 160), 4.0);
    let (mut input, mut pilot) = (Plane::new(size.0, size.1, 32), Plane::new(size.0, size.1, 32));
    for (plane, sigma) in [(&mut input, sigma), (&mut pilot, 0.0)] {
        plane.fill(|y, row| {
            let mut random = Random(y as u64);
            for (x, sample) in row.iter_mut().enumerate() {
                let is_white = (x / (1 + y / 16) + y / (1 + x / 30)) % 2 == 0;
                *sample = (f64::from(is_white) * 16320.0 + sigma * random.normal()) as i16;
            }
        });
    }
    for cpu in Cpu::available() {
        let params = blocks::WienerParams {
            grids: &[(1, 3), (4, 6)],
            strength: 1.5,
            camera_strength: 0.0,
            pilot_share: 0.0,
        };
        let (variance, spectrum) =
            (&quads(size, |_, _| (sigma * sigma) as f32), BlockSpectrum::new(&Spectrum::white(1.0), 0));
        let mut output = Plane::new(size.0, size.1, 32);
        BlockWiener {
            cpu,
            params,
            noisy: input.view(),
            pilot: pilot.view(),
            variance: variance.view(),
            spectrum,
            keeps_mean: true,
        }
        .run(&mut output, None);
        assert_close(&output, &image(&pilot), 5.0 * sigma, cpu.name);
    }
}

#[test]
fn a_clipped_sample_far_above_its_pilot_is_kept_where_nothing_is_removed() {
    // Heavy noise is moved this far past white. Flat blocks have only a mean, which is kept.
    let (size, [mut input, mut pilot, mut output]) = ((40, 24), [(); 3].map(|()| Plane::new(40, 24, 32)));
    input.fill(|_, row| row.fill(303 * 64));
    pilot.fill(|_, row| row.fill(40 * 64));
    let params =
        blocks::WienerParams { grids: &[(1, 3)], strength: 1.0, camera_strength: 0.0, pilot_share: 0.0 };
    let (variance, spectrum) = (&quads(size, |_, _| 4e7), BlockSpectrum::new(&Spectrum::white(1.0), 0));
    for cpu in Cpu::available() {
        BlockWiener {
            cpu,
            params,
            noisy: input.view(),
            pilot: pilot.view(),
            variance: variance.view(),
            spectrum,
            keeps_mean: true,
        }
        .run(&mut output, None);
        assert_close(&output, &image(&input), 0.0, cpu.name);
    }
}

#[test]
fn the_wiener_stage_gives_each_blocks_divergence() {
    // A flat pilot lets only the mean through, and one that is all detail everything.
    let (size, is_busy) = ((530, 170), |x: usize, y: usize| (x / 40 + y / 24).is_multiple_of(2));
    let (input, variance) = (noisy(size, 125.0, SIGMA, 1), quads(size, |_, _| 1.0));
    let mut pilot = noisy(size, 125.0, SIGMA, 2);
    pilot.fill(|y, row| {
        row.iter_mut().enumerate().filter(|&(x, _)| !is_busy(x, y)).for_each(|(_, sample)| *sample = 0)
    });
    for (cpu, keeps_mean) in Cpu::available().into_iter().flat_map(|cpu| [(cpu, false), (cpu, true)]) {
        let params = blocks::WienerParams {
            grids: &[(0, 0), (3, 5)],
            strength: 1.0,
            camera_strength: 0.0,
            pilot_share: 0.0,
        };
        let (spectrum, mut found) =
            (BlockSpectrum::new(&Spectrum::white(3.0), 0), BlockWiener::divergence_plane(size));
        let wiener = BlockWiener {
            cpu,
            params,
            noisy: input.view(),
            pilot: pilot.view(),
            variance: variance.view(),
            spectrum,
            keeps_mean,
        };
        wiener.run(&mut blank(size, 1)[0], Some(&mut found));
        for (x, y) in (0..size.1 / 8).flat_map(|y| (0..size.0 / 8).map(move |x| (x, y))) {
            let due = if is_busy(8 * x, 8 * y) { 1.0 } else { 0.4 * f32::from(keeps_mean) / 64.0 };
            assert!(
                (found.row(y)[x] - due).abs() < 0.04 * due + 0.002,
                "{}: {} at {x}, {y}",
                cpu.name,
                found.row(y)[x]
            );
        }
    }
}
