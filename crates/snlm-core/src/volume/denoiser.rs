//! The settings and the worker threads that volumes are denoised with.

use super::scan_filter::ScanFilter;
use crate::dsp::cpu::Cpu;
use crate::dsp::threads::ThreadPool;
use crate::error::Error;
use crate::settings::{Settings, SigmaUnit};

/// Denoises volumes.
///
/// Voxels outside the mask, NaN and infinite ones, and a background of exact zeros come back as
/// they were. So do segmentations and phase images, with a warning.
///
/// ```
/// use snlm_core::{Settings, Volume, VolumeDenoiser};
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
/// # Ok::<(), snlm_core::Error>(())
/// ```
#[derive(Debug)]
pub struct VolumeDenoiser {
    pub(super) filter: ScanFilter,
    pub(super) pool: ThreadPool,
}

impl VolumeDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Self::with_thread_pool(settings, ThreadPool::new(settings.threads)?)
    }

    /// The same on threads that exist already, in place of [`Settings::threads`].
    pub fn with_thread_pool(settings: &Settings, pool: ThreadPool) -> Result<Self, Error> {
        settings.validate()?;
        if settings.sigma_unit == Some(SigmaUnit::Levels) {
            return Err(Error::setting("sigma's unit", "levels", "samples for a volume"));
        }
        Ok(Self { filter: ScanFilter { settings: settings.clone(), cpu: Cpu::select()? }, pool })
    }
}
