//! Denoises a volume that the caller holds in memory.

use std::convert::Infallible;

use super::content::Content;
use super::guard::BackOff;
use super::scan::Scan;
use super::scan_filter::ScanFilter;
use super::series::{SeriesLayout, SeriesNoise, VolumeGroup, groups};
use crate::dsp::cpu::Cpu;
use crate::error::Error;
use crate::noise::volume::{Floor, FloorChoice};
use crate::settings::Settings;

/// How the noise in a volume is distributed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// That of magnitude MRI. It brightens dark areas, and the denoiser undoes that.
    Rician,
    /// Added to the signal, with a mean of zero.
    Gaussian,
}

impl From<Option<NoiseModel>> for FloorChoice {
    fn from(model: Option<NoiseModel>) -> Self {
        model.map_or(Self::Detected, |model| {
            Self::Stated((model == NoiseModel::Rician).then_some(Floor::RICIAN))
        })
    }
}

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

    /// States the kind of noise. Otherwise it is Rician only if the background shows a Rician floor.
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
    /// The noise's standard deviation that was used in the tissue.
    pub sigma: f64,
    /// Sentences for the user: why the volume was left alone, or where the filter backed off.
    pub warnings: Vec<String>,
}

/// The result for a series of volumes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DenoisedSeries {
    /// Each volume's voxels, in the input's order.
    pub volumes: Vec<Vec<f32>>,
    /// The noise's standard deviation in the tissue.
    pub sigma: f64,
    /// As in [`DenoisedVolume`].
    pub warnings: Vec<String>,
}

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
    pool: rayon::ThreadPool,
}

impl VolumeDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            filter: ScanFilter { settings: settings.clone(), cpu: Cpu::select()? },
            pool: settings.thread_pool()?,
        })
    }

    /// Denoises one volume. Its noise is estimated unless the settings give it.
    pub fn denoise(&self, volume: &Volume) -> DenoisedVolume {
        self.install(|| {
            let scan = Scan::new(&volume.voxels, volume.shape, volume.spacing, volume.mask);
            let mut voxels = volume.voxels.to_vec();
            if let Some(objection) = self.filter.content(&scan).objection() {
                return DenoisedVolume {
                    voxels,
                    sigma: 0.0,
                    warnings: vec![format!("the volume is left as it is: {objection}")],
                };
            }
            let noise = self.filter.noise(&scan, volume.model.into());
            let Ok(back_off) = self.filter.job(&scan, &noise).run(false, |batch| {
                for (voxel, &result) in voxels[batch.start..].iter_mut().zip(&batch.voxels) {
                    *voxel = if result.is_nan() { *voxel } else { result };
                }
                Ok::<(), Infallible>(())
            });
            let sigma = self.filter.settings.sigma.unwrap_or(noise.map.sigma.into()) * back_off.factor();
            DenoisedVolume { voxels, sigma, warnings: back_off.warning().into_iter().collect() }
        })
    }

    /// Denoises the volumes of a diffusion, fMRI or ASL series together, with one noise map.
    ///
    /// They must have one shape. The spacing, the mask and the noise model are those of the first.
    /// A single volume, and each one under the `Paper` preset, is denoised by itself.
    pub fn denoise_series(&self, volumes: &[Volume]) -> Result<DenoisedSeries, Error> {
        let first = volumes.first().ok_or_else(|| Error::Shape("the series has no volumes".into()))?;
        if let Some((index, other)) = volumes.iter().enumerate().find(|(_, other)| other.shape != first.shape)
        {
            let (shape, expected) = (other.shape, first.shape);
            return Err(Error::Shape(format!(
                "volume {index} has the shape {shape:?}, but the first has {expected:?}"
            )));
        }
        let layout = SeriesLayout { shape: first.shape, spacing: first.spacing, mask: first.mask };
        if volumes.len() > 1
            && self.filter.filters_series()
            && self.install(|| self.filter.content(&layout.scan(&first.voxels))) == Content::Measurements
        {
            return Ok(self.install(|| self.denoise_together(layout, volumes)));
        }
        let each: Vec<_> =
            volumes.iter().map(|volume| self.denoise(&Volume { voxels: volume.voxels, ..*first })).collect();
        let (sigma, warnings) = (each[0].sigma, each[0].warnings.clone());
        Ok(DenoisedSeries {
            volumes: each.into_iter().map(|result| result.voxels).collect(),
            sigma,
            warnings,
        })
    }

    fn denoise_together(&self, layout: SeriesLayout, volumes: &[Volume]) -> DenoisedSeries {
        let (mut results, mut noise, mut back_off) = (Vec::new(), None, BackOff::default());
        // A volume counts as it does in a file of f32, so that the groups are the program's.
        for range in groups(volumes.len() as u64, layout.len() as u64 * (VolumeGroup::VOXEL_BYTES + 4)) {
            let members = &volumes[range.start as usize..range.end as usize];
            let group =
                VolumeGroup::new(layout, members.iter().map(|volume| volume.voxels.to_vec()).collect());
            let noise = noise.get_or_insert_with(|| {
                SeriesNoise::measure(&group, volumes[0].model.into(), self.filter.sigma(), None)
            });
            let filtered = group.filter(&self.filter, noise, &mut |_| ());
            back_off = back_off.merged(filtered.back_off);
            for (mut result, volume) in filtered.volumes.into_iter().zip(members) {
                result
                    .iter_mut()
                    .zip(volume.voxels)
                    .for_each(|(result, &voxel)| *result = if result.is_nan() { voxel } else { *result });
                results.push(result);
            }
        }
        let sigma =
            self.filter.settings.sigma.or(noise.map(|noise| noise.typical.map.sigma.into())).unwrap_or(0.0);
        DenoisedSeries { volumes: results, sigma, warnings: back_off.warning().into_iter().collect() }
    }

    /// Runs `work` on the worker threads. Scans and jobs belong in there.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }
}
