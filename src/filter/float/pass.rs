//! The axis pass, for x, y and the third axis alike.
//!
//! A block is cut into sheets that hold x and the axis searched. Within a sheet, the weights for
//! one offset are computed once and serve both samples of each pair. Lanes always run along x.

use std::f32::consts::LOG2_E;
use std::mem::swap;
use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::lanes::{LAST_OCTAVE, decay, load, splat, store, vectors};
use super::patch::Window;
use super::{Block, Signal};
use crate::Kernel;
use crate::cpu::Cpu;
use crate::filter::method::{Pass, Weighting};

/// Runs passes, and keeps the sheets that they need between calls.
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

    /// Applies `passes` one after another.
    pub fn chain(&mut self, passes: &[Pass], input: &Signal, output: &mut Signal) {
        let Some((first, rest)) = passes.split_first() else {
            output.values.copy_from(&input.values);
            return output.carried.copy_from(&input.carried);
        };
        let mut between = std::mem::take(&mut self.between);
        self.apply(first, input, output);
        for pass in rest {
            swap(output, &mut between);
            self.apply(pass, &between, output);
        }
        self.between = between;
    }

    /// Applies one pass. The margin of `output` is that of `input` plus the pass's reach.
    pub fn apply(&mut self, pass: &Pass, input: &Signal, output: &mut Signal) {
        output.values.reshape_within(&input.values, pass.reach());
        output.carried.reshape_within(&input.values, pass.reach());
        let mut sheet = Sheet::first(pass, input, &output.values);
        if self.weights.len() < pass.search_radius {
            self.weights.resize_with(pass.search_radius, Block::default);
        }
        let shape = input.values.shape();
        for block in
            self.weights[..pass.search_radius].iter_mut().chain([&mut self.distances, &mut self.spare])
        {
            block.reshape([shape[0], shape[sheet.row_axis], 1]);
        }
        for _ in output.values.inner(3 - sheet.row_axis) {
            for offset in 1..=pass.search_radius {
                self.weigh_pairs(&sheet, offset);
            }
            let weights = &self.weights[..pass.search_radius];
            match pass.weighting {
                Weighting::Paper { h } => {
                    dispatch!(self.cpu.level, simd => sheet.average_with_derivative(simd, weights, h, output));
                }
                Weighting::Tracked { .. } => {
                    dispatch!(self.cpu.level, simd => sheet.average_with_variance(simd, weights, output));
                }
            }
            sheet.start += sheet.sheet_step;
        }
    }

    fn weigh_pairs(&mut self, sheet: &Sheet, offset: usize) {
        let Self { cpu, distances, spare, weights, .. } = self;
        let (down, across) = (&sheet.down, &sheet.across);
        let rows = sheet.rows.start - if sheet.pass.axis == 0 { 0 } else { offset }..sheet.rows.end;
        let patch_rows = rows.start - down.radius..rows.end + down.radius;
        dispatch!(cpu.level, simd => sheet.square_differences(simd, offset, patch_rows, distances));
        if down.radius > 0 {
            dispatch!(cpu.level, simd => down.sum_down(simd, distances, spare, rows.clone()));
            swap(distances, spare);
        }
        if across.radius > 1 {
            let first = sheet.input.values.margin[0];
            dispatch!(cpu.level, simd => across.sum_across(simd, distances, spare, rows.clone(), first));
            swap(distances, spare);
        }
        dispatch!(cpu.level, simd => sheet.weigh(simd, offset, rows, distances, &mut weights[offset - 1]));
    }
}

/// One sheet of a block, and the pass's constants.
struct Sheet<'a> {
    pass: &'a Pass,
    input: &'a Signal,
    /// The index of the sheet's first sample.
    start: usize,
    /// The padded length of a row.
    width: usize,
    row_axis: usize,
    row_step: usize,
    sheet_step: usize,
    /// The step along the axis searched.
    search_step: usize,
    /// The rows that get a result.
    rows: Range<usize>,
    across: Window,
    down: Window,
    /// Turns a patch's sum (over its variance, if tracked) into octaves of weight.
    scale: f32,
    /// The octaves that are forgiven.
    floor: f32,
    /// A term this large zeroes the weight by itself. Capping terms there keeps an edge from
    /// leaving its rounding error in a running sum.
    ceiling: f32,
}

impl<'a> Sheet<'a> {
    fn first(pass: &'a Pass, input: &'a Signal, output: &Block) -> Self {
        let (strides, row_axis) = (output.strides(), pass.axis.max(1));
        let window =
            |axis| Window::new(if axis == pass.axis { pass.kernel } else { Kernel::Box }, pass.patch[axis]);
        let (across, down) = (window(0), window(row_axis));
        let (scale, floor) = match pass.weighting {
            Weighting::Paper { h } => (LOG2_E / (h * h), 0.0),
            Weighting::Tracked { floor, softness } => {
                (LOG2_E / (softness * pass.patch_weight() as f32), LOG2_E * floor / softness)
            }
        };
        let ceiling = match pass.weighting {
            _ if !(across.running || down.running) => f32::MAX,
            Weighting::Paper { .. } => (LAST_OCTAVE + 1.0) / scale,
            Weighting::Tracked { .. } => (LAST_OCTAVE + 1.0 + floor) / scale * 2.0 * largest(&input.carried),
        };
        let sheet_step = strides[3 - row_axis];
        Self {
            pass,
            input,
            start: output.index([0; 3]) + output.margin[3 - row_axis] * sheet_step,
            width: strides[1],
            row_axis,
            row_step: strides[row_axis],
            sheet_step,
            search_step: strides[pass.axis],
            rows: output.inner(row_axis),
            across,
            down,
            scale,
            floor,
            ceiling,
        }
    }

    /// The squared differences to the samples `offset` ahead, summed over the patch's sheets.
    #[inline(always)]
    fn square_differences<S: Simd>(&self, simd: S, offset: usize, rows: Range<usize>, terms: &mut Block) {
        let (values, width, ahead) = (&self.input.values, self.width, offset * self.search_step);
        let (thick, ceiling) = (self.pass.patch[3 - self.row_axis] > 0, splat(simd, self.ceiling));
        let pair = |index| (values.run(index, width), values.run(index + ahead, width));
        for row in rows {
            let index = self.start + row * self.row_step;
            let terms = terms.run_mut(terms.index([0, row, 0]), width);
            let centre = pair(index);
            if thick {
                let (before, after) = (pair(index - self.sheet_step), pair(index + self.sheet_step));
                for at in vectors::<S>(width) {
                    let a = load(simd, before.0, at) - load(simd, before.1, at);
                    let b = load(simd, centre.0, at) - load(simd, centre.1, at);
                    let c = load(simd, after.0, at) - load(simd, after.1, at);
                    store::<S>(a.mul_add(a, b.mul_add(b, c * c)).min(ceiling), terms, at);
                }
            } else {
                for at in vectors::<S>(width) {
                    let difference = load(simd, centre.0, at) - load(simd, centre.1, at);
                    store::<S>((difference * difference).min(ceiling), terms, at);
                }
            }
        }
    }

    /// Turns distances into weights. A patch three samples wide is summed along x on the way.
    #[inline(always)]
    fn weigh<S: Simd>(
        &self,
        simd: S,
        offset: usize,
        rows: Range<usize>,
        distances: &Block,
        weights: &mut Block,
    ) {
        let (variances, width) = (&self.input.carried, self.width);
        let (narrow, tap) = (self.across.radius == 1, splat(simd, self.across.taps[1]));
        let tracked = matches!(self.pass.weighting, Weighting::Tracked { .. });
        let (scale, floor) = (splat(simd, self.scale), splat(simd, self.floor));
        for row in rows {
            let (index, local) = (self.start + row * self.row_step, distances.index([0, row, 0]));
            let (here, ahead) =
                (variances.run(index, width), variances.run(index + offset * self.search_step, width));
            let (left, right) = (distances.run(local - 1, width), distances.run(local + 1, width));
            let (centre, weights) = (distances.run(local, width), weights.run_mut(local, width));
            for at in vectors::<S>(width) {
                let mut distance = load(simd, centre, at);
                if narrow {
                    distance = (load(simd, left, at) + load(simd, right, at)).mul_add(tap, distance);
                }
                if tracked {
                    distance = distance / (load(simd, here, at) + load(simd, ahead, at));
                }
                store::<S>(decay(simd, distance.mul_sub(scale, floor).max(0.0)), weights, at);
            }
        }
    }

    /// The weights of the samples `offset` behind and ahead of a vector, and their differences
    /// from it. `index` places the vector in the block, `local` in the sheet.
    #[inline(always)]
    fn neighbours<S: Simd>(
        &self,
        simd: S,
        (values, index): (&[f32], usize),
        (weights, local): (&Block, usize),
        offset: usize,
    ) -> [(S::f32s, S::f32s); 2] {
        let (centre, step) = (load(simd, values, index), offset * self.search_step);
        let local_step = offset * if self.pass.axis == 0 { 1 } else { self.width };
        let weights = weights.run(local - local_step, local_step + S::f32s::LEN);
        [
            (load(simd, weights, 0), load(simd, values, index - step) - centre),
            (load(simd, weights, local_step), load(simd, values, index + step) - centre),
        ]
    }

    #[inline(always)]
    fn average_with_variance<S: Simd>(&self, simd: S, weights: &[Block], output: &mut Signal) {
        let (values, variances) = (self.input.values.samples(), self.input.carried.samples());
        let (results, left) = (output.values.samples_mut(), output.carried.samples_mut());
        let (origin, one) = (self.input.values.index([0; 3]), splat(simd, 1.0));
        for row in self.rows.clone() {
            for at in vectors::<S>(self.width) {
                let (index, local) = (self.start + row * self.row_step + at, origin + row * self.width + at);
                let (mut mass, mut energy, mut pull) = (one, one, splat(simd, 0.0));
                for (weights, offset) in weights.iter().zip(1..) {
                    for (weight, difference) in
                        self.neighbours(simd, (values, index), (weights, local), offset)
                    {
                        mass += weight;
                        energy = weight.mul_add(weight, energy);
                        pull = weight.mul_add(difference, pull);
                    }
                }
                let share = one / mass;
                store::<S>(pull.mul_add(share, load(simd, values, index)), results, index);
                store::<S>(load(simd, variances, index) * energy * (share * share), left, index);
            }
        }
    }

    #[inline(always)]
    fn average_with_derivative<S: Simd>(&self, simd: S, weights: &[Block], h: f32, output: &mut Signal) {
        let (values, derivatives) = (self.input.values.samples(), self.input.carried.samples());
        let (results, chained) = (output.values.samples_mut(), output.carried.samples_mut());
        let (origin, zero, one) = (self.input.values.index([0; 3]), splat(simd, 0.0), splat(simd, 1.0));
        let along = if self.pass.axis == 0 { &self.across } else { &self.down };
        for row in self.rows.clone() {
            for at in vectors::<S>(self.width) {
                let (index, local) = (self.start + row * self.row_step + at, origin + row * self.width + at);
                let (mut mass, mut pull, mut spread, mut opposite) = (one, zero, zero, zero);
                for (weights, offset) in weights.iter().zip(1..) {
                    let [(w_behind, behind), (w_ahead, ahead)] =
                        self.neighbours(simd, (values, index), (weights, local), offset);
                    let (pull_behind, pull_ahead) = (w_behind * behind, w_ahead * ahead);
                    mass += w_behind + w_ahead;
                    pull += pull_behind + pull_ahead;
                    spread += pull_behind.mul_add(behind, pull_ahead * ahead);
                    // Within K, the sample is also part of its neighbour's patch.
                    if offset <= along.radius {
                        let tap = along.taps[offset];
                        spread = pull_behind.mul_add(ahead, pull_ahead * behind).mul_add(tap, spread);
                        opposite = w_behind.mul_add(ahead, w_ahead * behind).mul_add(tap, opposite);
                    }
                }
                let share = one / mass;
                let change = pull * share;
                let derivative = (spread - change * (pull + opposite)).mul_add(2.0 / (h * h), one) * share;
                store::<S>(load(simd, values, index) + change, results, index);
                store::<S>(load(simd, derivatives, index) * derivative, chained, index);
            }
        }
    }
}

fn largest(block: &Block) -> f32 {
    // Variances are positive, so their bits are in order, and integers make a vector loop.
    let in_row = |(y, z)| block.row(y, z)[block.inner(0)].iter().fold(0, |most, v| v.to_bits().max(most));
    f32::from_bits(block.inner_rows().map(in_row).fold(0, u32::max))
}
