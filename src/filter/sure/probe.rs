//! SURE for video's two orderings, with a measured divergence.
//!
//! Patches that are more than one sample thick have no simple derivative. So a few tiles are filtered
//! twice, once with a random ±ε added to each sample, and the change in the result gives ∂u/∂f.

use std::cell::RefCell;

use fearless_simd::dispatch;

use super::solver::NormalEquations;
use crate::dsp::plane::{Buffer, OVERHANG, Rect, View};
use crate::dsp::tasks::Tasks;
use crate::filter::cells::filtered_channels;
use crate::filter::orderings::{SpatialOrderings, TileInput, spatial};

/// Width and height of a tile that is probed, in samples.
const TILE: (usize, usize) = (112, 24);
/// Equal shares count for as much as this many samples.
const PRIOR_SAMPLES: f64 = 4096.0;

/// The probe's size ε for noise of deviation `sigma`, both in fixed-point units: well above the
/// kernels' rounding, and small enough for the filter to respond linearly.
pub(crate) fn probe_size(sigma: f32) -> i16 {
    (0.1 * sigma).clamp(4.0, 1024.0) as i16
}

/// Sums over samples; `f` is the input, `u` the mean of the orderings and `d` their difference.
#[derive(Clone, Copy, Default)]
struct ProbeSums {
    /// Of `(f - u) d - v ∂d/∂f`.
    slope: f64,
    /// Of `d²`.
    curvature: f64,
    count: f64,
}

#[derive(Default)]
struct Scratch {
    plain: spatial::OrderingScratch,
    probed: spatial::OrderingScratch,
    input: Buffer<i16>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// Fits θ, the share of the x-then-y ordering, on up to `budget` tiles.
pub(crate) fn fit_theta<const C: usize>(passes: &SpatialOrderings<C>, budget: usize) -> f32 {
    let plane = passes.channels[0];
    let (columns, rows) = (plane.width.div_ceil(TILE.0), plane.height.div_ceil(TILE.1));
    let count = budget.min(columns * rows);
    let tiles: Vec<ProbeSums> = (0..count).map_tasks(|sample| {
        let index = (2 * sample + 1) * columns * rows / (2 * count);
        // Turning each row of tiles by its number keeps the samples out of one column.
        let (x, y) = ((index + index / columns) % columns * TILE.0, index / columns * TILE.1);
        let rect = Rect { x, y, width: TILE.0.min(plane.width - x), height: TILE.1.min(plane.height - y) };
        SCRATCH.with_borrow_mut(|scratch| measure(passes, rect, scratch))
    });
    let total = |part: fn(&ProbeSums) -> f64| tiles.iter().map(part).sum::<f64>();
    let (slope, curvature, count) = (total(|s| s.slope), total(|s| s.curvature), total(|s| s.count));
    // Where the orderings agree, or samples are few, the ridge draws θ towards equal shares.
    let ridge = (curvature * PRIOR_SAMPLES / count + count) / 2.0;
    0.5 + NormalEquations::of_two(curvature, slope).solve(ridge)[0].clamp(-0.5, 0.5) as f32
}

fn measure<const C: usize>(passes: &SpatialOrderings<C>, rect: Rect, scratch: &mut Scratch) -> ProbeSums {
    let input = passes.input().at(rect.x as isize, rect.y as isize);
    let typical = input.variance.row(rect.height as isize / 4, rect.width.div_ceil(2));
    let epsilon = probe_size((typical.iter().sum::<f32>() / typical.len() as f32).sqrt());

    let border = passes.params.border();
    let (stride, lines) = (rect.width + 2 * border + 32, rect.height + 2 * border);
    let copies = scratch.input.take(filtered_channels(C) * stride * (lines + 1) + OVERHANG);
    for (channel, copy) in
        copies.chunks_exact_mut(stride * (lines + 1)).take(filtered_channels(C)).enumerate()
    {
        let source = input.channels[channel].at(-(border as isize), -(border as isize));
        // With one pattern for all tiles, its chance correlations would not average out.
        let seed = (((rect.y << 15) + 2 * rect.x + channel) as u32).wrapping_mul(0x2C1B_3C6D);
        dispatch!(passes.cpu.level, _ => add_probe(source, epsilon, seed, &mut copy[..stride * lines], stride));
    }
    let mut probed = input;
    for channel in 0..filtered_channels(C) {
        let top = border + channel * (lines + 1);
        probed.channels[channel] = View::new(copies, stride).at(border as isize, top as isize);
    }

    let plain = passes.orderings(input, rect.width, rect.height, &mut scratch.plain);
    let moved = passes.orderings(probed, rect.width, rect.height, &mut scratch.probed);
    let mut sums = ProbeSums::default();
    for channel in 0..filtered_channels(C) {
        let results = [plain[0][channel], plain[1][channel], moved[0][channel], moved[1][channel]];
        let scale = passes.variances[channel] / f32::from(epsilon).powi(2);
        let runs = ProbedTile { input, probed: probed.channels[channel], results, channel };
        dispatch!(passes.cpu.level, _ => runs.add_to(&mut sums, rect, scale));
    }
    sums
}

/// 1 or -1, without a pattern that a filter could follow.
#[inline(always)]
pub(crate) fn probe_sign(index: u32) -> i16 {
    let mixed = index.wrapping_mul(0x9E37_79B1);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x85EB_CA6B);
    if mixed >> 31 == 0 { 1 } else { -1 }
}

#[inline(always)]
fn add_probe(source: View<i16>, epsilon: i16, seed: u32, copy: &mut [i16], stride: usize) {
    for (y, row) in copy.chunks_exact_mut(stride).enumerate() {
        let first = seed.wrapping_add((y * stride) as u32);
        for (x, (probed, sample)) in row.iter_mut().zip(source.row(y as isize, stride)).enumerate() {
            *probed = sample.wrapping_add(epsilon * probe_sign(first.wrapping_add(x as u32)));
        }
    }
}

/// One channel of a tile, filtered with and without the probe.
struct ProbedTile<'a, const C: usize> {
    input: TileInput<'a, C>,
    probed: View<'a, i16>,
    /// Both orderings of the input, then both of the probed input.
    results: [View<'a, i16>; 4],
    channel: usize,
}

impl<const C: usize> ProbedTile<'_, C> {
    /// Sums down the columns first, so that the order of additions is the same at any vector width.
    #[inline(always)]
    fn add_to(&self, sums: &mut ProbeSums, rect: Rect, probe_scale: f32) {
        let width = rect.width.min(TILE.0);
        let [mut slope, mut curvature, mut variance] = [[0.0f32; TILE.0]; 3];
        for y in 0..rect.height as isize {
            for (pair, &cell) in
                variance.chunks_exact_mut(2).zip(self.input.variance.row(y / 2, width.div_ceil(2)))
            {
                pair.fill(cell);
            }
            let (input, probed) =
                (self.input.channels[self.channel].row(y, width), self.probed.row(y, width));
            let [xy, yx, moved_xy, moved_yx] = &self.results;
            let (xy, yx, moved_xy, moved_yx) =
                (xy.row(y, width), yx.row(y, width), moved_xy.row(y, width), moved_yx.row(y, width));
            for x in 0..width {
                let (f, xy, yx) = (f32::from(input[x]), f32::from(xy[x]), f32::from(yx[x]));
                let probe = (f32::from(probed[x]) - f) * probe_scale * variance[x];
                let (change_xy, change_yx) = (f32::from(moved_xy[x]) - xy, f32::from(moved_yx[x]) - yx);
                let (residual, difference) = (f - 0.5 * (xy + yx), xy - yx);
                slope[x] += residual * difference - probe * (change_xy - change_yx);
                curvature[x] += difference * difference;
            }
        }
        let total = |columns: [f32; TILE.0]| columns.into_iter().map(f64::from).sum::<f64>();
        sums.slope += total(slope);
        sums.curvature += total(curvature);
        sums.count += (width * rect.height) as f64;
    }
}
