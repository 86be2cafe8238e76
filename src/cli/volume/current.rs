//! One volume of the input, and its way through the filter.

use anyhow::Result;

use super::found::NoiseFound;
use crate::VolumeDenoiser;
use crate::noise::volume::VolumeNoise;
use crate::volume::nifti::Encoding;
use crate::volume::{BackOff, Demodulated, Scan};

pub(super) struct Current<'a> {
    pub denoiser: &'a VolumeDenoiser,
    pub encoding: Encoding,
    /// As the file stores them.
    pub voxels: &'a [u8],
    /// One scan, or the two parts of `demodulated`.
    pub scans: &'a [Scan<'a>],
    pub demodulated: Option<&'a Demodulated>,
    pub noise: &'a VolumeNoise,
}

/// The results for consecutive voxels.
pub(super) struct Run<'a> {
    /// The index of the first.
    pub start: usize,
    /// The voxels as the file stores them.
    pub original: &'a [u8],
    /// One for each number that the file stores in a voxel. NaN stands for no change.
    pub parts: &'a [&'a [f32]],
    /// The σ used at each, if that was asked for.
    pub sigmas: &'a [f32],
}

/// How a volume was filtered.
pub(super) struct Outcome {
    /// With the σ that was used.
    pub noise: NoiseFound,
    pub theta: Vec<f32>,
    pub sure_gain_db: Option<f32>,
    pub back_off: BackOff,
}

impl Current<'_> {
    /// Hands `sink` the result, run by run.
    pub fn denoise(
        &self,
        with_sigmas: bool,
        mut sink: impl FnMut(&Run) -> Result<()> + Send,
    ) -> Result<Outcome> {
        let mut imaginary = Vec::new();
        if let Some(scan) = self.scans.get(1) {
            self.denoiser.job(scan, self.noise).run(false, |batch| {
                imaginary.extend_from_slice(&batch.voxels);
                anyhow::Ok(())
            })?;
        }
        let job = self.denoiser.job(&self.scans[0], self.noise);
        let back_off = job.run(with_sigmas, |batch| {
            let (start, size) = (batch.start, self.encoding.voxel_bytes());
            let original = &self.voxels[start * size..][..batch.voxels.len() * size];
            let mut hand_on = |parts: &[&[f32]]| sink(&Run { start, original, parts, sigmas: &batch.sigmas });
            let Some(demodulated) = self.demodulated else { return hand_on(&[&batch.voxels]) };
            let voxels = batch
                .voxels
                .iter()
                .zip(start..)
                .map(|(&real, i)| demodulated.restore(i, [real, imaginary[i]]));
            if self.encoding.parts() == 1 {
                return hand_on(&[&voxels.map(|voxel| voxel.norm()).collect::<Vec<_>>()]);
            }
            let (real, imaginary): (Vec<_>, Vec<_>) = voxels.map(|voxel| (voxel.re, voxel.im)).unzip();
            hand_on(&[&real, &imaginary])
        })?;
        let mut noise = NoiseFound::of(self.noise);
        noise.sigma *= back_off.factor() as f32;
        let sure_gain_db = job.sure_gain_db.filter(|_| back_off.warning().is_none());
        Ok(Outcome { noise, theta: job.theta, sure_gain_db, back_off })
    }
}
