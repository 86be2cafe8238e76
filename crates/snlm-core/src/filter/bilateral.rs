//! The paper's post-filter.

use std::f32::consts::LOG2_E;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::block::Block;
use crate::dsp::cpu::Cpu;
use crate::dsp::exp2::exp2_neg;
use crate::dsp::lanes::{load_f32, splat, store, vector_starts};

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
        for at in vector_starts::<S>(input.strides()[1]) {
            let index = input.index([at, y, z]);
            let centre = load_f32(simd, values, index);
            let (mut weight_sum, mut weighted_sum) = (splat(simd, 0.0), splat(simd, 0.0));
            for &(step, octaves) in taps {
                let difference = load_f32(simd, values, index.wrapping_add_signed(step)) - centre;
                let weight = exp2_neg(simd, (difference * difference).mul_add(scale, octaves));
                weight_sum += weight;
                weighted_sum = weight.mul_add(difference, weighted_sum);
            }
            store(centre + weighted_sum / weight_sum, output.samples_mut(), index);
        }
    }
}

/// The paper's last step: a small bilateral filter against the stripes that thin patches leave.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bilateral {
    /// σs, in samples.
    pub spatial_sigma: f32,
    /// σr, in the samples' units.
    pub range_sigma: f32,
    /// It works along this many axes, from x on.
    pub axes: usize,
}

impl Bilateral {
    /// The paper's fit for noise of level `sigma` in data whose full scale is `range`.
    /// `None` where the noise is so low that the fit leaves nothing to do.
    pub fn for_noise(sigma: f32, range: f32, axes: usize) -> Option<Self> {
        // The cubics were fitted up to 80, and run away beyond it.
        let s = (255.0 * sigma / range).min(80.0);
        let spatial_sigma = ((2.5e-6 * s - 3.4e-4) * s + 0.021) * s + 0.46;
        let fitted = ((2.8e-4 * s - 0.088) * s + 8.0) * s - 24.0;
        (fitted > 0.1).then_some(Self { spatial_sigma, range_sigma: fitted * sigma / s, axes })
    }

    pub fn reach(&self) -> [usize; 3] {
        let radius = (3.0 * self.spatial_sigma).ceil() as usize;
        std::array::from_fn(|axis| if axis < self.axes { radius } else { 0 })
    }
}
