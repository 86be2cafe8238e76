//! Where the results go.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::encoding::Encoding;
use crate::error::{CallerError, Error};

/// The results for consecutive voxels of one volume.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct VoxelRun<'a> {
    /// The index of the first in its volume.
    pub start: usize,
    /// The voxels as the image stores them.
    pub original: &'a [u8],
    /// Their denoised values: one slice, or for complex data two. NaN stands for no change.
    pub parts: &'a [&'a [f32]],
    /// The σ used at each, if the sink wants that.
    pub sigmas: &'a [f32],
}

impl VoxelRun<'_> {
    /// Fills `stored` with the results in the `target` encoding, which is the image's own, `source`, or one of floats.
    pub fn store(&self, source: Encoding, target: Encoding, stored: &mut [u8]) {
        const TASK: usize = 1 << 14;
        let originals = self.original.par_chunks(TASK * source.voxel_bytes());
        let runs = stored.par_chunks_mut(TASK * target.voxel_bytes()).zip(originals);
        runs.enumerate().for_each(|(index, (stored, original))| {
            target.convert(&source, original, stored);
            for (part, results) in self.parts.iter().enumerate() {
                target.encode(&results[index * TASK..], part, stored);
            }
        });
    }
}

/// Takes the results as they are made. It is called on the denoiser's threads, and an error ends the run.
pub trait VoxelSink: Send {
    /// Takes the next voxels, in the image's order.
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError>;

    /// Whether [`VoxelRun::sigmas`] is filled in.
    fn wants_sigmas(&self) -> bool {
        false
    }

    /// A group of a series' volumes is done, in which each voxel kept so many components.
    fn count_ranks(&mut self, _ranks: &[f32]) {}

    /// So many more slices' worth of work is done.
    fn advance(&mut self, _slices: usize) {}
}

/// The caller's sink, and the flag that interrupts the work.
pub(super) struct Results<'a> {
    pub sink: &'a mut dyn VoxelSink,
    pub interruption: Option<&'a AtomicBool>,
}

impl Results<'_> {
    pub fn advance(&mut self, slices: usize) -> Result<(), Error> {
        self.sink.advance(slices);
        go_on(self.interruption)
    }
}

pub(super) fn go_on(interruption: Option<&AtomicBool>) -> Result<(), Error> {
    if interruption.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
        Err(Error::Interrupted)
    } else {
        Ok(())
    }
}

/// Stores the results like the image's own voxels, with an output for each volume.
pub(super) struct Filling<'a> {
    pub encoding: Encoding,
    /// Those that are not yet full.
    pub outputs: std::collections::VecDeque<&'a mut [u8]>,
}

impl VoxelSink for Filling<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError> {
        let rest = &mut self.outputs[0][run.start * self.encoding.voxel_bytes()..];
        run.store(self.encoding, self.encoding, &mut rest[..run.original.len()]);
        if rest.len() == run.original.len() {
            self.outputs.pop_front();
        }
        Ok(())
    }
}
