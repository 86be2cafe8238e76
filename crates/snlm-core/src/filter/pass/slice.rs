//! The steps of a pass on one slice: squared differences, weights, and the weighted mean.

use std::f32::consts::LOG2_E;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::params::{AxisPass, Weighting};
use crate::dsp::block::{Block, Signal};
use crate::dsp::exp2::{LAST_OCTAVE, OCTAVE, coarse_exp2_neg, exp2_neg};
use crate::dsp::lanes::{load_f32, splat, store, vector_starts};
use crate::filter::patchlift::PatchAxis;
use crate::settings::Kernel;

/// One slice of a block, and the pass's constants.
pub(super) struct SlicePass<'a> {
    pub pass: &'a AxisPass,
    pub input: &'a Signal,
    /// The index of the slice's first sample.
    pub start: usize,
    /// The padded length of a row.
    width: usize,
    pub row_axis: usize,
    row_step: usize,
    pub slice_step: usize,
    /// The step along the axis searched.
    search_step: usize,
    /// The rows that get a result.
    pub rows: Range<usize>,
    pub across: PatchAxis,
    pub down: PatchAxis,
    /// Turns a patch's sum into octaves of weight, but for any variance that is not uniform.
    scale: f32,
    /// A term this large zeroes the weight by itself. Capping terms there keeps an edge from
    /// leaving its rounding error in a running sum.
    ceiling: f32,
    /// The length of the noise's speckles along the axis searched.
    speckle: f32,
}

impl<'a> SlicePass<'a> {
    pub fn first(pass: &'a AxisPass, input: &'a Signal, output: &Block) -> Self {
        let (strides, row_axis) = (output.strides(), pass.axis.max(1));
        let window = |axis| {
            PatchAxis::new(if axis == pass.axis { pass.kernel } else { Kernel::Box }, pass.patch[axis])
        };
        let (across, down) = (window(0), window(row_axis));
        let running = across.running || down.running;
        let (scale, ceiling) = match pass.weighting {
            Weighting::Paper { h } => (LOG2_E / (h * h), (LAST_OCTAVE + 1.0) * h * h / LOG2_E),
            Weighting::Tracked { tolerance, softness, .. } => {
                let scale = (softness * pass.patch_weight() as f32).recip();
                let most =
                    input.uniform().unwrap_or_else(|| if running { largest(input.carried()) } else { 1.0 });
                let ceiling = (2.0 * LAST_OCTAVE + tolerance / softness) / scale * 2.0 * most;
                (scale / input.uniform().map_or(1.0, |variance| 2.0 * variance), ceiling)
            }
        };
        let speckle = match pass.weighting {
            Weighting::Paper { .. } => 1.0,
            Weighting::Tracked { correlation, .. } => correlation.speckle(),
        };
        let slice_step = strides[3 - row_axis];
        Self {
            pass,
            input,
            start: output.index([0; 3]) + output.margin[3 - row_axis] * slice_step,
            width: strides[1],
            row_axis,
            row_step: strides[row_axis],
            slice_step,
            search_step: strides[pass.axis],
            rows: output.inner(row_axis),
            across,
            down,
            scale,
            ceiling: if running { ceiling } else { f32::MAX },
            speckle,
        }
    }

    /// The squared differences to the samples `offset` ahead, summed over the patch's slices.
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
                let (before, after) = (pair(index - self.slice_step), pair(index + self.slice_step));
                for at in vector_starts::<S>(width) {
                    let a = load_f32(simd, before.0, at) - load_f32(simd, before.1, at);
                    let b = load_f32(simd, centre.0, at) - load_f32(simd, centre.1, at);
                    let c = load_f32(simd, after.0, at) - load_f32(simd, after.1, at);
                    store(a.mul_add(a, b.mul_add(b, c * c)).min(ceiling), terms, at);
                }
            } else {
                for at in vector_starts::<S>(width) {
                    let difference = load_f32(simd, centre.0, at) - load_f32(simd, centre.1, at);
                    store((difference * difference).min(ceiling), terms, at);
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
                    let centre = load_f32(simd, centre, at);
                    if narrow {
                        (load_f32(simd, left, at) + load_f32(simd, right, at)).mul_add(tap, centre)
                    } else {
                        centre
                    }
                },
            );
            let Weighting::Tracked { tolerance, softness, falloff, correlation } = self.pass.weighting else {
                for at in vector_starts::<S>(width) {
                    store(exp2_neg(simd, distance(at) * self.scale), weights, at);
                }
                continue;
            };
            let scale = OCTAVE * self.scale / correlation.decorrelation(offset);
            let bias = OCTAVE * (falloff * (offset - 1) as f32 - tolerance / softness);
            if self.input.uniform().is_some() {
                for at in vector_starts::<S>(width) {
                    store(coarse_exp2_neg(simd, distance(at).mul_add(scale, bias)), weights, at);
                }
            } else {
                let here = self.input.carried_run(index, width);
                let ahead = self.input.carried_run(index + offset * self.search_step, width);
                for at in vector_starts::<S>(width) {
                    let relative = distance(at) / (load_f32(simd, here, at) + load_f32(simd, ahead, at));
                    store(coarse_exp2_neg(simd, relative.mul_add(scale, bias)), weights, at);
                }
            }
        }
    }

    /// Writes the slice's results. `weights` holds a slice for each offset from 1 on.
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
                        OffsetRow {
                            weights: weights.run(local - offset * weight_step, width),
                            values: values.run(index - step, width),
                        },
                        OffsetRow {
                            weights: weights.run(local, width),
                            values: values.run(index + step, width),
                        },
                    ]
                },
            );
            let (results, carried_out) = output.runs_mut(index, width);
            let row = Row {
                values: values.run(index, width),
                carried: self.input.carried_run(index, width),
                results,
                carried_out,
            };
            // The usual radius gets a loop of its own, unrolled and free of bounds checks.
            if let (Weighting::Tracked { .. }, 2) = (self.pass.weighting, weights.len()) {
                row.average_with_variance(simd, &[pair(1), pair(2)], self.speckle);
                continue;
            }
            pairs.clear();
            pairs.extend((1..=weights.len()).map(pair));
            match self.pass.weighting {
                Weighting::Tracked { .. } => row.average_with_variance(simd, &pairs, self.speckle),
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
struct OffsetRow<'a> {
    weights: &'a [f32],
    values: &'a [f32],
}

impl OffsetRow<'_> {
    /// A vector of weights, and of differences from `centre`.
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, at: usize, centre: S::f32s) -> (S::f32s, S::f32s) {
        (load_f32(simd, self.weights, at), load_f32(simd, self.values, at) - centre)
    }
}

/// A row going into a pass and coming out.
struct Row<'a> {
    values: &'a [f32],
    carried: &'a [f32],
    results: &'a mut [f32],
    carried_out: &'a mut [f32],
}

impl Row<'_> {
    #[inline(always)]
    fn average_with_variance<S: Simd>(self, simd: S, pairs: &[[OffsetRow; 2]], speckle: f32) {
        let one = splat(simd, 1.0);
        for at in vector_starts::<S>(self.values.len()) {
            let (centre, mut weight_sum, mut square_sum, mut weighted_sum) =
                (load_f32(simd, self.values, at), one, one, splat(simd, 0.0));
            for neighbours in pairs.as_flattened() {
                let (weight, difference) = neighbours.at(simd, at, centre);
                weight_sum += weight;
                square_sum = weight.mul_add(weight, square_sum);
                weighted_sum = weight.mul_add(difference, weighted_sum);
            }
            let share = one / weight_sum;
            store(weighted_sum.mul_add(share, centre), self.results, at);
            let white = square_sum * (share * share);
            let left =
                if speckle == 1.0 { white } else { white * speckle / white.mul_add(speckle - 1.0, one) };
            store(load_f32(simd, self.carried, at) * left, self.carried_out, at);
        }
    }

    /// `pairs` holds the neighbours behind and ahead, for each offset from 1 on.
    #[inline(always)]
    fn average_with_derivative<S: Simd>(self, simd: S, pairs: &[[OffsetRow; 2]], patch: &PatchAxis, h: f32) {
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        for at in vector_starts::<S>(self.values.len()) {
            let centre = load_f32(simd, self.values, at);
            let (mut weight_sum, mut weighted_sum, mut spread, mut opposite) = (one, zero, zero, zero);
            for ([behind, ahead], offset) in pairs.iter().zip(1..) {
                let ((w_behind, behind), (w_ahead, ahead)) =
                    (behind.at(simd, at, centre), ahead.at(simd, at, centre));
                let (term_behind, term_ahead) = (w_behind * behind, w_ahead * ahead);
                weight_sum += w_behind + w_ahead;
                weighted_sum += term_behind + term_ahead;
                spread = term_behind.mul_add(behind, term_ahead.mul_add(ahead, spread));
                // Within K, the sample is also part of its neighbour's patch.
                if offset <= patch.radius {
                    let tap = patch.taps[offset];
                    spread = term_behind.mul_add(ahead, term_ahead * behind).mul_add(tap, spread);
                    opposite = w_behind.mul_add(ahead, w_ahead * behind).mul_add(tap, opposite);
                }
            }
            let share = one / weight_sum;
            let change = weighted_sum * share;
            let derivative =
                (spread - change * (weighted_sum + opposite)).mul_add(2.0 / (h * h), one) * share;
            store(centre + change, self.results, at);
            store(load_f32(simd, self.carried, at) * derivative, self.carried_out, at);
        }
    }
}

fn largest(block: &Block) -> f32 {
    // Variances are positive, so their bits are in order, and integers make a vector loop.
    let in_row = |(y, z)| block.row(y, z)[block.inner(0)].iter().fold(0, |most, v| v.to_bits().max(most));
    f32::from_bits(block.inner_rows().map(in_row).fold(0, u32::max))
}
