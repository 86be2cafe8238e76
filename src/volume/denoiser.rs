//! The settings and the worker threads that volumes are denoised with.

use super::scan_filter::ScanFilter;
use crate::dsp::cpu::Cpu;
use crate::dsp::tasks::Workers;
use crate::error::Error;
use crate::settings::Settings;

/// Denoises volumes.
///
/// Voxels outside the mask, NaN and infinite ones, and a background of exact zeros come back as
/// they were. So do segmentations and phase images, with a warning.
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
    pub(crate) filter: ScanFilter,
    pool: Workers,
}

impl VolumeDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            filter: ScanFilter { settings: settings.clone(), cpu: Cpu::select()? },
            pool: Workers::new(settings.threads)?,
        })
    }

    /// Runs `work` on the worker threads. Scans and jobs belong in there.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }
}
