//! The steps of a pass on one sheet: squared differences, weights, and the weighted mean.

use std::f32::consts::LOG2_E;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::{LAST_OCTAVE, OCTAVE, coarse_decay, decay, load, splat, store, vectors};
use super::patch::Window;
use super::{Block, Signal};
use crate::Kernel;
use crate::filter::method::{Pass, Weighting};

/// One sheet of a block, and the pass's constants.
pub(super) struct Sheet<'a> {
    pub pass: &'a Pass,
    pub input: &'a Signal,
    /// The index of the sheet's first sample.
    pub start: usize,
    /// The padded length of a row.
    width: usize,
    pub row_axis: usize,
    row_step: usize,
    pub sheet_step: usize,
    /// The step along the axis searched.
    search_step: usize,
    /// The rows that get a result.
    pub rows: Range<usize>,
    pub across: Window,
    pub down: Window,
    /// Turns a patch's sum into octaves of weight, but for any variance that is not uniform.
    scale: f32,
    /// A term this large zeroes the weight by itself. Capping terms there keeps an edge from
    /// leaving its rounding error in a running sum.
    ceiling: f32,
    /// The length of the noise's grains along the axis searched.
    grain: f32,
}

impl<'a> Sheet<'a> {
    pub fn first(pass: &'a Pass, input: &'a Signal, output: &Block) -> Self {
        let (strides, row_axis) = (output.strides(), pass.axis.max(1));
        let window =
            |axis| Window::new(if axis == pass.axis { pass.kernel } else { Kernel::Box }, pass.patch[axis]);
        let (across, down) = (window(0), window(row_axis));
        let running = across.running || down.running;
        let (scale, ceiling) = match pass.weighting {
            Weighting::Paper { h } => (LOG2_E / (h * h), (LAST_OCTAVE + 1.0) * h * h / LOG2_E),
            Weighting::Tracked { floor, softness, .. } => {
                let scale = (softness * pass.patch_weight() as f32).recip();
                let most =
                    input.uniform().unwrap_or_else(|| if running { largest(input.carried()) } else { 1.0 });
                let ceiling = (2.0 * LAST_OCTAVE + floor / softness) / scale * 2.0 * most;
                (scale / input.uniform().map_or(1.0, |variance| 2.0 * variance), ceiling)
            }
        };
        let grain = match pass.weighting {
            Weighting::Paper { .. } => 1.0,
            Weighting::Tracked { correlation, .. } => correlation.grain(),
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
            ceiling: if running { ceiling } else { f32::MAX },
            grain,
        }
    }

    /// The squared differences to the samples `offset` ahead, summed over the patch's sheets.
    #[inline(always)]
    pub fn square_differences<S: Simd>(&self, simd: S, offset: usize, rows: Range<usize>, terms: &mut Block) {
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
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        offset: usize,
        rows: Range<usize>,
        distances: &Block,
        weights: &mut Block,
    ) {
        let (width, narrow, tap) = (self.width, self.across.radius == 1, splat(simd, self.across.taps[1]));
        for row in rows {
            let (index, local) = (self.start + row * self.row_step, distances.index([0, row, 0]));
            let (left, right) = (distances.run(local - 1, width), distances.run(local + 1, width));
            let (centre, weights) = (distances.run(local, width), weights.run_mut(local, width));
            let distance = inlined(
                #[inline(always)]
                |at| {
                    let centre = load(simd, centre, at);
                    if narrow {
                        (load(simd, left, at) + load(simd, right, at)).mul_add(tap, centre)
                    } else {
                        centre
                    }
                },
            );
            let Weighting::Tracked { floor, softness, falloff, correlation } = self.pass.weighting else {
                for at in vectors::<S>(width) {
                    store::<S>(decay(simd, distance(at) * self.scale), weights, at);
                }
                continue;
            };
            let scale = OCTAVE * self.scale / correlation.decorrelation(offset);
            let bias = OCTAVE * (falloff * (offset - 1) as f32 - floor / softness);
            if self.input.uniform().is_some() {
                for at in vectors::<S>(width) {
                    store::<S>(coarse_decay(simd, distance(at).mul_add(scale, bias)), weights, at);
                }
            } else {
                let here = self.input.carried_run(index, width);
                let ahead = self.input.carried_run(index + offset * self.search_step, width);
                for at in vectors::<S>(width) {
                    let relative = distance(at) / (load(simd, here, at) + load(simd, ahead, at));
                    store::<S>(coarse_decay(simd, relative.mul_add(scale, bias)), weights, at);
                }
            }
        }
    }

    /// Writes the sheet's results. `weights` holds a sheet for each offset from 1 on.
    #[inline(always)]
    pub fn average<S: Simd>(&self, simd: S, weights: &[Block], output: &mut Signal) {
        let (values, width) = (&self.input.values, self.width);
        let weight_step = if self.pass.axis == 0 { 1 } else { width };
        let mut pairs = Vec::new();
        for row in self.rows.clone() {
            let (index, local) = (self.start + row * self.row_step, values.index([0, row, 0]));
            let pair = inlined(
                #[inline(always)]
                |offset: usize| {
                    let (weights, step) = (&weights[offset - 1], offset * self.search_step);
                    [
                        Neighbours {
                            weights: weights.run(local - offset * weight_step, width),
                            values: values.run(index - step, width),
                        },
                        Neighbours {
                            weights: weights.run(local, width),
                            values: values.run(index + step, width),
                        },
                    ]
                },
            );
            let (results, hand_on) = output.runs_mut(index, width);
            let row = Row {
                values: values.run(index, width),
                carried: self.input.carried_run(index, width),
                results,
                hand_on,
            };
            // The usual radius gets a loop of its own, unrolled and free of bounds checks.
            if let (Weighting::Tracked { .. }, 2) = (self.pass.weighting, weights.len()) {
                row.average_with_variance(simd, &[pair(1), pair(2)], self.grain);
                continue;
            }
            pairs.clear();
            pairs.extend((1..=weights.len()).map(pair));
            match self.pass.weighting {
                Weighting::Tracked { .. } => row.average_with_variance(simd, &pairs, self.grain),
                Weighting::Paper { h } => {
                    let along = if self.pass.axis == 0 { &self.across } else { &self.down };
                    row.average_with_derivative(simd, &pairs, along, h);
                }
            }
        }
    }
}

/// Lets a closure carry an attribute, which only an argument may.
#[inline(always)]
fn inlined<T>(closure: impl Fn(usize) -> T) -> impl Fn(usize) -> T {
    closure
}

/// The samples at one offset from those of a row.
struct Neighbours<'a> {
    weights: &'a [f32],
    values: &'a [f32],
}

impl Neighbours<'_> {
    /// A vector of weights, and of differences from `centre`.
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, at: usize, centre: S::f32s) -> (S::f32s, S::f32s) {
        (load(simd, self.weights, at), load(simd, self.values, at) - centre)
    }
}

/// A row going into a pass and coming out.
struct Row<'a> {
    values: &'a [f32],
    carried: &'a [f32],
    results: &'a mut [f32],
    hand_on: &'a mut [f32],
}

impl Row<'_> {
    #[inline(always)]
    fn average_with_variance<S: Simd>(self, simd: S, pairs: &[[Neighbours; 2]], grain: f32) {
        let one = splat(simd, 1.0);
        for at in vectors::<S>(self.values.len()) {
            let (centre, mut mass, mut energy, mut pull) =
                (load(simd, self.values, at), one, one, splat(simd, 0.0));
            for neighbours in pairs.as_flattened() {
                let (weight, difference) = neighbours.at(simd, at, centre);
                mass += weight;
                energy = weight.mul_add(weight, energy);
                pull = weight.mul_add(difference, pull);
            }
            let share = one / mass;
            store::<S>(pull.mul_add(share, centre), self.results, at);
            let white = energy * (share * share);
            let left = if grain == 1.0 { white } else { white * grain / white.mul_add(grain - 1.0, one) };
            store::<S>(load(simd, self.carried, at) * left, self.hand_on, at);
        }
    }

    /// `pairs` holds the neighbours behind and ahead, for each offset from 1 on.
    #[inline(always)]
    fn average_with_derivative<S: Simd>(self, simd: S, pairs: &[[Neighbours; 2]], patch: &Window, h: f32) {
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        for at in vectors::<S>(self.values.len()) {
            let centre = load(simd, self.values, at);
            let (mut mass, mut pull, mut spread, mut opposite) = (one, zero, zero, zero);
            for ([behind, ahead], offset) in pairs.iter().zip(1..) {
                let ((w_behind, behind), (w_ahead, ahead)) =
                    (behind.at(simd, at, centre), ahead.at(simd, at, centre));
                let (pull_behind, pull_ahead) = (w_behind * behind, w_ahead * ahead);
                mass += w_behind + w_ahead;
                pull += pull_behind + pull_ahead;
                spread = pull_behind.mul_add(behind, pull_ahead.mul_add(ahead, spread));
                // Within K, the sample is also part of its neighbour's patch.
                if offset <= patch.radius {
                    let tap = patch.taps[offset];
                    spread = pull_behind.mul_add(ahead, pull_ahead * behind).mul_add(tap, spread);
                    opposite = w_behind.mul_add(ahead, w_ahead * behind).mul_add(tap, opposite);
                }
            }
            let share = one / mass;
            let change = pull * share;
            let derivative = (spread - change * (pull + opposite)).mul_add(2.0 / (h * h), one) * share;
            store::<S>(centre + change, self.results, at);
            store::<S>(load(simd, self.carried, at) * derivative, self.hand_on, at);
        }
    }
}

fn largest(block: &Block) -> f32 {
    // Variances are positive, so their bits are in order, and integers make a vector loop.
    let in_row = |(y, z)| block.row(y, z)[block.inner(0)].iter().fold(0, |most, v| v.to_bits().max(most));
    f32::from_bits(block.inner_rows().map(in_row).fold(0, u32::max))
}
