//! The bilateral finish.

use std::f32::consts::LOG2_E;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::Block;
use super::lanes::{decay, load, splat, store, vectors};
use crate::cpu::Cpu;
use crate::filter::method::Bilateral;

/// Filters `input`. The margin of `output` is that of `input` plus the filter's reach.
pub(crate) fn bilateral(cpu: Cpu, filter: &Bilateral, input: &Block, output: &mut Block) {
    let (reach, strides) = (filter.reach(), input.strides());
    output.reshape_within(input, reach);
    let mut taps = vec![(0, 0.0)];
    for axis in 0..3 {
        let offsets = -(reach[axis] as isize)..=reach[axis] as isize;
        let extend = |&(step, octaves): &(isize, f32)| {
            offsets.clone().map(move |offset| {
                let distance = offset as f32 / filter.spatial_sigma;
                (step + offset * strides[axis] as isize, octaves + 0.5 * LOG2_E * distance * distance)
            })
        };
        taps = taps.iter().flat_map(extend).collect();
    }
    let scale = 0.5 * LOG2_E / filter.range_sigma.powi(2);
    dispatch!(cpu.level, simd => average(simd, &taps, scale, input, output));
}

/// `taps` holds each neighbour's step and its spatial weight in octaves.
#[inline(always)]
fn average<S: Simd>(simd: S, taps: &[(isize, f32)], scale: f32, input: &Block, output: &mut Block) {
    let values = input.samples();
    for (y, z) in output.inner_rows() {
        for at in vectors::<S>(input.strides()[1]) {
            let index = input.index([at, y, z]);
            let centre = load(simd, values, index);
            let (mut mass, mut pull) = (splat(simd, 0.0), splat(simd, 0.0));
            for &(step, octaves) in taps {
                let difference = load(simd, values, index.wrapping_add_signed(step)) - centre;
                let weight = decay(simd, (difference * difference).mul_add(scale, octaves));
                mass += weight;
                pull = weight.mul_add(difference, pull);
            }
            store::<S>(centre + pull / mass, output.samples_mut(), index);
        }
    }
}
