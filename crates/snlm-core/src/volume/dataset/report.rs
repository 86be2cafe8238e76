//! What was found of an image's noise, and how it was filtered.

use crate::noise::volume::VolumeNoise;
use crate::volume::guard::BackOff;
use crate::volume::series::SeriesNoise;

/// How the noise in a volume is distributed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// That of magnitude MRI. It brightens dark areas, and the denoiser undoes that.
    Rician,
    /// Added to the signal, with a mean of zero.
    Gaussian,
}

/// The noise of one volume of an image.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImageNoise {
    /// The standard deviation in the tissue, in the image's scaled units.
    pub sigma: f64,
    /// Rician if there is a floor to remove.
    pub model: NoiseModel,
    /// The number of coils behind that floor.
    pub coils: Option<u16>,
    /// The level differs between voxels.
    pub varies: bool,
    /// The level follows the voxels' brightness.
    pub grows_with_signal: bool,
    /// That of the noise in neighbouring voxels, along x, y and z.
    pub correlation: [f64; 3],
}

impl ImageNoise {
    /// With `factor` times its σ.
    pub(super) fn of(noise: &VolumeNoise, factor: f32) -> Self {
        Self {
            sigma: (noise.map.sigma * factor).into(),
            model: if noise.floor.is_some() { NoiseModel::Rician } else { NoiseModel::Gaussian },
            coils: noise.floor.map(|floor| floor.coils),
            varies: noise.varies(),
            grows_with_signal: noise.growth.is_some(),
            correlation: noise.correlation.map(|correlation| correlation.at(1).into()),
        }
    }

    /// That of a volume with `factor` times the series' usual σ.
    pub(super) fn in_series(noise: &SeriesNoise, factor: f32) -> Self {
        let usual = Self::of(&noise.typical, factor * noise.back_off.factor() as f32);
        Self { varies: usual.varies || noise.grows, grows_with_signal: noise.grows, ..usual }
    }
}

/// What was found in an [`Image`](crate::Image).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImageReport {
    /// The noise of the volume with the median σ.
    pub noise: ImageNoise,
    /// That of each volume.
    pub volumes: Vec<ImageNoise>,
    /// Sentences for the user: why the image was left alone, or where the filter backed off.
    pub warnings: Vec<String>,
}

impl ImageReport {
    /// There is at least one volume.
    pub(super) fn new(volumes: Vec<ImageNoise>, warnings: Vec<String>) -> Self {
        let mut sorted = volumes.clone();
        sorted.sort_by(|a, b| a.sigma.total_cmp(&b.sigma));
        Self { noise: sorted[sorted.len() / 2], volumes, warnings }
    }
}

/// How one volume was filtered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VolumeReport {
    /// The share of each ordering (θ); empty if nothing was filtered.
    pub theta: Vec<f32>,
    /// SURE's estimate of the gain in PSNR by the mix of the orderings, if σ was given for white noise.
    pub sure_gain_db: Option<f32>,
    /// The share of the tissue in which σ was lowered, because more than noise was being removed.
    pub backed_off: f64,
}

/// How an image was filtered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilterReport {
    /// The noise that was removed, and the warnings about the input.
    pub image: ImageReport,
    /// One for each volume that was written.
    pub volumes: Vec<VolumeReport>,
    /// As in [`VolumeReport`], over all of them.
    pub backed_off: f64,
    /// A sentence for the user, if that share is notable.
    pub back_off_warning: Option<String>,
}

/// What the run keeps of each volume.
pub(super) struct Outcome {
    /// With the σ that was used.
    pub noise: ImageNoise,
    pub theta: Vec<f32>,
    pub sure_gain_db: Option<f32>,
    pub back_off: BackOff,
}

impl FilterReport {
    pub(super) fn new(outcomes: Vec<Outcome>, warnings: Vec<String>) -> Self {
        let all = outcomes.iter().map(|outcome| outcome.back_off).fold(BackOff::default(), BackOff::merged);
        let apart = |Outcome { noise, theta, sure_gain_db, back_off }| {
            (noise, VolumeReport { theta, sure_gain_db, backed_off: back_off.share() })
        };
        let (noise, volumes) = outcomes.into_iter().map(apart).unzip();
        Self {
            image: ImageReport::new(noise, warnings),
            volumes,
            backed_off: all.share(),
            back_off_warning: all.warning(),
        }
    }
}
