//! One noise map for a series, measured across its volumes.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::differences::{BandVariances, Squares};
use super::group::VolumeGroup;
use super::marchenko_pastur;
use super::weak::WeakComponents;
use crate::dsp::quantile::{median, quantile};
use crate::noise::volume::{Correlation, Floor, FloorChoice, NoiseMap, VolumeNoise, ZoneValues, Zones};
use crate::volume::guard::BackOff;

/// A zone has about this many speckles, and this many on an axis if the volume is long enough on all.
const ZONE_SPECKLES: f32 = 200.0;
const ZONE_SIDE: usize = 6;
/// A zone with this many voxels of tissue is read from those alone.
const FEWEST_TISSUE: usize = 30;
/// The weight of a background zone in the map, where one of tissue has 1.
const BACKGROUND_TRUST: f32 = 0.02;
/// Where the zones count for less than this, the map tends to the typical level.
const PRIOR_TRUST: f32 = 1e-4;
/// The noise is taken to be the same everywhere if its deciles are within this factor.
const VARYING_SPREAD: f32 = 1.1;
/// With fewer volumes than this, even the weakest dimension may hold anatomy. The level is then at
/// most this many times what that dimension shows as a single volume.
const FEW_VOLUMES: usize = 4;
const MOST_OVER_SPATIAL: f32 = 1.2;
/// A given σ of more than this many times the measured one is lowered to that.
const MOST_OVER_MEASURED: f32 = 2.0;
/// Bright magnitudes have up to this many times the deviation of those at the floor.
const FLOOR_SPREAD: f32 = 1.55;

/// The noise that all volumes of a series share.
pub(crate) struct SeriesNoise {
    /// Its `background` holds for the mean over the volumes.
    pub typical: VolumeNoise,
    /// σ at each voxel of a usual volume.
    pub sigmas: Vec<f32>,
    /// Whether that follows the voxel's brightness.
    pub grows: bool,
    /// How far `sigmas` are below what the user gave.
    pub back_off: BackOff,
    /// The deviation that the voxels show, which is less than σ near a noise floor.
    pub(super) deviations: Vec<f32>,
    /// Where volumes are compared, and what a usual one shows there; `None` if all have one level.
    squares: Squares,
    usual: Option<[f32; 2]>,
}

/// The noise in one zone.
struct ZoneReading {
    variance: f64,
    /// Each volume's mean.
    means: Vec<f32>,
    is_tissue: bool,
}

impl ZoneReading {
    /// The part of σ² that shows as variance.
    fn share(&self, floor: Option<Floor>, sigma: f32) -> f32 {
        let share =
            |floor: Floor| self.means.iter().map(|mean| floor.variance_share(mean / sigma, 1.0)).sum::<f32>();
        floor.map_or(1.0, |floor| share(floor) / self.means.len() as f32)
    }

    fn sigma(&self, floor: Option<Floor>) -> f32 {
        let deviation = self.variance.sqrt() as f32;
        (0..8).fold(deviation, |sigma, _| deviation / self.share(floor, sigma).sqrt())
    }
}

impl SeriesNoise {
    /// `sigma` and `sigmas` are what the user gave, for all voxels or for each.
    pub fn measure(
        group: &VolumeGroup,
        choice: FloorChoice,
        sigma: Option<f32>,
        sigmas: Option<Arc<[f32]>>,
    ) -> Self {
        let (layout, is_given) = (group.layout, sigma.is_some() || sigmas.is_some());
        let mean = layout.scan(&group.mean);
        let background = mean.estimate_noise(FloorChoice::Stated(None)).background;
        let floor = shown_floor(group, choice);
        let squares = Squares::of(layout.shape, &group.complete);
        let variances = squares.variances(&group.volumes);
        let usual = variances.as_ref().map(|variances| variances.usual());
        let levels = levels_of(variances, usual, group);
        let weak = WeakComponents::of(group, &levels, background);
        let spatial = weak.as_ref().map(|weak| weak.noise(group, background));
        let correlation = spatial.as_ref().map_or([Correlation::WHITE; 3], |noise| noise.correlation);

        let (zones, readings) = read_zones(group, &levels, background, &correlation);
        let most = spatial
            .filter(|_| group.volumes.len() < FEW_VOLUMES)
            .map_or(f32::MAX, |noise| MOST_OVER_SPATIAL * noise.map.sigma);
        let map = map_of(zones, &readings, floor, most);
        let measured =
            VolumeNoise { correlation, floor, background, ..VolumeNoise::white(0.0) }.with_map(map);
        let typical = match (sigma, sigmas) {
            (Some(sigma), _) => measured.clone().with_map(NoiseMap::uniform(sigma)),
            (_, Some(sigmas)) => mean.with_sigmas(measured.clone(), sigmas),
            _ => measured.clone(),
        };
        let ratio = measured.map.sigma / typical.map.sigma;
        let lowering = if ratio * MOST_OVER_MEASURED < 1.0 && readings.iter().any(Option::is_some) {
            ratio
        } else {
            1.0
        };

        let mut sigmas = layout.collect(|start, row| typical.map.read(start, row));
        sigmas.iter_mut().for_each(|sigma| *sigma *= lowering);
        let share = |(&sigma, mean): (&f32, &f32)| {
            floor.filter(|_| sigma > 0.0).map_or(1.0, |floor| floor.variance_share(mean / sigma, 1.0))
        };
        let mut deviations: Vec<_> =
            sigmas.iter().zip(&group.mean).map(|pair| pair.0 * share(pair).sqrt()).collect();
        let growth = weak.filter(|_| !is_given).and_then(|weak| weak.growth(group, &deviations, background));
        if let Some(growth) = &growth {
            for ((sigma, deviation), &mean) in sigmas.iter_mut().zip(&mut deviations).zip(&group.mean) {
                let factor = growth.factor(mean);
                (*sigma, *deviation) = (*sigma * factor, *deviation * factor);
            }
        }
        let back_off = BackOff::of([(layout.len() as f32, lowering)].into_iter());
        let usual = usual.filter(|_| !is_given);
        Self { typical, sigmas, grows: growth.is_some(), back_off, deviations, squares, usual }
    }

    /// The deviation of each independent volume's noise, over the usual one.
    pub(super) fn deviation_levels(&self, group: &VolumeGroup) -> Vec<f32> {
        levels_of(self.usual.and_then(|_| self.squares.variances(&group.volumes)), self.usual, group)
    }

    /// The same for σ. Dark magnitudes vary less than bright ones under the same σ.
    pub(super) fn sigma_level(&self, deviation_level: f32) -> f32 {
        let is_from_floor =
            self.typical.floor.is_some() && deviation_level.max(deviation_level.recip()) < FLOOR_SPREAD;
        if is_from_floor { 1.0 } else { deviation_level }
    }
}

fn levels_of(variances: Option<BandVariances>, usual: Option<[f32; 2]>, group: &VolumeGroup) -> Vec<f32> {
    variances.zip(usual).map_or(vec![1.0; group.volumes.len()], |(variances, usual)| variances.levels(usual))
}

/// The floor that the first volume with noise shows, or the darkest: a bright one has ghosts in its air.
fn shown_floor(group: &VolumeGroup, choice: FloorChoice) -> Option<Floor> {
    if let FloorChoice::Stated(floor) = choice {
        return floor;
    }
    let brightness = |volume: &Vec<f32>| {
        volume.iter().step_by(7).filter(|voxel| !voxel.is_nan()).map(|&v| f64::from(v)).sum::<f64>()
    };
    let mut lit: Vec<_> = group
        .volumes
        .iter()
        .map(|volume| (brightness(volume), volume))
        .filter(|&(sum, _)| sum > 0.0)
        .collect();
    let first = lit.first()?.1;
    lit.sort_by(|a, b| a.0.total_cmp(&b.0));
    [first, lit[0].1].into_iter().find_map(|volume| group.layout.scan(volume).estimate_noise(choice).floor)
}

fn read_zones(
    group: &VolumeGroup,
    levels: &[f32],
    background: f32,
    correlation: &[Correlation; 3],
) -> (Zones, Vec<Option<ZoneReading>>) {
    let shape @ [width, height, _] = group.layout.shape;
    let steps = correlation.map(|correlation| correlation.stride());
    let redundancy: f32 =
        (0..3).map(|axis| (correlation[axis].speckle() / steps[axis] as f32).max(1.0)).product();
    let short = || shape.into_iter().filter(|&length| length < ZONE_SIDE);
    let side =
        (ZONE_SPECKLES / short().product::<usize>() as f32).powf(1.0 / (3 - short().count()).max(1) as f32);
    let zones = Zones::of_size(shape, steps.map(|step| step * side.round() as usize));

    let read_zone = |index: usize| {
        let [start, end] = zones.bounds(index);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| (start[axis]..end[axis]).step_by(steps[axis]));
        let rows = zs.flat_map(|z| ys.clone().map(move |y| width * (y + height * z)));
        let mut voxels: Vec<_> = rows
            .flat_map(|row| xs.clone().map(move |x| row + x))
            .filter(|&voxel| !group.complete[voxel].is_nan())
            .collect();
        let tissue = voxels.iter().filter(|&&voxel| group.mean[voxel] > background).count();
        let is_tissue = tissue >= FEWEST_TISSUE.min(voxels.len());
        voxels.retain(|&voxel| !is_tissue || group.mean[voxel] > background);
        let samples = DMatrix::from_fn(voxels.len(), group.volumes.len(), |row, column| {
            f64::from(group.volumes[column][voxels[row]] / levels[column])
        });
        let means = samples.column_iter().map(|column| (column.sum() / voxels.len() as f64) as f32).collect();
        let variance = marchenko_pastur::variance(samples, redundancy.into())?;
        (variance > 0.0).then_some(ZoneReading { variance, means, is_tissue })
    };
    (zones, (0..zones.len()).into_par_iter().map(read_zone).collect())
}

/// The typical level is lowered to `most`, and the rest with it.
fn map_of(zones: Zones, readings: &[Option<ZoneReading>], floor: Option<Floor>, most: f32) -> NoiseMap {
    let has_tissue = readings.iter().flatten().any(|reading| reading.is_tissue);
    let level = |reading: &ZoneReading| {
        (reading.sigma(floor), if reading.is_tissue || !has_tissue { 1.0 } else { BACKGROUND_TRUST })
    };
    let levels: Vec<_> =
        readings.par_iter().map(|reading| reading.as_ref().map_or((0.0, 0.0), level)).collect();
    let sigma = median(levels.iter().filter(|level| level.1 == 1.0).map(|level| level.0));
    if !sigma.is_normal() {
        return NoiseMap::uniform(0.0);
    }
    // A mean of logarithms is less moved by a zone with pulsation or the edge of a moving head.
    let logarithms: Vec<_> = levels
        .iter()
        .map(|&(level, trust)| (if trust > 0.0 { (level / sigma).ln() } else { 0.0 }, trust))
        .collect();
    let smooth = zones.smooth(&logarithms, (0.0, PRIOR_TRUST));
    let in_tissue =
        || smooth.iter().zip(&levels).filter(|(_, level)| level.1 == 1.0).map(|(&smooth, _)| smooth);
    let sigma = sigma.min(most);
    if quantile(in_tissue(), 0.9) - quantile(in_tissue(), 0.1) < VARYING_SPREAD.ln() {
        return NoiseMap::uniform(sigma);
    }
    NoiseMap::by_zone(
        sigma,
        ZoneValues { zones, values: smooth.iter().map(|logarithm| sigma * logarithm.exp()).collect() },
    )
}
