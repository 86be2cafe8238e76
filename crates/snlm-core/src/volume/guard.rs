//! Checks what the filter removed against the noise model, and finds where σ must be lowered.
//!
//! With the right σ, the residual has about the energy that the filter's own weights predict, is no
//! more correlated than the noise, and has a mean of zero. A σ that is too high breaks these.

use super::plan::Plan;
use super::region::Region;
use crate::dsp::block::Block;
use crate::dsp::quantile::median;
use crate::noise::volume::{ZoneValues, Zones};

/// A zone's side in speckles, for one, two and three filtered axes.
const ZONE_SIDES: [usize; 3] = [512, 32, 12];
/// A zone is judged if this share of its voxels is tissue, and not blank.
const LEAST_FILLED: f32 = 0.25;
/// It passes if the filter's weights predict the removal of less than this share of the noise.
const LEAST_FILTERED: f32 = 0.03;
/// The residual's energy over its prediction, in flat tissue with the right σ.
const USUAL_ENERGY: f32 = 1.2;
/// Below this, σ is about twice too high.
const LEAST_ENERGY: f32 = 0.35;
/// The stricter limit, which also holds where removing the floor takes more than this share of the mean.
const STRICT_ENERGY: f32 = 0.65;
const FLOOR_SHARE: f32 = 0.02;
/// One step lowers σ by this factor at most.
const LARGEST_STEP: f32 = 0.01;
/// The residual's neighbours may be this much more correlated than the noise's.
const MOST_CORRELATION: f32 = 0.2;
/// The residual's mean may be this many σ.
const MOST_SHIFT: f32 = 0.25;
/// The factor on σ where the residual has the right energy, but is not noise.
const STRUCTURE_FACTOR: f32 = 0.6;
/// If more than this share of a tile's zones fail, σ is lowered in all. In the others, removed anatomy
/// only makes up the missing energy. That leaves a step at the tile's border, so the share is larger unless
/// the zones fail by `GROSS_FACTOR`.
const MOST_FAILED_SHARES: [f32; 2] = [0.25, 0.6];
const GROSS_FACTOR: f32 = 0.5;

/// The voxels of a row that are summed at once. With a known number, the loop becomes vector instructions.
const RUN: usize = 16;

/// The blocks that are compared. All have one shape.
pub(super) struct Evidence<'a> {
    pub filtered: &'a Block,
    /// The input less `filtered`.
    pub residual: &'a Block,
    /// The input: NaN where blank.
    pub voxels: &'a [f32],
    /// σ².
    pub variance: &'a Block,
    /// The variance that the filter's weights predict to be left, times the square of the strength.
    pub left: &'a Block,
}

/// What the guard found in a tile.
pub(super) struct Finding {
    /// On σ, over the tile by the block's axes.
    pub factors: ZoneValues,
    /// Each zone's voxels, or zero if it is not tissue.
    pub tissue: Vec<f32>,
}

/// Sums over the sampled voxels of a zone.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f32,
    filtered: f32,
    variance: f32,
    residual: f32,
    energy: f32,
    predicted: f32,
    /// Of each residual with its neighbours on the filtered axes, averaged over those.
    products: f32,
}

/// Every second row of each zone is sampled. A tile that `has_failed` before is held to a stricter limit.
#[inline(always)]
pub(super) fn inspect(plan: &Plan, region: &Region, evidence: &Evidence, has_failed: bool) -> Finding {
    let params = &plan.params;
    let side = |axis: usize| {
        if axis < params.filtered {
            ZONE_SIDES[params.filtered - 1] * params.correlation[axis].stride()
        } else {
            1
        }
    };
    let zones = Zones::of_size(region.extent(), std::array::from_fn(side));
    let (mut factors, mut tissue, mut columns) = (Vec::new(), Vec::new(), Vec::new());
    for first in (0..zones.len()).step_by(zones.counts[0]) {
        let [[_, top, front], [_, bottom, back]] = zones.bounds(first);
        let rows = (front..back).flat_map(|z| (top..bottom).map(move |y| [y, z]));
        let rows = rows.filter(|[y, z]| (y - top + z - front) % 2 == 0);
        sum_columns(plan, region, evidence, rows.clone(), &mut columns);
        let sampled_rows = rows.count();
        for [start, end] in (first..first + zones.counts[0]).map(|index| zones.bounds(index)) {
            let [count, filtered, variance, residual, energy, predicted, products] =
                std::array::from_fn(|field| {
                    (start[0]..end[0]).map(|x| columns[x / RUN][field][x % RUN]).sum()
                });
            let sums = Sums { count, filtered, variance, residual, energy, predicted, products };
            let is_tissue = count > LEAST_FILLED * (sampled_rows * (end[0] - start[0])) as f32;
            factors.push(if is_tissue { sums.factor(plan, has_failed) } else { 1.0 });
            tissue.push(if is_tissue {
                count * ((bottom - top) * (back - front)) as f32 / sampled_rows as f32
            } else {
                0.0
            });
        }
    }
    let failed = || factors.iter().copied().filter(|&factor| factor < 1.0);
    let share = failed().count() as f32 / tissue.iter().filter(|&&voxels| voxels > 0.0).count() as f32;
    let common = median(failed());
    if share > MOST_FAILED_SHARES[usize::from(common >= GROSS_FACTOR)] {
        factors.iter_mut().for_each(|factor| *factor = factor.min(common));
    }
    Finding { factors: ZoneValues { zones, values: factors }, tissue }
}

/// Sums the fields of [`Sums`] over `rows`, for each x of the tile.
#[inline(always)]
fn sum_columns(
    plan: &Plan,
    region: &Region,
    evidence: &Evidence,
    rows: impl Iterator<Item = [usize; 2]>,
    columns: &mut Vec<[[f32; RUN]; 7]>,
) {
    let (width, halo, filtered_axes) = (region.extent()[0], region.halo, plan.params.filtered);
    columns.clear();
    columns.resize(width.div_ceil(RUN), Default::default());
    let (strides, strength) = (evidence.residual.strides(), plan.strength.powi(2));
    let background = plan.noise.background * plan.scale;
    let [filtered, residual, variance, left] =
        [evidence.filtered, evidence.residual, evidence.variance, evidence.left].map(Block::samples);
    let [right, below, behind] = [0, 1, 2].map(|axis| strides[axis % filtered_axes]);
    for [y, z] in rows {
        let start = evidence.residual.index([halo[0], halo[1] + y, halo[2] + z]);
        for (start, sums) in (start..).step_by(RUN).zip(&mut *columns) {
            let run = |samples: &[f32], offset: usize| -> [f32; RUN] {
                *samples[start + offset..].first_chunk().expect("a block has slack after its rows")
            };
            let (voxels, filtered) = (run(evidence.voxels, 0), run(filtered, 0));
            let (variance, left) = (run(variance, 0), run(left, 0));
            let (residual, right, below, behind) =
                (run(residual, 0), run(residual, right), run(residual, below), run(residual, behind));
            let mut shares = [1.0; RUN];
            if let Some(floor) = plan.noise.floor {
                for x in 0..RUN {
                    shares[x] = floor.variance_share(filtered[x], variance[x]);
                }
            }
            let [counts, levels, variances, residuals, energies, predictions, products] = sums;
            for x in 0..RUN {
                // Air beside the tissue may have far less noise than the map gives it.
                let counts_too = if voxels[x].is_nan() | (filtered[x] <= background) { 0.0 } else { 1.0 };
                let own = counts_too * residual[x];
                // A voxel that keeps the share w of itself loses about (1 - w)² σ², and is left with about w² σ².
                let kept = (left[x] / (strength * variance[x])).sqrt();
                counts[x] += counts_too;
                levels[x] += counts_too * filtered[x];
                variances[x] += counts_too * variance[x];
                residuals[x] += own;
                energies[x] += own * own;
                predictions[x] += counts_too * shares[x] * variance[x] * (1.0 - kept).powi(2);
                products[x] += own * (right[x] + below[x] + behind[x]) * (1.0 / 3.0);
            }
        }
    }
}

impl Sums {
    /// One if the zone passes.
    fn factor(&self, plan: &Plan, has_failed: bool) -> f32 {
        let (mean, variance) = (self.filtered / self.count, self.variance / self.count);
        let energy = self.energy / self.predicted;
        if self.predicted < LEAST_FILTERED * self.variance {
            return 1.0;
        }
        let is_near_floor =
            plan.noise.floor.is_some_and(|floor| floor.signal(mean, variance) < (1.0 - FLOOR_SHARE) * mean);
        let least = if is_near_floor || has_failed { STRICT_ENERGY } else { LEAST_ENERGY };
        let params = &plan.params;
        let expected = (0..3).map(|axis| params.correlation[axis % params.filtered].at(1)).sum::<f32>() / 3.0;
        // A region without noise comes to no harm, unless it loses a floor that it never had.
        if energy < least && (self.energy > 0.0 || is_near_floor) {
            return (energy / USUAL_ENERGY).sqrt().max(LARGEST_STEP);
        }
        let holds_anatomy = self.products > (expected + MOST_CORRELATION) * self.energy;
        let is_shifted = (self.residual / self.count).abs() > MOST_SHIFT * variance.sqrt();
        // A strength above 1 is meant to remove more than the noise.
        if (holds_anatomy || is_shifted) && plan.strength <= 1.0 { STRUCTURE_FACTOR } else { 1.0 }
    }
}

/// How far the guard lowered σ, summed over the voxels of tissue.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BackOff {
    tissue: f64,
    lowered: f64,
    /// Σ (1 - factor on σ).
    loss: f64,
}

impl BackOff {
    /// From each zone's voxels of tissue and its factor on σ.
    pub(super) fn of(zones: impl Iterator<Item = (f32, f32)>) -> Self {
        let zone = |(voxels, factor): (f32, f32)| Self {
            tissue: voxels.into(),
            lowered: if factor < 1.0 { voxels.into() } else { 0.0 },
            loss: (voxels * (1.0 - factor)).into(),
        };
        zones.map(zone).fold(Self::default(), Self::merged)
    }

    pub fn merged(self, other: Self) -> Self {
        Self {
            tissue: self.tissue + other.tissue,
            lowered: self.lowered + other.lowered,
            loss: self.loss + other.loss,
        }
    }

    /// The share of the tissue in which σ was lowered.
    pub fn share(&self) -> f64 {
        self.lowered / self.tissue.max(1.0)
    }

    /// The mean factor on σ in the tissue, once more than a stray zone has failed.
    pub fn factor(&self) -> f64 {
        if self.is_notable() { 1.0 - self.loss / self.tissue } else { 1.0 }
    }

    fn is_notable(&self) -> bool {
        self.share() > 0.02
    }

    pub fn warning(&self) -> Option<String> {
        self.is_notable().then(|| {
            format!(
                "in {:.0}% of the tissue the filter removed something other than noise of the expected level, so sigma was \
                 lowered there, by {:.0}% on average",
                100.0 * self.share(),
                100.0 * self.loss / self.lowered
            )
        })
    }
}
