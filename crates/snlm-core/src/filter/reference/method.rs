//! The paper's method in its lifted form, and the `f32` kernels' other weighting.

use crate::dsp::phantom::{Grid, Point, add, along, offsets, points};
use crate::filter::bilateral::Bilateral;
use crate::filter::orderings::all_orderings;
use crate::filter::paper::paper_pass;
use crate::filter::pass::{AxisPass, Weighting};
use crate::filter::patchlift::kernel_tap;
use crate::filter::sure::SureSums;
use crate::noise::volume::Correlation;
use crate::settings::Settings;

/// Samples, and what the passes hand on beside them.
pub(crate) struct Filtered {
    pub values: Grid,
    pub carried: Grid,
}

/// d² between the patches at `point` and `offset` further along the pass's axis, term by term.
pub(crate) fn direct_distance(f: &Grid, pass: &AxisPass, point: Point, offset: isize) -> f64 {
    let term = |k: Point| {
        let (g, here) = (kernel_tap(pass.kernel, k[pass.axis].unsigned_abs()), add(point, k));
        g * (f.at(here) - f.at(along(here, pass.axis, offset))).powi(2)
    };
    offsets(pass.patch).map(term).sum()
}

/// PatchLift for one line: F̄, the products f(i) f(j) filtered by the kernel along each diagonal.
pub(crate) struct Lifted {
    search_radius: isize,
    /// `diagonals[o][S + i]` is F̄(i, i + o).
    diagonals: Vec<Vec<f64>>,
}

impl Lifted {
    /// Lifts the line that starts at `start`.
    pub fn new(f: &Grid, pass: &AxisPass, start: Point) -> Self {
        let (s, k) = (pass.search_radius as isize, pass.patch[pass.axis] as isize);
        let line = |i| f.at(along(start, pass.axis, i));
        let filtered = |i: isize, o: isize| {
            (-k..=k).map(|t| kernel_tap(pass.kernel, t.unsigned_abs()) * line(i + t) * line(i + o + t)).sum()
        };
        let end = f.shape[pass.axis] as isize + s;
        Self {
            search_radius: s,
            diagonals: (0..=s).map(|o| (-s..end).map(|i| filtered(i, o)).collect()).collect(),
        }
    }

    /// d²(i, j) = F̄(i, i) + F̄(j, j) - 2 F̄(i, j).
    pub fn distance(&self, i: isize, j: isize) -> f64 {
        let at = |i: isize, j: isize| self.diagonals[i.abs_diff(j)][(self.search_radius + i.min(j)) as usize];
        at(i, i) + at(j, j) - 2.0 * at(i, j)
    }
}

/// 1D non-local means on every line, and the derivative of each result by its own sample.
pub(crate) fn pass_with_derivative(input: &Filtered, pass: &AxisPass, h: f64) -> Filtered {
    let (f, s, k) = (&input.values, pass.search_radius as isize, pass.patch[pass.axis]);
    let mut output = Filtered { values: f.clone(), carried: input.carried.clone() };
    let mut last_start = f.shape.map(|n| n as isize - 1);
    last_start[pass.axis] = 0;
    for start in points([0; 3], last_start) {
        let lifted = Lifted::new(f, pass, start);
        for i in 0..f.shape[pass.axis] as isize {
            let point = along(start, pass.axis, i);
            let delta = |o| f.at(along(point, pass.axis, o)) - f.at(point);
            let weights: Vec<_> =
                (-s..=s).map(|o| (o, (-lifted.distance(i, i + o) / (h * h)).exp())).collect();
            let weighted =
                |term: &dyn Fn(isize) -> f64| weights.iter().map(|&(o, w)| w * term(o)).sum::<f64>();
            let g = |o: isize| {
                if o.unsigned_abs() <= k { kernel_tap(pass.kernel, o.unsigned_abs()) } else { 0.0 }
            };

            let mass = weighted(&|_| 1.0);
            let m = weighted(&delta) / mass;
            let spread = weighted(&|o| delta(o).powi(2)) - mass * m * m;
            let overlap = weighted(&|o| g(o) * (delta(o) - m) * delta(-o));
            output.values.values[f.index(point)] += m;
            output.carried.values[f.index(point)] *= (1.0 + 2.0 / (h * h) * (spread + overlap)) / mass;
        }
    }
    output
}

/// The same search with thick patches, scaled by the noise that each sample still has.
fn tracked_pass(
    input: &Filtered,
    pass: &AxisPass,
    [tolerance, softness, falloff]: [f64; 3],
    correlation: Correlation,
) -> Filtered {
    let (f, variance, s) = (&input.values, &input.carried, pass.search_radius as isize);
    let mut carried = variance.clone();
    let values = Grid::from_fn(f.shape, |point| {
        let (mut total, mut mass, mut energy) = (0.0, 0.0, 0.0);
        for offset in -s..=s {
            let other = along(point, pass.axis, offset);
            let expected = pass.patch_weight()
                * (variance.at(point) + variance.at(other))
                * f64::from(correlation.decorrelation(offset.unsigned_abs()));
            let distance = direct_distance(f, pass, point, offset) / expected;
            let octaves = ((distance - tolerance) / softness + falloff * (offset.abs() - 1) as f64).max(0.0);
            let weight = (-octaves.floor()).exp2() * (1.0 - octaves.fract() / 2.0);
            total += weight * f.at(other);
            mass += weight;
            energy += weight * weight;
        }
        let (white, speckle) = (energy / (mass * mass), f64::from(correlation.speckle()));
        carried.values[f.index(point)] *= speckle * white / (1.0 + (speckle - 1.0) * white);
        total / mass
    });
    Filtered { values, carried }
}

/// Applies `passes` in turn to samples that all carry `carried` at first.
pub(crate) fn chain(noisy: &Grid, carried: f64, passes: &[AxisPass]) -> Filtered {
    let input = Filtered { values: noisy.clone(), carried: Grid::from_fn(noisy.shape, |_| carried) };
    passes.iter().fold(input, |input, pass| match pass.weighting {
        Weighting::Paper { h } => pass_with_derivative(&input, pass, h.into()),
        Weighting::Tracked { tolerance, softness, falloff, correlation } => {
            tracked_pass(&input, pass, [tolerance, softness, falloff].map(f64::from), correlation)
        }
    })
}

/// The result of every ordering of the first `axes` axes, with the paper's passes.
pub(crate) fn paper_orderings(noisy: &Grid, settings: &Settings, axes: usize, sigma: f32) -> Vec<Filtered> {
    let pass = |&axis: &usize| paper_pass(settings, axis, noisy.shape[axis], sigma);
    all_orderings(axes)
        .iter()
        .map(|order| chain(noisy, 1.0, &order.iter().map(pass).collect::<Vec<_>>()))
        .collect()
}

/// SURE's sums over the samples at `indices`.
pub(crate) fn sure(
    noisy: &Grid,
    results: &[Filtered],
    sigma: f64,
    indices: impl Iterator<Item = usize>,
) -> SureSums {
    let mut sums = SureSums::new(results.len());
    for i in indices {
        sums.add(sigma * sigma, |k| {
            (results[k].values.values[i] - noisy.values[i], results[k].carried.values[i])
        });
    }
    sums
}

/// Σ θ_k u_k.
pub(crate) fn mix(results: &[Filtered], theta: &[f32]) -> Grid {
    Grid::from_fn(results[0].values.shape, |point| {
        results.iter().zip(theta).map(|(result, &share)| f64::from(share) * result.values.at(point)).sum()
    })
}

/// The shares that a fit against the clean data gives: the best that SURE could do.
pub(crate) fn oracle_theta(clean: &Grid, results: &[Filtered]) -> Vec<f32> {
    sure(clean, results, 0.0, 0..clean.values.len()).theta()
}

pub(crate) fn bilateral_filtered(u: &Grid, filter: &Bilateral) -> Grid {
    let gaussian = |square: f64, sigma: f32| (-0.5 * square / f64::from(sigma).powi(2)).exp();
    Grid::from_fn(u.shape, |point| {
        let (mut total, mut mass) = (0.0, 0.0);
        for offset in offsets(filter.reach()) {
            let other = u.at(add(point, offset));
            let weight = gaussian(offset.iter().map(|&o| (o * o) as f64).sum(), filter.spatial_sigma)
                * gaussian((other - u.at(point)).powi(2), filter.range_sigma);
            total += weight * other;
            mass += weight;
        }
        total / mass
    })
}
