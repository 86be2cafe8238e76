//! The Wiener stage on 8×8 blocks.

use super::strips::{SIGMA, SIZES, VARIANCE, assert_close, blank, cells, image, noisy};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::filter::reference::cells;
use crate::filter::wiener::{BlockWiener, blocks};
use crate::noise::video::{BlockSpectrum, Spectrum};

#[test]
fn the_wiener_stage_matches_the_reference() {
    let grids = &[(7, 0), (2, 7), (0, 3)];
    for size in SIZES {
        let (input, pilot, variance) =
            (noisy(size, 125.0, SIGMA, 1), noisy(size, 125.0, 2.0, 2), cells(size, |_, _| VARIANCE));
        let expected: Vec<f64> = (0..size.0 * size.1)
            .map(|at| {
                cells::wiener(
                    &image(&input),
                    &image(&pilot),
                    VARIANCE.into(),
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
                noisy: &input,
                pilot: &pilot,
                variance: &variance,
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
            assert_close(&output, &mixed, 0.6, cpu.name);
        }
    }
}

#[test]
fn the_wiener_stage_gives_each_blocks_divergence() {
    // A flat pilot lets only the mean through, and one that is all detail everything.
    let (size, is_busy) = ((530, 170), |x: usize, y: usize| (x / 40 + y / 24).is_multiple_of(2));
    let (input, variance) = (noisy(size, 125.0, SIGMA, 1), cells(size, |_, _| 1.0));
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
            noisy: &input,
            pilot: &pilot,
            variance: &variance,
            spectrum,
            keeps_mean,
        };
        wiener.run(&mut blank(size, 1)[0], Some(&mut found));
        for (x, y) in (0..size.1 / 8).flat_map(|y| (0..size.0 / 8).map(move |x| (x, y))) {
            let due = if is_busy(8 * x, 8 * y) { 1.0 } else { 0.4 * f32::from(keeps_mean) / 64.0 };
            assert!(
                (found.row(y)[x] - due).abs() < 0.04 * due + 1e-6,
                "{}: {} at {x}, {y}",
                cpu.name,
                found.row(y)[x]
            );
        }
    }
}
