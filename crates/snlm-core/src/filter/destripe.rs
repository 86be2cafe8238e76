//! Takes out the offset that a sensor adds to each whole row.
//!
//! Within a patch such an offset looks like picture. But it makes the same step from one row to the
//! next across the whole frame, which a picture seldom does.

use fearless_simd::dispatch;

use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::quantile::lower_quantile;
use crate::dsp::threads::Tasks;

/// The rows of one task.
const BAND: usize = 64;
/// The parts of a row whose steps are compared.
const SEGMENTS: usize = 15;
/// A picture's own shading changes the step from row to row by about this many levels.
const SHADING: f32 = 0.4;
/// A step of more than this many σ of the offsets is an edge of the picture.
const EDGE: f32 = 5.0;
/// The variance of a median of n values is this times MAD² / n: (π/2) / 0.67².
const MEDIAN_VARIANCE: f32 = 3.5;

/// Subtracts the most likely offsets, given that their standard deviation is `sigma` levels.
pub(crate) fn destripe(cpu: Cpu, plane: &mut Plane<i16>, sigma: f32) {
    if plane.width < 4 * SEGMENTS || plane.height < 2 {
        return;
    }
    let step = |y| dispatch!(cpu.level, _ => step_between(plane.row(y - 1), plane.row(y)));
    let of_band = |top: usize| -> Vec<_> { (top..plane.height.min(top + BAND)).map(step).collect() };
    let mut steps = (1..plane.height).step_by(BAND).map_tasks(of_band).concat();
    let slope = lower_quantile(&mut steps.iter().map(|&(step, _)| step).collect::<Vec<_>>(), 0.5);
    for (step, weight) in &mut steps {
        *step -= slope;
        *weight = if step.abs() < EDGE * sigma { *weight * sigma * sigma } else { 0.0 };
    }
    let offsets = most_likely_offsets(&steps);
    plane.fill(|y, row| {
        let offset = (offsets[y] * UNITS_PER_LEVEL).round() as i16;
        row.iter_mut().for_each(|sample| *sample = sample.saturating_sub(offset));
    });
}

/// The median of the segments' mean steps in levels, and one over its variance.
#[inline(always)]
fn step_between(above: &[i16], below: &[i16]) -> (f32, f32) {
    let length = above.len() / SEGMENTS;
    let mut steps = [0.0; SEGMENTS];
    for ((step, above), below) in steps.iter_mut().zip(above.chunks(length)).zip(below.chunks(length)) {
        let sum: i32 =
            above.iter().zip(below).map(|(&above, &below)| i32::from(below) - i32::from(above)).sum();
        *step = sum as f32 / (length as f32 * UNITS_PER_LEVEL);
    }
    let median = lower_quantile(&mut steps, 0.5);
    let deviation = lower_quantile(&mut steps.map(|step| (step - median).abs()), 0.5);
    (median, 1.0 / (MEDIAN_VARIANCE * deviation * deviation / SEGMENTS as f32 + SHADING * SHADING))
}

/// Minimises `Σ o² + Σ weight (o[y + 1] - o[y] - step)²`, a tridiagonal system.
fn most_likely_offsets(steps: &[(f32, f32)]) -> Vec<f32> {
    let (mut offsets, mut couplings) = (Vec::new(), Vec::new());
    let (mut diagonal, mut target) = (1.0, 0.0);
    for &(step, weight) in steps {
        let (offset, coupling) =
            ((target - weight * step) / (diagonal + weight), weight / (diagonal + weight));
        (diagonal, target) = (1.0 + weight * (1.0 - coupling), weight * (step + offset));
        offsets.push(offset);
        couplings.push(coupling);
    }
    offsets.push(target / diagonal);
    for y in (0..steps.len()).rev() {
        offsets[y] += couplings[y] * offsets[y + 1];
    }
    offsets
}
