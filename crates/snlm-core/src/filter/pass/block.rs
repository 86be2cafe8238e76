//! The pass on an `f32` block, along x, y or the third axis.
//!
//! A block is cut into slices that hold x and the axis searched. Within a slice, the weights for
//! one offset are computed once and serve both samples of each pair. Lanes always run along x.

use std::mem::swap;

use fearless_simd::dispatch;

use super::params::AxisPass;
use super::slice::SlicePass;
use crate::dsp::block::{Block, Signal};
use crate::dsp::cpu::Cpu;

/// Runs passes, and keeps the slices that they need between calls.
pub(crate) struct AxisFilter {
    cpu: Cpu,
    distances: Block,
    spare: Block,
    /// For each offset from 1 on, the weight between a sample and the one that far ahead.
    weights: Vec<Block>,
    between: Signal,
}

impl AxisFilter {
    pub fn new(cpu: Cpu) -> Self {
        let (distances, spare) = Default::default();
        Self { cpu, distances, spare, weights: Vec::new(), between: Signal::default() }
    }

    /// Applies `passes`, at least one, one after another.
    pub fn chain(&mut self, passes: &[AxisPass], input: &Signal, output: &mut Signal) {
        let mut between = std::mem::take(&mut self.between);
        self.apply(&passes[0], input, output);
        for pass in &passes[1..] {
            swap(output, &mut between);
            self.apply(pass, &between, output);
        }
        self.between = between;
    }

    /// Applies one pass. The margin of `output` is that of `input` plus the pass's reach.
    pub fn apply(&mut self, pass: &AxisPass, input: &Signal, output: &mut Signal) {
        output.values.reshape_within(&input.values, pass.reach());
        output.carry_each();
        let mut slice = SlicePass::first(pass, input, &output.values);
        if self.weights.len() < pass.search_radius {
            self.weights.resize_with(pass.search_radius, Block::default);
        }
        let shape = input.values.shape();
        for block in
            self.weights[..pass.search_radius].iter_mut().chain([&mut self.distances, &mut self.spare])
        {
            block.reshape([shape[0], shape[slice.row_axis], 1]);
        }
        for _ in output.values.inner(3 - slice.row_axis) {
            for offset in 1..=pass.search_radius {
                self.weigh_pairs(&slice, offset);
            }
            let weights = &self.weights[..pass.search_radius];
            dispatch!(self.cpu.level, simd => slice.average(simd, weights, output));
            slice.start += slice.slice_step;
        }
    }

    fn weigh_pairs(&mut self, slice: &SlicePass, offset: usize) {
        let Self { cpu, distances, spare, weights, .. } = self;
        let (down, across) = (&slice.down, &slice.across);
        let rows = slice.rows.start - if slice.pass.axis == 0 { 0 } else { offset }..slice.rows.end;
        let patch_rows = rows.start - down.radius..rows.end + down.radius;
        dispatch!(cpu.level, simd => slice.square_differences(simd, offset, patch_rows, distances));
        if down.radius > 0 {
            dispatch!(cpu.level, simd => down.sum_down(simd, distances, spare, rows.clone()));
            swap(distances, spare);
        }
        if across.radius > 1 {
            let first = slice.input.values.margin[0];
            dispatch!(cpu.level, simd => across.sum_across(simd, distances, spare, rows.clone(), first));
            swap(distances, spare);
        }
        dispatch!(cpu.level, simd => slice.weigh(simd, offset, rows, distances, &mut weights[offset - 1]));
    }
}
