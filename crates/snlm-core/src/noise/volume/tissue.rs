//! From the zones' readings to the tissue's level and a map.
//!
//! Anatomy only adds to a reading. So a zone that reads far higher than the others is dropped, and the
//! map nowhere exceeds what its own zone reads.

use rayon::prelude::*;

use super::background::Background;
use super::blocks::{BlockBands, VolumeBlocks};
use super::floor::Floor;
use super::map::{Growth, NoiseMap, ZoneValues, Zones};
use super::reading::BandReading;
use super::transform::VolumeSample;
use crate::dsp::lanes::ramp;
use crate::dsp::quantile::{median, quantile, weighted_quantile};

/// Beyond this multiple of the quiet tissue's level, a zone holds texture or the air of a ratio image.
const LOUD: f32 = 2.5;
/// The share of the tissue that is taken as quiet.
const QUIET_SHARE: f32 = 0.2;
/// With fewer zones of tissue than this, the background counts as tissue too.
const FEWEST_ZONES: usize = 2;
/// It also does if the bright zones hold only texture: their median trust is below `TEXTURE_TRUST`, their σ
/// is `TEXTURE_RATIO` times the background's, and the background has `LEAST_BACKGROUND_TRUST` in all.
const TEXTURE_TRUST: f32 = 0.3;
const TEXTURE_RATIO: f32 = 4.0;
const LEAST_BACKGROUND_TRUST: f32 = 10.0;
/// A zone with this much trust shows its noise.
const CALM_TRUST: f32 = 1.0;
/// The noise is taken to vary if its upper decile is this many times its lower.
const VARYING_SPREAD: f32 = 1.25;
/// It also does if the share `QUIET_PART` of the tissue has a σ below `QUIET_RATIO` times the typical one.
const QUIET_PART: f32 = 0.02;
const QUIET_RATIO: f32 = 0.75;
/// The weight of a background zone in the map, where a usual zone of tissue has 1.
const BACKGROUND_TRUST: f32 = 0.25;
/// Where the zones have less trust than this, the map tends to the typical level.
const PRIOR_TRUST: f32 = 0.01;
/// The factor on the leak of anatomy into the high band. The leak is measured in blocks with edges,
/// and the fine texture of flat blocks has relatively more high frequencies. The second figure is for rough tissue.
const TEXTURE_LEAK: [f32; 2] = [1.5, 6.0];
/// A larger leak than this is an error of its estimate.
const MOST_LEAK: [f32; 2] = [0.4, 1.5];
/// Tissue turns rough as the middle band over the high one rises over this range in all but the share `CALM_SHARE`
/// of its zones. Then no zone shows the noise alone, and too low a level does less harm.
const ROUGH: [f32; 2] = [1.15, 1.55];
const CALM_SHARE: f32 = 0.1;
/// As voxels grow over this range of millimetres, the cortex becomes as fine as the noise. Below it,
/// roughness counts only for the share `FINE_ROUGHNESS`.
const COARSE: [f32; 2] = [1.7, 2.8];
const FINE_ROUGHNESS: f32 = 0.1;
/// The weight, in the typical level, of a zone at the noise floor. There σ and a weak signal look alike.
const FLOOR_WEIGHT: f32 = 0.05;

/// One reading for each zone: of its tissue if it has any, or else of its background.
pub(super) struct ZoneReadings {
    zones: Zones,
    readings: Vec<Option<ZoneReading>>,
    background: Option<Background>,
    /// The tissue's typical [`BandReading::leak`].
    pub leak: f32,
}

#[derive(Clone, Copy)]
struct ZoneReading {
    reading: BandReading,
    is_tissue: bool,
    is_clear_tissue: bool,
}

/// A zone's level under one noise model.
#[derive(Clone, Copy)]
struct ZoneSigma {
    sigma: f32,
    /// The most that σ can be there.
    ceiling: f32,
    /// The square root of its reading's trust, so that a few clean zones do not dominate. Zero above [`LOUD`].
    trust: f32,
    /// A further weight in the typical level. Quiet zones hold less anatomy; judging that by the middle
    /// band keeps the choice from biasing σ.
    weight: f32,
    is_tissue: bool,
}

impl ZoneReadings {
    pub fn read(blocks: &VolumeBlocks, background: Background, voxel_size: f32) -> Self {
        let read_zone = |blocks: &Vec<BlockBands>| {
            let (tissue, rest) =
                blocks.iter().partition(|block| background.is_tissue(block.mean, block.low.sqrt()));
            let tissue = BandReading::of(tissue);
            let reading = tissue.or_else(|| BandReading::of(rest))?;
            let is_clear = background.is_clear_tissue(reading.flat.mean, reading.flat.high.sqrt());
            Some(ZoneReading {
                reading,
                is_tissue: tissue.is_some(),
                is_clear_tissue: tissue.is_some() && is_clear,
            })
        };
        let mut readings: Vec<_> = blocks.by_zone.par_iter().map(read_zone).collect();
        let has_tissue = stands_out(&readings, blocks.is_oversampled);
        if !has_tissue {
            let as_tissue =
                |zone: &mut ZoneReading| (zone.is_clear_tissue, zone.is_tissue) = (!zone.is_tissue, true);
            readings.iter_mut().flatten().for_each(as_tissue);
        }
        let tissue = || readings.iter().flatten().filter(|zone| zone.is_tissue).map(|zone| zone.reading);
        let calmest = quantile(tissue().map(|reading| reading.flat.middle / reading.flat.high), CALM_SHARE);
        let coarseness = FINE_ROUGHNESS + (1.0 - FINE_ROUGHNESS) * ramp(voxel_size, COARSE);
        let roughness = if blocks.is_oversampled { 0.0 } else { coarseness * ramp(calmest, ROUGH) };
        let [factor, most] = [TEXTURE_LEAK, MOST_LEAK].map(|[calm, rough]| calm + roughness * (rough - calm));
        let leak = (factor * median(tissue().map(|reading| reading.leak))).clamp(0.0, most);
        Self { zones: blocks.zones, readings, background: has_tissue.then_some(background), leak }
    }

    pub fn has_background(&self) -> bool {
        self.background.is_some()
    }

    /// The brightness from which a region is tissue.
    pub fn background(&self) -> f32 {
        self.background.map_or(f32::NEG_INFINITY, |background| background.limit)
    }

    /// The usual brightness of flat tissue.
    pub fn tissue_mean(&self) -> f32 {
        let tissue = self.readings.iter().flatten().filter(|zone| zone.is_tissue);
        weighted_quantile(tissue.map(|zone| (zone.reading.flat.mean, zone.reading.trust)), 0.5)
    }

    /// σ in the tissue.
    pub fn typical(&self, floor: Option<Floor>, growth: Option<Growth>) -> f32 {
        typical(&self.sigmas(floor, growth))
    }

    pub fn map(&self, floor: Option<Floor>, growth: Option<Growth>) -> NoiseMap {
        let levels = self.sigmas(floor, growth);
        let sigma = typical(&levels);
        let tissue = || levels.iter().flatten().filter(|level| level.is_tissue);
        let usual_trust = median(tissue().map(|level| level.trust).filter(|&trust| trust > 0.0));
        if !(sigma > 0.0 && usual_trust > 0.0) {
            return NoiseMap::uniform(0.0);
        }
        let smooth = |background_trust: f32| {
            let weight = |level: ZoneSigma| {
                if level.is_tissue { level.trust } else { background_trust * level.trust.min(usual_trust) }
            };
            let pairs: Vec<_> =
                levels.iter().map(|level| level.map_or((0.0, 0.0), |l| (l.sigma, weight(l)))).collect();
            self.zones.smooth(&pairs, (sigma, PRIOR_TRUST))
        };

        let in_tissue = smooth(0.0);
        let weighted = || {
            in_tissue.iter().zip(&levels).filter_map(|(&smooth, level)| {
                level.filter(|level| level.is_tissue).map(|level| (smooth, level.trust))
            })
        };
        let spread = weighted_quantile(weighted(), 0.9) / weighted_quantile(weighted(), 0.1);
        let has_quiet_part = quantile(tissue().map(|level| level.ceiling), QUIET_PART) < QUIET_RATIO * sigma;
        if spread <= VARYING_SPREAD && !has_quiet_part {
            return NoiseMap::uniform(sigma);
        }
        let capped = |(smooth, level): (f32, &Option<ZoneSigma>)| {
            level.map_or(smooth, |level| smooth.min(level.ceiling))
        };
        let values = smooth(BACKGROUND_TRUST).into_iter().zip(&levels).map(capped).collect();
        NoiseMap::by_zone(sigma, ZoneValues { zones: self.zones, values })
    }

    fn sigmas(&self, floor: Option<Floor>, growth: Option<Growth>) -> Vec<Option<ZoneSigma>> {
        let level = |ZoneReading { reading, is_tissue, .. }: ZoneReading| {
            let unit = growth.map_or(1.0, |growth| growth.factor(reading.flat.mean).sqrt());
            let (sigma, trust) = (reading.sigma(self.leak, floor), reading.trust.sqrt());
            let clearance = floor.map_or(1.0, |floor| floor.clearance(reading.flat.mean, sigma * sigma));
            ZoneSigma {
                sigma: sigma / unit,
                ceiling: reading.ceiling(floor) / unit,
                trust,
                weight: clearance.powi(4).max(FLOOR_WEIGHT) * unit * unit
                    / reading.flat.middle.max(f32::MIN_POSITIVE),
                is_tissue,
            }
        };
        let mut levels: Vec<_> = self.readings.iter().map(|zone| zone.map(level)).collect();
        let clear = self
            .readings
            .iter()
            .zip(&levels)
            .filter(|(zone, _)| zone.is_some_and(|zone| zone.is_clear_tissue));
        let clear: Vec<_> = clear.filter_map(|(_, level)| level.map(|level| level.sigma)).collect();
        if clear.len() >= FEWEST_ZONES {
            let limit = LOUD * quantile(clear, QUIET_SHARE);
            levels
                .iter_mut()
                .flatten()
                .filter(|level| level.sigma > limit)
                .for_each(|level| level.trust = 0.0);
        }
        levels
    }
}

/// Whether there is tissue that is brighter than the rest and shows its noise. In a masked CT scan,
/// say, the darkest part is the brain, and what is brighter is bone.
fn stands_out(readings: &[Option<ZoneReading>], is_oversampled: bool) -> bool {
    let zones = |is_tissue| {
        readings.iter().flatten().filter(move |zone| zone.is_tissue == is_tissue).map(|zone| zone.reading)
    };
    let tissue_level = quantile(zones(true).map(|zone| zone.flat.high.sqrt()), QUIET_SHARE);
    let background_level =
        weighted_quantile(zones(false).map(|zone| (zone.flat.high.sqrt(), zone.trust)), 0.5);
    // Oversampled anatomy cannot pass for noise, so there one calm zone suffices.
    let has_calm_zone = is_oversampled && zones(true).any(|zone| zone.trust > CALM_TRUST);
    let is_texture = !has_calm_zone
        && median(zones(true).map(|zone| zone.trust)) < TEXTURE_TRUST
        && tissue_level > TEXTURE_RATIO * background_level
        && zones(false).map(|zone| zone.trust).sum::<f32>() > LEAST_BACKGROUND_TRUST;
    zones(true).count() >= FEWEST_ZONES && !is_texture
}

fn typical(levels: &[Option<ZoneSigma>]) -> f32 {
    let tissue = levels.iter().flatten().filter(|level| level.is_tissue);
    weighted_quantile(tissue.map(|level| (level.sigma, level.trust * level.weight)), 0.5)
}

/// For volumes and masks that hold no whole block: σ from the curvature of successive voxels.
pub(super) fn from_neighbours(volume: &VolumeSample, floor: Option<Floor>) -> f32 {
    const MOST: usize = 1 << 20;
    /// The median size of a - 2b + c for Gaussian samples, over σ.
    const MEDIAN_CURVATURE: f32 = 1.652_2;
    let (mut row, mut values) = (vec![0.0; volume.shape[0]], Vec::new());
    for (y, z) in (0..volume.shape[2]).flat_map(|z| (0..volume.shape[1]).map(move |y| (y, z))) {
        (volume.read)([0, y, z], &mut row);
        values.extend(row.iter().filter(|value| !value.is_nan()).take(MOST - values.len()));
    }
    let curvatures = values.windows(3).map(|run: &[f32]| (run[0] - 2.0 * run[1] + run[2]).abs());
    let deviation = median(curvatures) / MEDIAN_CURVATURE;
    floor.filter(|_| deviation > 0.0).map_or(deviation, |floor| floor.sigma(median(values), deviation))
}
