//! SURE region by region, over two results for a plane and its noisy input.
//!
//! With `u` the first result, `r` the input less `u`, and `e` the second result less `u`, the mix is
//! `u + α r + β e`. Its squared error is estimated by `((1 - α) r - β e)² + 2 (c + α (v - c) + β (c' - c)) - v`,
//! for noise of variance `v` whose covariances with the two results are `c` and `c'`.

use std::ops::Range;

use fearless_simd::dispatch;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{nearest, ramp};
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::Tile;
use crate::filter::blocks::{BLOCK, Blocks};
use crate::filter::cells::QUAD;
use crate::filter::residual::measure_band;

/// The sums are blurred so often, which makes a region about 56 samples wide.
const BLURS: usize = 2;
/// A block counts with up to this many times its noise's energy. What it has beyond is the guard's to
/// give back, and would bring noise into the blocks around it.
const MOST_ENERGY: f32 = 2.5;
/// A second result is worth its start-up from the first to the second of these shares of the plane.
const LEAST_AREAS: [f32; 2] = [0.01, 0.03];
/// In any place it is worth its work from the first to the second of these shares of the surroundings.
const LEAST_AROUND: [f32; 2] = [0.35, 0.5];
/// And only where the time pass found so little that a frame has from the first to the second of these shares in its own mean.
const LEAST_OWN_SHARES: [f32; 2] = [0.2, 0.3];
/// The rows of one task.
const BAND: usize = 2 * BLOCK;
/// Rounds of solving for each share in turn.
const ROUNDS: usize = 4;
/// A result's error is at least this share of its covariance with the noise, whatever chance makes of the estimate.
const LEAST_ERROR: f32 = 0.25;

/// The constants of a mix. Margins and the ridge are shares of the noise's variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MixParams {
    /// The second result's share where SURE has nothing to say, and the ridge that draws towards it.
    pub prior: f32,
    pub ridge: f32,
    /// A region's noise may be so much stronger than the model says, if its residual is. Noise that
    /// comes back in costs more than detail that stays out.
    pub model_error: f32,
    /// Times the mean share by which the variance differs from its mean over the plane, this is added to that.
    pub uneven_error: f32,
    /// The second result is allowed from half to three times this share of the noise's energy, which
    /// the residual has beyond what the noise explains. Zero allows it everywhere.
    pub least_excess: f32,
}

/// A result, and its derivative by the noisy input in each quad.
#[derive(Clone, Copy)]
pub(crate) struct Candidate<'a> {
    pub samples: &'a Plane<i16>,
    pub divergence: &'a Plane<f32>,
}

/// What a mix came to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mixed {
    /// The mean shares of the first result, the second and the input (θ).
    pub theta: [f32; 3],
    /// SURE's estimate of the gain in PSNR.
    pub gain_db: Option<f32>,
}

/// Sums over a block or a region.
#[derive(Clone, Copy, Default)]
struct Sums {
    variance: f32,
    covariance: f32,
    rr: f32,
    /// `c' - c`.
    added_covariance: f32,
    re: f32,
    ee: f32,
}

impl Sums {
    fn error(&self, [alpha, beta]: [f32; 2]) -> f32 {
        let rest = 1.0 - alpha;
        let covariance =
            self.covariance + alpha * (self.variance - self.covariance) + beta * self.added_covariance;
        rest * rest * self.rr - 2.0 * rest * beta * self.re + beta * beta * self.ee + 2.0 * covariance
            - self.variance
    }

    /// The α and β of least error, with β up to `most`.
    fn solve(&self, params: &MixParams, most: f32) -> [f32; 2] {
        let ridge = params.ridge * self.variance + 1e-9;
        let explained = self.variance - self.covariance;
        let raise = (self.rr / (explained.max(0.0) + 1e-9)).clamp(1.0, 1.0 + params.model_error);
        let for_input = self.rr - raise * explained;
        let for_second = self.re - raise * self.added_covariance + ridge * params.prior;
        let (mut alpha, mut beta) = (0.0, 0.0);
        for _ in 0..if most > 0.0 { ROUNDS } else { 1 } {
            beta = ((for_second - alpha * self.re) / (self.ee + ridge)).min(most.min(1.0 - alpha)).max(0.0);
            let is_excessive = raise == 1.0 + params.model_error;
            alpha = if is_excessive {
                ((for_input - beta * self.re) / self.rr).min(1.0 - beta).max(0.0)
            } else {
                0.0
            };
        }
        [alpha, beta]
    }
}

/// The mix for one plane.
pub(crate) struct RegionMix<'a> {
    cpu: Cpu,
    params: MixParams,
    input: &'a Plane<i16>,
    /// The noise's variance in each quad, and a factor on it.
    variance: (&'a Plane<f32>, f32),
    blocks: Blocks<Sums>,
    regions: Blocks<Sums>,
    /// What each block counts for in its regions.
    weights: Blocks<f32>,
    /// The most that β may be.
    allowed: Blocks<f32>,
}

impl<'a> RegionMix<'a> {
    /// For each quad: `variance` holds that of the noise, but for a factor; `residual` the mean square that the
    /// first result has removed; and `divergences` that result's, and that of the time pass alone.
    pub fn new(
        cpu: Cpu,
        mut params: MixParams,
        input: &'a Plane<i16>,
        variance: (&'a Plane<f32>, f32),
        residual: &Plane<f32>,
        [divergence, in_time]: [&Plane<f32>; 2],
    ) -> Self {
        let (size, (quads, factor)) = ((input.width, input.height), variance);
        let of_noise = Blocks::of_quads(cpu, size, [quads]);
        params.model_error += params.uneven_error * unevenness(quads);
        let covariance = Blocks::of_quads(cpu, size, [quads, divergence]);
        let rr = Blocks::of_quads(cpu, size, [residual]);
        let blocks = rr.map(|at| Sums {
            variance: factor * of_noise.values[at],
            covariance: factor * covariance.values[at],
            rr: rr.values[at],
            ..Sums::default()
        });
        let weights =
            rr.map(|at| (MOST_ENERGY * blocks.values[at].variance / (rr.values[at] + 1e-9)).min(1.0));
        let blurred = |sum: &dyn Fn(usize) -> f32| rr.map(sum).blurred(BLURS).values;
        let (of_noise, covariance) =
            (blurred(&|at| blocks.values[at].variance), blurred(&|at| blocks.values[at].covariance));
        let energy = blurred(&|at| weights.values[at] * rr.values[at]);
        let regions = rr.map(|at| Sums {
            variance: of_noise[at],
            covariance: covariance[at],
            rr: energy[at],
            ..Sums::default()
        });
        let excess = |at: usize| {
            let excess =
                (energy[at] + covariance[at]) / (of_noise[at] + 1e-9) - 1.0 - 0.5 * params.model_error;
            ramp(excess / params.least_excess, [0.5, 3.0])
        };
        let own = || {
            let sums = Blocks::of_quads(cpu, size, [quads, in_time]).blurred(BLURS);
            sums.map(|at| factor * sums.values[at] / (of_noise[at] + 1e-9))
        };
        let allowed =
            if params.least_excess > 0.0 { where_it_pays(rr.map(excess), own) } else { rr.map(|_| 1.0) };
        Self { cpu, params, input, variance, blocks, regions, weights, allowed }
    }

    /// Where a second result can pay, and so must be made. `None` if nowhere.
    pub fn wanted(&self) -> Option<Blocks<bool>> {
        let is_wanted = self.allowed.values.iter().any(|&share| share > 0.0);
        // A share reaches into the next block.
        let near = is_wanted.then(|| self.allowed.blurred(1))?;
        Some(near.map(|at| near.values[at] > 0.0))
    }

    /// Replaces the first result and its residual by the mix's. Of the second, only the blocks that are marked are read.
    pub fn finish(
        mut self,
        result: &mut Plane<i16>,
        residual: &mut Plane<f32>,
        second: Option<(Candidate, &Blocks<bool>)>,
    ) -> Mixed {
        match second {
            Some((second, wanted)) => self.measure(result, second, wanted),
            None => self.allowed.values.fill(0.0),
        }
        let shares =
            self.regions.map(|at| self.regions.values[at].solve(&self.params, self.allowed.values[at]));
        let sources = [self.input, second.map_or(self.input, |(second, _)| second.samples)];
        result.bands(BAND).zip(residual.bands(BAND / QUAD)).run_tasks(|(mut band, mut residual)| {
            let changed = dispatch!(self.cpu.level, _ => blend(&mut band, sources, &shares));
            band.mirror_ends();
            for columns in changed {
                residual.slide_to(columns.start / QUAD, columns.len().div_ceil(QUAD));
                measure_band(self.cpu, self.input, band.view(), &mut residual);
            }
        });
        result.mirror_rows();

        let total = |term: &dyn Fn(&Sums, [f32; 2]) -> f32| {
            let terms =
                self.blocks.values.iter().zip(&shares.values).map(|(sums, &shares)| term(sums, shares));
            terms.map(f64::from).sum::<f64>() as f32
        };
        let [alpha, beta] =
            [0, 1].map(|which| total(&|_, shares| shares[which]) / shares.values.len() as f32);
        let error =
            total(&|sums, shares| sums.error(shares)).max(LEAST_ERROR * total(&|sums, _| sums.covariance));
        let gain_db = 10.0 * (total(&|sums, _| sums.variance) / error).log10();
        Mixed { theta: [1.0 - alpha - beta, beta, alpha], gain_db: gain_db.is_finite().then_some(gain_db) }
    }

    fn measure(&mut self, first: &Plane<i16>, second: Candidate, wanted: &Blocks<bool>) {
        let (quads, factor) = self.variance;
        let covariance = Blocks::of_quads(self.cpu, (first.width, first.height), [quads, second.divergence]);
        let [re, ee] = [self.input, second.samples]
            .map(|other| Blocks::of_products(self.cpu, first, [second.samples, other]));
        for (at, sums) in self.blocks.values.iter_mut().enumerate().filter(|&(at, _)| wanted.values[at]) {
            sums.added_covariance = factor * covariance.values[at] - sums.covariance;
            (sums.re, sums.ee) = (re.values[at], ee.values[at]);
        }
        let (blocks, weights) = (&self.blocks.values, &self.weights.values);
        let blurred = |sum: &dyn Fn(usize) -> f32| re.map(sum).blurred(BLURS).values;
        let added = blurred(&|at| blocks[at].added_covariance);
        let (re, ee) =
            (blurred(&|at| weights[at] * blocks[at].re), blurred(&|at| weights[at] * blocks[at].ee));
        for (at, sums) in self.regions.values.iter_mut().enumerate() {
            (sums.added_covariance, sums.re, sums.ee) = (added[at], re[at], ee[at]);
        }
    }
}

/// Narrows down where a second result is `allowed`. Chance allows it in specks all over, which would cost as much
/// as a whole plane and gain nothing. `own` gives the frame's share in the time pass's mean.
fn where_it_pays(mut allowed: Blocks<f32>, own: impl Fn() -> Blocks<f32>) -> Blocks<f32> {
    let worth = |blocks: &Blocks<f32>| {
        ramp(blocks.values.iter().sum::<f32>() / blocks.values.len() as f32, LEAST_AREAS)
    };
    if worth(&allowed) > 0.0 {
        allowed
            .values
            .iter_mut()
            .zip(own().values)
            .for_each(|(share, own)| *share *= ramp(own, LEAST_OWN_SHARES));
    }
    if worth(&allowed) > 0.0 {
        let [around, whole] =
            [&allowed, &allowed.map(|_| 1.0)].map(|blocks| blocks.blurred(2 * BLURS).values);
        for ((share, around), whole) in allowed.values.iter_mut().zip(around).zip(whole) {
            *share *= ramp(around / whole, LEAST_AROUND);
        }
    }
    let worth = worth(&allowed);
    allowed.map(|at| worth * allowed.values[at])
}

/// The mean distance of some of a plane's values from their mean, as a share of that.
fn unevenness(plane: &Plane<f32>) -> f32 {
    let some = || (0..plane.height).step_by(4).flat_map(|y| plane.row(y).iter().step_by(4));
    let sum: f32 = some().sum();
    let mean = sum / some().count() as f32;
    some().map(|value| (value - mean).abs()).sum::<f32>() / (sum + 1e-9)
}

/// Moves a band of the first result towards the `sources` by their `shares`, which are linear between
/// the blocks' centres. Returns the runs of columns that may have changed.
#[inline(always)]
fn blend(band: &mut Tile<i16>, sources: [&Plane<i16>; 2], shares: &Blocks<[f32; 2]>) -> Vec<Range<usize>> {
    const HALF: usize = BLOCK / 2;
    let (width, last) = (band.rect.width, shares.columns - 1);
    let ramp: [f32; BLOCK] = std::array::from_fn(|x| (x as f32 + 0.5) / BLOCK as f32);
    let between = |from: [f32; 2], to: [f32; 2], share: f32| {
        [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]
    };
    // The spans between two centres that have any share, with the shares at their corners.
    let (mut spans, mut is_changed) = (Vec::new(), vec![false; (width + HALF).div_ceil(BLOCK)]);
    let columns_of = |span: usize| (span * BLOCK).max(HALF) - HALF..width.min(span * BLOCK + HALF);
    for y in band.rect.y..band.rect.y + band.rect.height {
        if y == band.rect.y || y % BLOCK == HALF {
            let above = shares.row(y.saturating_sub(HALF) / BLOCK);
            let below = shares.row(((y + HALF) / BLOCK).min(shares.rows() - 1));
            spans.clear();
            for (span, is_changed) in is_changed.iter_mut().enumerate() {
                let (left, right) = (span.max(1) - 1, span.min(last));
                let corners = [above[left], below[left], above[right], below[right]];
                if corners != [[0.0; 2]; 4] {
                    spans.push((span, corners));
                    *is_changed = true;
                }
            }
        }
        let row = band.row(y - band.rect.y);
        let (down, input, second) = (ramp[(y + HALF) % BLOCK], sources[0].row(y), sources[1].row(y));
        for &(span, [top_left, bottom_left, top_right, bottom_right]) in &spans {
            let (left, right) =
                (between(top_left, bottom_left, down), between(top_right, bottom_right, down));
            let mix = |first: i16, input: i16, second: i16, across: f32| {
                let ([alpha, beta], first) = (between(left, right, across), f32::from(first));
                nearest(first + alpha * (f32::from(input) - first) + beta * (f32::from(second) - first))
                    as i16
            };
            let Range { start, end } = columns_of(span);
            let (row, input, second) = (&mut row[start..end], &input[start..end], &second[start..end]);
            // With a known length, the loop becomes vector instructions.
            if let (Some(row), Some(input), Some(second)) =
                (row.first_chunk_mut::<BLOCK>(), input.first_chunk::<BLOCK>(), second.first_chunk::<BLOCK>())
            {
                *row = std::array::from_fn(|x| mix(row[x], input[x], second[x], ramp[x]));
            } else {
                for (x, sample) in row.iter_mut().enumerate() {
                    *sample = mix(*sample, input[x], second[x], ramp[(start + HALF + x) % BLOCK]);
                }
            }
        }
    }
    let changed: Vec<_> = (0..is_changed.len()).filter(|&span| is_changed[span]).map(columns_of).collect();
    changed
        .chunk_by(|left, right| left.end == right.start)
        .map(|run| run[0].start..run[run.len() - 1].end)
        .collect()
}
