//! Planes for the tests of the 16-bit kernels, whose sizes reach every border and cross tiles.

use crate::dsp::cpu::Cpu;
use crate::dsp::mirror::mirror;
use crate::dsp::phantom::{Random, folds};
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::patchlift::Falloff;
use crate::filter::reference::cells::Image;
use crate::filter::residual::measure_residual;

pub(super) const SIZES: [(usize, usize); 7] = [(1, 1), (2, 1), (1, 3), (5, 4), (33, 17), (251, 3), (3, 151)];
pub(super) const SIGMA: f32 = 12.0;
pub(super) const VARIANCE: f32 = SIGMA * SIGMA * UNITS_PER_LEVEL * UNITS_PER_LEVEL;
pub(super) const FALLOFF: Falloff = Falloff { tolerance: 0.8, softness: 0.9, per_step: 0.03 };
/// In 64ths of a level: one rounding for each neighbour.
pub(super) const TOLERANCE: f64 = 6.0;

/// The phantom around `level`, with noise. Levels near 0 and 255 reach the ends of the range.
pub(super) fn noisy((width, height): (usize, usize), level: f64, sigma: f32, seed: u64) -> Plane<i16> {
    let (clean, mut plane) = (folds([width, height, 1]), Plane::new(width, height, 96));
    plane.fill(|y, row| {
        let mut random = Random(seed * 1000 + y as u64);
        for (x, sample) in row.iter_mut().enumerate() {
            let value =
                clean.at([x as isize, y as isize, 0]) - 125.0 + level + f64::from(sigma) * random.normal();
            *sample = (value.clamp(-10.0, 265.0) * f64::from(UNITS_PER_LEVEL)) as i16;
        }
    });
    plane
}

pub(super) fn quads(
    (width, height): (usize, usize),
    value: impl Fn(usize, usize) -> f32 + Sync,
) -> Plane<f32> {
    let mut plane = Plane::new(width.div_ceil(4), height.div_ceil(4), 24);
    plane.fill(|y, row| row.iter_mut().enumerate().for_each(|(x, quad)| *quad = value(x, y)));
    plane
}

/// As the mix and the guard are given it.
pub(super) fn residual(cpu: Cpu, input: &Plane<i16>, result: &Plane<i16>) -> Plane<f32> {
    let mut energies = quads((input.width, input.height), |_, _| f32::NAN);
    measure_residual(cpu, input, result, &mut energies);
    energies
}

pub(super) fn blank(size: (usize, usize), count: usize) -> Vec<Plane<i16>> {
    (0..count).map(|_| Plane::new(size.0, size.1, 32)).collect()
}

pub(super) fn image<T: bytemuck::Pod + Send + Sync + Into<f64>>(
    plane: &Plane<T>,
) -> impl Fn(isize, isize) -> f64 {
    |x, y| plane.row(mirror(y, plane.height))[mirror(x, plane.width)].into()
}

pub(super) fn each<F: Fn(isize, isize) -> f64>(images: &[F]) -> Vec<Image<'_>> {
    images.iter().map(|image| image as Image).collect()
}

#[track_caller]
pub(super) fn assert_close(plane: &Plane<i16>, expected: Image, tolerance: f64, context: &str) {
    for y in 0..plane.height {
        for (x, &sample) in plane.row(y).iter().enumerate() {
            let error = f64::from(sample) - expected(x as isize, y as isize);
            assert!(
                error.abs() <= tolerance,
                "{context}, {}x{}: off by {error} at {x}, {y}",
                plane.width,
                plane.height
            );
        }
    }
}
