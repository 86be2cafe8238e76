//! The way of a volume that is filtered by itself.

use super::encoding::Encoding;
use super::report::{ImageNoise, Outcome};
use super::sink::{Results, VoxelRun, VoxelSink};
use crate::error::{CallerError, Error};
use crate::noise::volume::VolumeNoise;
use crate::volume::complex::Rotations;
use crate::volume::scan::Scan;
use crate::volume::scan_filter::ScanFilter;

pub(super) struct SingleVolume<'a> {
    pub filter: &'a ScanFilter,
    pub encoding: Encoding,
    /// As they are stored.
    pub voxels: &'a [u8],
    /// One scan, or the two parts of complex data after its `rotations`.
    pub scans: &'a [Scan<'a>],
    pub rotations: Option<&'a Rotations>,
    pub noise: &'a VolumeNoise,
}

impl SingleVolume<'_> {
    pub fn denoise(&self, results: &mut Results) -> Result<Outcome, Error> {
        let mut imaginary = Vec::new();
        if let Some(scan) = self.scans.get(1) {
            imaginary.reserve_exact(scan.len());
            self.filter.job(scan, self.noise).run(false, |batch| {
                imaginary.extend_from_slice(&batch.voxels);
                results.advance(0)
            })?;
        }
        let job = self.filter.job(&self.scans[0], self.noise);
        let [width, height, _] = self.scans[0].shape;
        let back_off = job.run(results.sink.wants_sigmas(), |batch| {
            let (start, size) = (batch.start, self.encoding.voxel_bytes());
            let original = &self.voxels[start * size..][..batch.voxels.len() * size];
            let run = VoxelRun { start, original, parts: &[&batch.voxels], sigmas: &batch.sigmas };
            results.advance(batch.voxels.len() / (width * height))?;
            match self.rotations {
                None => results.sink.write(&run)?,
                Some(rotations) => {
                    hand_on_complex(&run, &imaginary[start..], rotations, self.encoding, results.sink)?
                }
            }
            Ok::<(), Error>(())
        })?;
        let noise =
            ImageNoise::of(self.noise, if self.noise.is_measured { back_off.factor() as f32 } else { 1.0 });
        let sure_gain_db = job.sure_gain_db.filter(|_| back_off.warning().is_none());
        Ok(Outcome { noise, theta: job.theta, sure_gain_db, back_off })
    }
}

/// Turns the `real` results and the `imaginary` ones back, and writes them as the image stores its voxels.
pub(super) fn hand_on_complex(
    real: &VoxelRun,
    imaginary: &[f32],
    rotations: &Rotations,
    encoding: Encoding,
    sink: &mut dyn VoxelSink,
) -> Result<(), CallerError> {
    let pairs = real.parts[0].iter().zip(imaginary);
    let voxels =
        pairs.zip(real.start..).map(|((&real, &imaginary), index)| rotations.undo(index, [real, imaginary]));
    if encoding.parts() == 1 {
        return sink
            .write(&VoxelRun { parts: &[&voxels.map(|voxel| voxel.norm()).collect::<Vec<_>>()], ..*real });
    }
    let parts: (Vec<_>, Vec<_>) = voxels.map(|voxel| (voxel.re, voxel.im)).unzip();
    sink.write(&VoxelRun { parts: &[&parts.0, &parts.1], ..*real })
}
