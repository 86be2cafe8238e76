//! What was found of an image's noise.

use super::memory::NoiseModel;
use crate::noise::volume::{Floor, VolumeNoise};
use crate::volume::SeriesNoise;

/// The noise in one volume.
#[derive(Clone, Copy)]
pub(crate) struct NoiseFound {
    pub sigma: f32,
    pub floor: Option<Floor>,
    pub varies: bool,
    pub grows: bool,
    /// Between neighbours along each axis.
    pub correlation: [f32; 3],
}

impl NoiseFound {
    pub fn of(noise: &VolumeNoise) -> Self {
        Self {
            sigma: noise.map.sigma,
            floor: noise.floor,
            varies: noise.varies(),
            grows: noise.growth.is_some(),
            correlation: noise.correlation.map(|correlation| correlation.at(1)),
        }
    }

    /// That of a volume with `level` times the series' usual σ.
    pub fn in_series(noise: &SeriesNoise, level: f32) -> Self {
        let usual = Self::of(&noise.typical);
        let sigma = usual.sigma * level * noise.back_off.factor() as f32;
        Self { sigma, varies: usual.varies || noise.grows, grows: noise.grows, ..usual }
    }

    /// The volume of median σ. `volumes` must not be empty.
    pub fn typical(volumes: &[Self]) -> Self {
        let mut sorted = volumes.to_vec();
        sorted.sort_by(|a, b| a.sigma.total_cmp(&b.sigma));
        sorted[sorted.len() / 2]
    }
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

impl From<NoiseFound> for ImageNoise {
    fn from(NoiseFound { sigma, floor, varies, grows, correlation }: NoiseFound) -> Self {
        Self {
            sigma: sigma.into(),
            model: if floor.is_some() { NoiseModel::Rician } else { NoiseModel::Gaussian },
            coils: floor.map(|floor| floor.coils),
            varies,
            grows_with_signal: grows,
            correlation: correlation.map(f64::from),
        }
    }
}
