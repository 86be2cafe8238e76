//! Denoises and measures images in memory.

use std::sync::atomic::{AtomicBool, Ordering};

use super::current::{Outcome, VoxelRun, VoxelSink};
use super::found::{ImageNoise, NoiseFound};
use super::input::VolumeInput;
use super::memory::Image;
use super::source::ImageSource;
use crate::error::Error;
use crate::formats::Encoding;
use crate::volume::{BackOff, VolumeDenoiser};

/// What was found in an [`Image`].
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
    fn new(found: &[NoiseFound], warnings: Vec<String>) -> Self {
        let volumes = found.iter().map(|&noise| noise.into()).collect();
        Self { noise: NoiseFound::typical(found).into(), volumes, warnings }
    }
}

impl VolumeDenoiser {
    /// Writes the denoised voxels to `output`, stored like the image's own, and reports the noise that
    /// was removed. An image of phase is refused.
    ///
    /// ```
    /// use snlm_video::{Datatype, Image, Settings, VolumeDenoiser};
    ///
    /// let noisy: Vec<u8> = (0..64u32 * 64).map(|index| 90 + (index.wrapping_pow(3) % 1009 % 21) as u8).collect();
    /// let mut clean = vec![0; noisy.len()];
    /// let image = Image::new(&[64, 64], Datatype::U8, &noisy)?;
    /// let report = VolumeDenoiser::new(&Settings::default())?.denoise_image(&image, &mut clean)?;
    /// assert!((5.0..7.0).contains(&report.noise.sigma));
    /// # Ok::<(), snlm_video::Error>(())
    /// ```
    pub fn denoise_image(&self, image: &Image, output: &mut [u8]) -> Result<ImageReport, Error> {
        let (given, needed, bytes) = (output.len(), image.voxels.len(), image.layout.volume_bytes());
        if given != needed {
            return Err(Error::Shape(format!("the output has {given} bytes, but the image has {needed}")));
        }
        let source = image.source(image.voxels.chunks(bytes).collect())?;
        let (outcomes, warnings) =
            self.denoise_into(source, output.chunks_mut(bytes).collect(), image.interruption)?;
        let found: Vec<_> = outcomes.iter().map(|outcome| outcome.noise).collect();
        Ok(ImageReport::new(&found, warnings))
    }

    /// Measures an image's noise without denoising it.
    pub fn estimate_image(&self, image: &Image) -> Result<ImageReport, Error> {
        let source = image.source(image.voxels.chunks(image.layout.volume_bytes()).collect())?;
        let mut input = VolumeInput::new(interruptible(source, image.interruption));
        let found = input.estimate(self).map_err(library_error)?;
        Ok(ImageReport::new(&found, input.warnings().collect()))
    }

    /// Fills an output for each of the source's volumes. Also gives the warnings.
    pub(super) fn denoise_into<'a>(
        &self,
        source: ImageSource<'a>,
        outputs: Vec<&mut [u8]>,
        interruption: Option<&'a AtomicBool>,
    ) -> Result<(Vec<Outcome>, Vec<String>), Error> {
        let layout = source.layout;
        let mut sink = Filling { encoding: layout.encoding, outputs, volume: 0, interruption };
        let mut input = VolumeInput::new(interruptible(source, interruption));
        let outcomes = input.denoise(self, 0..layout.volumes, &mut sink).map_err(library_error)?;
        let back_off =
            outcomes.iter().map(|outcome| outcome.back_off).fold(BackOff::default(), BackOff::merged);
        Ok((outcomes, input.warnings().chain(back_off.warning()).collect()))
    }
}

fn go_on(interruption: Option<&AtomicBool>) -> anyhow::Result<()> {
    anyhow::ensure!(!interruption.is_some_and(|flag| flag.load(Ordering::Relaxed)), Error::Interrupted);
    Ok(())
}

fn interruptible<'a>(source: ImageSource<'a>, interruption: Option<&'a AtomicBool>) -> ImageSource<'a> {
    let mut read = source.read;
    ImageSource { read: Box::new(move |voxels| go_on(interruption).and_then(|()| read(voxels))), ..source }
}

/// Memory cannot fail to be read, so any other error is about what it holds.
fn library_error(error: anyhow::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::Content(format!("{error:#}")))
}

struct Filling<'a> {
    encoding: Encoding,
    outputs: Vec<&'a mut [u8]>,
    /// The one being filled.
    volume: usize,
    interruption: Option<&'a AtomicBool>,
}

impl VoxelSink for Filling<'_> {
    fn write(&mut self, run: &VoxelRun) -> anyhow::Result<()> {
        let rest = &mut self.outputs[self.volume][run.start * self.encoding.voxel_bytes()..];
        run.store(self.encoding, self.encoding, &mut rest[..run.original.len()]);
        self.volume += usize::from(rest.len() == run.original.len());
        Ok(())
    }

    fn advance(&mut self, _slices: usize) -> anyhow::Result<()> {
        go_on(self.interruption)
    }
}
