//! Volumes in memory, through the public interface where that suffices.

mod blanks;
mod estimate;
mod filter;
mod harm;
mod images;
mod scanners;
mod series;

use super::denoiser::VolumeDenoiser;
use super::scan::Scan;
use crate::dsp::phantom::{Grid, Random, folds, with_noise};
use crate::noise::volume::{FloorChoice, VolumeNoise};
use crate::settings::{Preset, Settings};
use crate::volume::dataset::{DenoisedSeries, DenoisedVolume, NoiseModel, Volume};

const PRESETS: [Preset; 4] = [Preset::Fast, Preset::Balanced, Preset::Best, Preset::Paper];

fn told(preset: Preset, sigma: f64) -> Settings {
    Settings { preset, sigma: Some(sigma), threads: Some(2), ..Settings::default() }
}

fn denoise(settings: &Settings, volume: &Volume) -> Vec<f32> {
    VolumeDenoiser::new(settings).unwrap().denoise(volume).voxels
}

fn blind(shape: [usize; 3], voxels: &[f32]) -> DenoisedVolume {
    VolumeDenoiser::new(&Settings::default()).unwrap().denoise(&Volume::new(shape, voxels).unwrap())
}

fn estimate(shape: [usize; 3], voxels: &[f32]) -> VolumeNoise {
    Scan::new(&voxels, shape, [1.0; 3], None).estimate_noise(FloorChoice::Detected)
}

#[track_caller]
fn assert_near(found: impl Into<f64>, expected: f64, share: f64) {
    let found = found.into();
    assert!((found / expected - 1.0).abs() < share, "{found} for {expected}");
}

fn gaussian(shape: [usize; 3], voxels: &[f32]) -> Volume<'_> {
    Volume::new(shape, voxels).unwrap().with_noise_model(NoiseModel::Gaussian)
}

/// The magnitudes of `clean` under complex noise of level `sigma` at each place.
fn rician(clean: &Grid, sigma: impl Fn([isize; 3]) -> f64) -> Vec<f32> {
    let mut random = Random(11);
    let magnitude =
        |point| (clean.at(point) + sigma(point) * random.normal()).hypot(sigma(point) * random.normal());
    Grid::from_fn(clean.shape, magnitude).to_f32()
}

/// Folds within an ellipsoid, and nothing around it.
fn head(shape: [usize; 3]) -> Grid {
    let tissue = folds(shape);
    Grid::from_fn(shape, |point| {
        let radius: f64 = (0..3).map(|axis| (point[axis] as f64 / shape[axis] as f64 - 0.5).powi(2)).sum();
        if radius < 0.18 { tissue.at(point) } else { 0.0 }
    })
}

/// The root mean squared error over the voxels that `counts` picks by index.
fn error_where(clean: &Grid, result: &[f32], counts: impl Fn(usize) -> bool) -> f64 {
    let squares: Vec<_> = (0..result.len())
        .filter(|&i| counts(i))
        .map(|i| (clean.values[i] - f64::from(result[i])).powi(2))
        .collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

/// How far the error fell over the voxels that `counts` picks, in dB.
fn gain_where(clean: &Grid, noisy: &[f32], result: &[f32], counts: impl Fn(usize) -> bool) -> f64 {
    20.0 * (error_where(clean, noisy, &counts) / error_where(clean, result, &counts)).log10()
}

fn mean_where<T: Copy + Into<f64>>(voxels: &[T], counts: impl Fn(usize) -> bool) -> f64 {
    let chosen: Vec<f64> = (0..voxels.len()).filter(|&i| counts(i)).map(|i| voxels[i].into()).collect();
    chosen.iter().sum::<f64>() / chosen.len() as f64
}

fn bits(voxels: &[f32]) -> Vec<u32> {
    voxels.iter().map(|voxel| voxel.to_bits()).collect()
}
