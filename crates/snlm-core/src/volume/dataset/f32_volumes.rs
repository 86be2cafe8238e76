//! A shorthand for images of `f32` in memory.

use super::encoding::Datatype;
use super::image::Image;
use super::report::{ImageReport, NoiseModel};
use super::stored::{Storage, VolumeReader};
use crate::error::{CallerError, Error};
use crate::volume::denoiser::VolumeDenoiser;

/// An [`Image`] of one volume of `f32`. A picture is a volume of one slice.
#[derive(Clone, Copy, Debug)]
pub struct Volume<'a> {
    image: Image<'a>,
}

impl<'a> Volume<'a> {
    /// `shape` is the length along x, y and z. In `voxels`, x runs fastest.
    pub fn new(shape: [usize; 3], voxels: &'a [f32]) -> Result<Self, Error> {
        let needed = shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length));
        if voxels.is_empty() || needed != Some(voxels.len()) {
            let ([x, y, z], given) = (shape, voxels.len());
            return Err(Error::Shape(format!("{given} voxels do not make a volume of {x}x{y}x{z}")));
        }
        Ok(Self { image: Image::new(&shape, Datatype::F32, bytemuck::cast_slice(voxels))? })
    }

    /// Gives a voxel's size along each axis, in any one unit. Thick slices are not mixed.
    pub fn with_spacing(self, spacing: [f64; 3]) -> Result<Self, Error> {
        Ok(Self { image: self.image.with_spacing(spacing)? })
    }

    /// Confines the work to the voxels where `mask` is true. The others have no influence.
    pub fn with_mask(self, mask: &'a [bool]) -> Result<Self, Error> {
        Ok(Self { image: self.image.with_mask(mask)? })
    }

    /// States the kind of noise. Otherwise it is Rician only if the background shows a Rician floor.
    #[must_use]
    pub fn with_noise_model(self, model: NoiseModel) -> Self {
        Self { image: self.image.with_noise_model(model) }
    }
}

/// The result for one volume.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DenoisedVolume {
    /// In the input's order.
    pub voxels: Vec<f32>,
    /// The noise's standard deviation that was used in the tissue. One that the settings gave comes back,
    /// unless the volume has noise and that is far weaker.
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

/// The volumes of a series, which lie apart in memory.
struct Apart<'a>(&'a [Volume<'a>]);

impl VolumeReader for Apart<'_> {
    fn read(&self, volume: u64, voxels: &mut Vec<u8>) -> Result<(), CallerError> {
        Ok(self.0[volume as usize].image.stored.read(0, voxels)?)
    }
}

impl VolumeDenoiser {
    /// Denoises one volume. Its noise is estimated unless the settings give it.
    pub fn denoise(&self, volume: &Volume) -> DenoisedVolume {
        let DenoisedSeries { mut volumes, sigma, warnings } =
            self.denoise_series(&[*volume]).expect("one volume of floats is never refused");
        DenoisedVolume { voxels: volumes.remove(0), sigma, warnings }
    }

    /// Denoises the volumes of a diffusion, fMRI or ASL series together, with one noise map.
    ///
    /// They must have one shape. The spacing, the mask and the noise model are those of the first.
    /// A single volume, and each one under the `Paper` preset, is denoised by itself.
    pub fn denoise_series(&self, volumes: &[Volume]) -> Result<DenoisedSeries, Error> {
        let first = volumes.first().ok_or_else(|| Error::Shape("the series has no volumes".into()))?.image;
        let (expected, mut shapes) =
            (first.stored.shape, volumes.iter().map(|volume| volume.image.stored.shape));
        if let Some((index, shape)) = (0..).zip(&mut shapes).find(|&(_, shape)| shape != expected) {
            return Err(Error::Shape(format!(
                "volume {index} has the shape {shape:?}, but the first has {expected:?}"
            )));
        }
        let (mut image, reader) = (first.named("the volume"), Apart(volumes));
        (image.stored.volumes, image.stored.storage) = (volumes.len() as u64, Storage::Reader(&reader));
        image.refuses_phase = false;
        let mut volumes = vec![vec![0.0; first.stored.voxels()]; volumes.len()];
        let outputs = volumes.iter_mut().map(|volume| bytemuck::cast_slice_mut(volume));
        let ImageReport { noise, warnings, .. } = self.denoise_into(&image, outputs)?;
        let used = noise.sigma;
        // A σ that was given comes back with all its digits, also if there was nothing to use it on.
        let is_unchanged = |&given: &f64| used == 0.0 || f64::from(given as f32) == used;
        let sigma = self.filter.settings.sigma.filter(is_unchanged).unwrap_or(used);
        Ok(DenoisedSeries { volumes, sigma, warnings })
    }
}
