//! One volume of the input, and its way through the filter.

use anyhow::Result;
use rayon::prelude::*;

use super::found::NoiseFound;
use crate::formats::Encoding;
use crate::noise::volume::VolumeNoise;
use crate::volume::{BackOff, Rotations, Scan, VolumeDenoiser};

/// The voxels that one thread encodes at a time.
pub(crate) const RUN: usize = 1 << 14;

pub(super) struct CurrentVolume<'a> {
    pub denoiser: &'a VolumeDenoiser,
    pub encoding: Encoding,
    /// As they are stored.
    pub voxels: &'a [u8],
    /// One scan, or the two parts of complex data after its `rotations`.
    pub scans: &'a [Scan<'a>],
    pub rotations: Option<&'a Rotations>,
    pub noise: &'a VolumeNoise,
}

/// The results for consecutive voxels.
pub(crate) struct VoxelRun<'a> {
    /// The index of the first.
    pub start: usize,
    /// The voxels as they are stored.
    pub original: &'a [u8],
    /// One for each number that is stored in a voxel. NaN stands for no change.
    pub parts: &'a [&'a [f32]],
    /// The σ used at each, if that was asked for.
    pub sigmas: &'a [f32],
}

impl VoxelRun<'_> {
    /// Fills `stored` with the results in the `target` encoding. The originals have the `source` one.
    pub fn store(&self, source: Encoding, target: Encoding, stored: &mut [u8]) {
        let originals = self.original.par_chunks(RUN * source.voxel_bytes());
        let runs = stored.par_chunks_mut(RUN * target.voxel_bytes()).zip(originals);
        runs.enumerate().for_each(|(index, (stored, original))| {
            target.convert(&source, original, stored);
            for (part, results) in self.parts.iter().enumerate() {
                target.encode(&results[index * RUN..], part, stored);
            }
        });
    }
}

/// Takes the results, in the image's order.
pub(crate) trait VoxelSink: Send {
    fn write(&mut self, run: &VoxelRun) -> Result<()>;

    fn wants_sigmas(&self) -> bool {
        false
    }

    /// A group of a series is done, in which each voxel kept so many components.
    fn count_ranks(&mut self, _ranks: &[f32]) {}

    /// So many more slices' worth of work is done. An error ends the run.
    fn advance(&mut self, _slices: usize) -> Result<()> {
        Ok(())
    }
}

/// How a volume was filtered.
pub(crate) struct Outcome {
    /// With the σ that was used.
    pub noise: NoiseFound,
    pub theta: Vec<f32>,
    pub sure_gain_db: Option<f32>,
    pub back_off: BackOff,
}

impl CurrentVolume<'_> {
    pub fn denoise(&self, sink: &mut dyn VoxelSink) -> Result<Outcome> {
        let mut imaginary = Vec::new();
        if let Some(scan) = self.scans.get(1) {
            imaginary.reserve_exact(scan.len());
            self.denoiser.filter.job(scan, self.noise).run(false, |batch| {
                imaginary.extend_from_slice(&batch.voxels);
                sink.advance(0)
            })?;
        }
        let job = self.denoiser.filter.job(&self.scans[0], self.noise);
        let [width, height, _] = self.scans[0].shape;
        let back_off = job.run(sink.wants_sigmas(), |batch| {
            let (start, size) = (batch.start, self.encoding.voxel_bytes());
            let original = &self.voxels[start * size..][..batch.voxels.len() * size];
            let run = VoxelRun { start, original, parts: &[&batch.voxels], sigmas: &batch.sigmas };
            sink.advance(batch.voxels.len() / (width * height))?;
            match self.rotations {
                None => sink.write(&run),
                Some(rotations) => hand_on_complex(&run, &imaginary[start..], rotations, self.encoding, sink),
            }
        })?;
        let mut noise = NoiseFound::of(self.noise);
        if self.noise.is_measured {
            noise.sigma *= back_off.factor() as f32;
        }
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
) -> Result<()> {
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
