//! Fits a line to the noise's variance over brightness.

use super::blocks::VolumeBlocks;
use super::map::Growth;
use super::reading::BandReading;
use super::tissue::ZoneReadings;
use crate::dsp::quantile::quantile;

/// The ranges of brightness that the variance is read in.
const RANGES: usize = 8;
/// A range counts if it has this many blocks' worth of pure noise.
const LEAST_TRUST: f32 = 6.0;
/// The variance must rise this many times. That of magnitudes rises 2.33 times from air to tissue.
const LEAST_RISE: f32 = 3.0;
/// And this many times above the darkest range, which may be air that the scanner has filtered.
const LEAST_RISE_IN_TISSUE: f32 = 1.5;
/// No range may miss the line by more than this share of its variance.
const TOLERANCE: f32 = 0.25;
/// The line is followed up to this many times the variance of the brightest range.
const MOST_EXTRAPOLATION: f32 = 4.0;
/// A range whose middle band has more than this many times the power of its high band holds anatomy.
const MOST_MIDDLE_BAND: f32 = 1.4;

/// `None` unless the variance clearly follows a rising line. `scale` is what the blocks' voxels
/// were divided by, if they were whole numbers.
pub(super) fn fit_growth(blocks: &VolumeBlocks, levels: &ZoneReadings, scale: Option<f32>) -> Option<Growth> {
    let points = variance_by_brightness(blocks, levels.leak);
    let (&(_, first), &(_, last)) = (points.first()?, points.last()?);
    let fits = |(intercept, slope): (f32, f32)| {
        points.iter().all(|&(mean, variance)| ((intercept + slope * mean) / variance - 1.0).abs() < TOLERANCE)
    };
    let proportional =
        (0.0, points.iter().map(|(mean, variance)| variance / mean).sum::<f32>() / points.len() as f32);
    let rises = last > LEAST_RISE * first;
    // Plain counts have a variance equal to their mean. Dim ones would pass for a Rician floor.
    let are_counts = scale.is_some_and(|scale| {
        (proportional.1 * scale - 1.0).abs() < TOLERANCE / 2.0
            && (points.len() > 1 || !levels.has_background())
    });
    let (intercept, slope) = if fits(proportional) && (rises || are_counts) {
        proportional
    } else {
        let rises_in_tissue = points.len() > 2 && last > LEAST_RISE_IN_TISSUE * points[1].1;
        Some(line_through(&points)).filter(|&line| rises && rises_in_tissue && fits(line))?
    };
    let typical = (intercept + slope * levels.tissue_mean()).clamp(first.min(last), last.max(first));
    let [intercept, slope, least, most] =
        [intercept, slope, first, MOST_EXTRAPOLATION * last].map(|term| term / typical);
    Some(Growth { intercept, slope, least, most })
}

/// The mean and the noise variance in each range of brightness that shows its noise, darkest first.
fn variance_by_brightness(blocks: &VolumeBlocks, leak: f32) -> Vec<(f32, f32)> {
    let [darkest, brightest] =
        [0.005, 0.995].map(|share| quantile(blocks.sample().map(|block| block.mean), share));
    let mut ranges = vec![Vec::new(); RANGES];
    for block in blocks.sample() {
        // The ranges are narrower in the dark, where the variance changes fastest in proportion.
        let place = ((block.mean - darkest) / (brightest - darkest)).max(0.0).sqrt();
        ranges[((place * RANGES as f32) as usize).min(RANGES - 1)].push(*block);
    }
    let readings = ranges.into_iter().filter_map(BandReading::of);
    let white = readings.filter(|reading| {
        reading.trust >= LEAST_TRUST && reading.flat.middle < MOST_MIDDLE_BAND * reading.flat.high
    });
    white.map(|reading| (reading.flat.mean, reading.variance(leak))).collect()
}

/// The intercept and slope with the least squared relative error.
fn line_through(points: &[(f32, f32)]) -> (f32, f32) {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|&(x, y)| term(x.into(), y.into()) / f64::from(y).powi(2)).sum::<f64>()
    };
    let mass = sum(&|_, _| 1.0);
    let (mean_x, mean_y) = (sum(&|x, _| x) / mass, sum(&|_, y| y) / mass);
    let slope = sum(&|x, y| (x - mean_x) * (y - mean_y)) / sum(&|x, _| (x - mean_x).powi(2));
    ((mean_y - slope * mean_x) as f32, slope as f32)
}
