//! The denoiser's methods on images.

use std::ops::Range;

use super::image::Image;
use super::input::VolumeInput;
use super::report::{FilterReport, ImageReport};
use super::sink::{Filling, Results, VoxelSink};
use crate::error::Error;
use crate::volume::denoiser::VolumeDenoiser;

impl VolumeDenoiser {
    /// Writes the denoised voxels to `output`, stored like the image's own, and reports the noise that
    /// was removed. An image of phase is refused.
    ///
    /// ```
    /// use snlm_core::{Datatype, Image, Settings, VolumeDenoiser};
    ///
    /// let noisy: Vec<u8> = (0..64u32 * 64).map(|index| 90 + (index.wrapping_pow(3) % 1009 % 21) as u8).collect();
    /// let mut clean = vec![0; noisy.len()];
    /// let image = Image::new(&[64, 64], Datatype::U8, &noisy)?;
    /// let report = VolumeDenoiser::new(&Settings::default())?.denoise_image(&image, &mut clean)?;
    /// assert!((5.0..7.0).contains(&report.noise.sigma));
    /// # Ok::<(), snlm_core::Error>(())
    /// ```
    pub fn denoise_image(&self, image: &Image, output: &mut [u8]) -> Result<ImageReport, Error> {
        let bytes = image.stored.volume_bytes();
        let (given, needed) = (output.len() as u64, image.stored.volumes * bytes as u64);
        if given != needed {
            return Err(Error::Shape(format!("the output has {given} bytes, but the image has {needed}")));
        }
        self.denoise_into(image, output.chunks_mut(bytes))
    }

    /// Hands `sink` some of the image's `volumes` piece by piece, as a run over all of them would give them.
    pub fn denoise_to(
        &self,
        image: &Image,
        volumes: Range<u64>,
        sink: &mut dyn VoxelSink,
    ) -> Result<FilterReport, Error> {
        let count = image.stored.volumes;
        if volumes.is_empty() || volumes.end > count {
            return Err(Error::Shape(format!("the volumes {volumes:?} are not some of the image's {count}")));
        }
        let mut input = VolumeInput::new(image, &self.filter)?;
        let mut results = Results { sink, interruption: image.interruption };
        let outcomes = self.pool.install(|| input.denoise(volumes, &mut results))?;
        Ok(FilterReport::new(outcomes, input.warnings()))
    }

    /// Measures an image's noise without denoising it.
    pub fn estimate_image(&self, image: &Image) -> Result<ImageReport, Error> {
        let mut input = VolumeInput::new(image, &self.filter)?;
        Ok(ImageReport::new(self.pool.install(|| input.estimate())?, input.warnings()))
    }

    /// Whether the image's volumes are filtered together, as a series.
    pub fn filters_across_volumes(&self, image: &Image) -> bool {
        image.is_series() && self.filter.filters_series()
    }

    /// Fills an output for each of the image's volumes.
    pub(super) fn denoise_into<'a>(
        &self,
        image: &Image,
        outputs: impl Iterator<Item = &'a mut [u8]>,
    ) -> Result<ImageReport, Error> {
        let mut sink = Filling { encoding: image.stored.encoding, outputs: outputs.collect() };
        let FilterReport { mut image, back_off_warning, .. } =
            self.denoise_to(image, 0..image.stored.volumes, &mut sink)?;
        image.warnings.extend(back_off_warning);
        Ok(image)
    }
}
