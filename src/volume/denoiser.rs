//! Denoises a volume that the caller holds in memory.

use std::convert::Infallible;

use super::{Job, NoiseModel, Scan};
use crate::cpu::Cpu;
use crate::noise::NoiseMap;
use crate::{Error, Settings};

/// A borrowed three-dimensional image. A plain image is a volume of one slice.
#[derive(Clone, Copy, Debug)]
pub struct Volume<'a> {
    shape: [usize; 3],
    voxels: &'a [f32],
    spacing: [f64; 3],
    mask: Option<&'a [bool]>,
    model: Option<NoiseModel>,
}

impl<'a> Volume<'a> {
    /// `shape` is the length along x, y and z. In `voxels`, x runs fastest.
    pub fn new(shape: [usize; 3], voxels: &'a [f32]) -> Result<Self, Error> {
        let needed = shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length));
        if voxels.is_empty() || needed != Some(voxels.len()) {
            let ([x, y, z], given) = (shape, voxels.len());
            return Err(Error::Shape(format!("{given} voxels do not make a volume of {x}x{y}x{z}")));
        }
        Ok(Self { shape, voxels, spacing: [1.0; 3], mask: None, model: None })
    }

    /// Gives a voxel's size along each axis, in any one unit. Thick slices are not mixed.
    pub fn with_spacing(self, spacing: [f64; 3]) -> Result<Self, Error> {
        if !spacing.iter().all(|size| size.is_finite() && *size > 0.0) {
            return Err(Error::Shape(format!(
                "the spacing is {spacing:?}, but must be finite and above zero"
            )));
        }
        Ok(Self { spacing, ..self })
    }

    /// Confines the work to the voxels where `mask` is true. The others have no influence.
    pub fn with_mask(self, mask: &'a [bool]) -> Result<Self, Error> {
        let (given, needed) = (mask.len(), self.voxels.len());
        if given != needed {
            return Err(Error::Shape(format!("the mask has {given} voxels, but the volume has {needed}")));
        }
        Ok(Self { mask: Some(mask), ..self })
    }

    /// States the kind of noise. Otherwise it is Rician, unless a voxel is negative.
    #[must_use]
    pub fn with_noise_model(self, model: NoiseModel) -> Self {
        Self { model: Some(model), ..self }
    }
}

/// The result for one volume.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DenoisedVolume {
    /// In the input's order.
    pub voxels: Vec<f32>,
    /// The noise's standard deviation, as given or as estimated in the tissue.
    pub sigma: f64,
}

/// Denoises volumes.
///
/// Voxels outside the mask, NaN and infinite ones, and a background of exact zeros come back as
/// they were.
///
/// ```
/// use snlm_video::{Settings, Volume, VolumeDenoiser};
///
/// // A plateau at 100, with an error of up to 10 on every voxel.
/// let mut state = 1u32;
/// let mut error = || {
///     state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
///     (state >> 16) as f32 / 65535.0 * 20.0 - 10.0
/// };
/// let noisy: Vec<f32> = (0..32 * 32 * 32).map(|_| 100.0 + error()).collect();
///
/// let denoiser = VolumeDenoiser::new(&Settings::default())?;
/// let result = denoiser.denoise(&Volume::new([32, 32, 32], &noisy)?);
/// assert!((5.0..6.5).contains(&result.sigma));
/// assert!(result.voxels.iter().all(|voxel| (voxel - 100.0).abs() < 5.0));
/// # Ok::<(), snlm_video::Error>(())
/// ```
#[derive(Debug)]
pub struct VolumeDenoiser {
    settings: Settings,
    cpu: Cpu,
    pool: rayon::ThreadPool,
}

impl VolumeDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self { settings: settings.clone(), cpu: Cpu::select()?, pool: settings.thread_pool()? })
    }

    /// Denoises one volume. Its noise is estimated unless the settings give it.
    pub fn denoise(&self, volume: &Volume) -> DenoisedVolume {
        self.install(|| {
            let scan = Scan::new(&volume.voxels, volume.shape, volume.spacing, volume.mask, volume.model);
            let (noise, mut voxels) = (self.noise(&scan), volume.voxels.to_vec());
            let Ok(()) = self.job(&scan, &noise).run(|start, results| {
                for (voxel, &result) in voxels[start..].iter_mut().zip(results) {
                    *voxel = if result.is_nan() { *voxel } else { result };
                }
                Ok::<(), Infallible>(())
            });
            DenoisedVolume { voxels, sigma: self.settings.sigma.unwrap_or(noise.sigma.into()) }
        })
    }

    /// Runs `work` on the worker threads. Scans and jobs belong in there.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }

    /// The noise that the settings give, or else its estimate.
    pub(crate) fn noise(&self, scan: &Scan) -> NoiseMap {
        self.settings.sigma.map_or_else(|| scan.estimate_noise(), |sigma| NoiseMap::uniform(sigma as f32))
    }

    pub(crate) fn job<'a>(&self, scan: &'a Scan<'a>, noise: &'a NoiseMap) -> Job<'a> {
        Job::new(scan, noise, &self.settings, self.cpu)
    }
}
