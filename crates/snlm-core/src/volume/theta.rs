//! SURE's sums for a volume, from which the shares of its orderings (θ) follow.
//!
//! The paper's passes give their derivatives, and every voxel is counted. Thick patches have no
//! such formula, so the divergence is measured with a random probe, on a sample of small tiles.

use rayon::prelude::*;

use super::plan::Plan;
use super::region::VolumeTile;
use super::tile::Workspace;
use crate::filter::sure::{SureSums, probe_sign};

/// The probe's size, where σ is between 1 and 2.
const PROBE: f32 = 0.05;
/// One tile is sampled for this many voxels, within the limits below.
const VOXELS_PER_TILE: usize = 200_000;
const SAMPLED_TILES: (usize, usize) = (4, 12);

pub(super) fn sure_sums(plan: &Plan) -> SureSums {
    let tiles = if plan.params.has_derivatives() { plan.slabs().concat() } else { sampled_tiles(plan) };
    let each: Vec<_> =
        tiles.par_iter().map(|tile| Workspace::with(plan.cpu, |work| tile_sums(plan, work, tile))).collect();
    each.iter().fold(SureSums::new(plan.params.orderings.len()), SureSums::merged)
}

/// Small tiles spread evenly over the voxels that are not blank.
fn sampled_tiles(plan: &Plan) -> Vec<VolumeTile> {
    /// The steps of a sequence that fills the unit cube evenly.
    const STEPS: [f64; 3] = [0.819_172_513, 0.671_043_607, 0.549_700_478];
    let shape = plan.scan.shape;
    let size = plan.params.for_volume(if plan.params.filtered == 3 { [22, 18, 18] } else { [80, 80, 1] });
    let count = (plan.scan.len() / VOXELS_PER_TILE).clamp(SAMPLED_TILES.0, SAMPLED_TILES.1);
    if plan.scan.len() <= count * size.iter().product::<usize>() {
        return plan.slabs().concat();
    }
    let centre = |n: u32| {
        std::array::from_fn(|axis| ((0.5 + f64::from(n) * STEPS[axis]).fract() * shape[axis] as f64) as usize)
    };
    let is_filtered = |&centre: &[usize; 3]| {
        let mut voxel = [0.0];
        plan.scan.read(centre, &mut voxel);
        !voxel[0].is_nan()
    };
    let around = |centre: [usize; 3]| {
        std::array::from_fn(|axis| {
            let end = (centre[axis] + size[axis].div_ceil(2)).max(size[axis]).min(shape[axis]);
            end.saturating_sub(size[axis])..end
        })
    };
    (0..4096).map(centre).filter(is_filtered).take(count).map(around).collect()
}

fn tile_sums(plan: &Plan, work: &mut Workspace, tile: &VolumeTile) -> SureSums {
    let (orderings, region) = (&plan.params.orderings, plan.region(tile, plan.params.ordering_reach()));
    let mut sums = SureSums::new(orderings.len());
    if !work.load(plan, &region) {
        return sums;
    }
    let runs: Vec<_> = region.runs(&work.input.values).collect();
    let in_tile =
        |samples: &[f32]| runs.iter().flat_map(|run| &samples[run.clone()]).copied().collect::<Vec<_>>();
    let noisy = in_tile(work.voxels());
    let (mut results, mut derivatives) = (Vec::new(), Vec::new());
    for passes in orderings {
        work.filter.chain(passes, &work.input, &mut work.output);
        results.push(in_tile(work.output.values.samples()));
        derivatives.push(in_tile(work.output.carried().samples()));
    }
    if !plan.params.has_derivatives() {
        // One sign for each speckle gives the probe about the noise's correlation, as SURE needs.
        let [across, down, deep] = plan.noise.correlation.map(|correlation| correlation.stride());
        region.gather(&mut work.mix, &mut work.row, |[first, y, z], row| {
            let sign = |x: usize| probe_sign([x / across, y / down, z / deep]);
            row.iter_mut().zip(first..).for_each(|(nudge, x)| *nudge = PROBE * f32::from(sign(x)));
        });
        let nudges = in_tile(work.mix.samples());
        work.input
            .values
            .samples_mut()
            .iter_mut()
            .zip(work.mix.samples())
            .for_each(|(value, nudge)| *value += nudge);
        for ((passes, result), derivatives) in orderings.iter().zip(&results).zip(&mut derivatives) {
            work.filter.chain(passes, &work.input, &mut work.output);
            let nudged = in_tile(work.output.values.samples());
            *derivatives = (0..nudged.len()).map(|i| (nudged[i] - result[i]) / nudges[i]).collect();
        }
    }

    for (i, variance) in
        in_tile(work.variance.samples()).into_iter().enumerate().filter(|&(i, _)| !noisy[i].is_nan())
    {
        let share = plan.noise.floor.map_or(1.0, |floor| floor.variance_share(results[0][i], variance));
        sums.add((variance * share).into(), |k| {
            ((results[k][i] - noisy[i]).into(), derivatives[k][i].into())
        });
    }
    sums
}
