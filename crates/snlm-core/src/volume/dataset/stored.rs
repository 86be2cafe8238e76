//! Volumes as the caller stores them, in memory or behind a reader.

use std::fmt;
use std::panic::RefUnwindSafe;

use super::encoding::{Encoding, StoredPart};
use crate::error::{CallerError, Error};
use crate::volume::scan::Voxels;

/// Supplies an [`Image`](crate::Image) a volume at a time, so that a series need not fit in memory.
pub trait VolumeReader: Sync + RefUnwindSafe {
    /// Replaces `voxels` with the bytes of one `volume`. A run asks for each once, from 0 upwards.
    fn read(&self, volume: u64, voxels: &mut Vec<u8>) -> Result<(), CallerError>;
}

#[derive(Clone, Copy)]
pub(super) enum Storage<'a> {
    Memory(&'a [u8]),
    Reader(&'a dyn VolumeReader),
}

impl fmt::Debug for Storage<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(if let Self::Memory(_) = self { "Memory" } else { "Reader" })
    }
}

/// An image's own voxels, or those of its mask, its map of σ or its phase.
#[derive(Clone, Copy, Debug)]
pub(super) struct StoredVolumes<'a> {
    /// For messages.
    pub name: &'a str,
    pub shape: [usize; 3],
    pub volumes: u64,
    pub encoding: Encoding,
    pub storage: Storage<'a>,
}

impl StoredVolumes<'_> {
    /// In one volume.
    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn volume_bytes(&self) -> usize {
        self.voxels() * self.encoding.voxel_bytes()
    }

    pub fn read(&self, volume: u64, voxels: &mut Vec<u8>) -> Result<(), Error> {
        let needed = self.volume_bytes();
        match self.storage {
            Storage::Memory(all) => all[volume as usize * needed..][..needed].clone_into(voxels),
            Storage::Reader(reader) => reader.read(volume, voxels)?,
        }
        match voxels.len() {
            given if given == needed => Ok(()),
            given => Err(Error::Shape(format!(
                "volume {volume} of {} has {given} bytes, but needs {needed}",
                self.name
            ))),
        }
    }

    /// The real or the imaginary `part` of a volume that was read, each value put through `convert`.
    pub fn decoded<T>(&self, voxels: &[u8], part: usize, convert: impl Fn(f32) -> T) -> Vec<T> {
        let (mut run, mut converted) = ([0.0; 4096], Vec::with_capacity(self.voxels()));
        for start in (0..self.voxels()).step_by(run.len()) {
            let length = run.len().min(self.voxels() - start);
            StoredPart { encoding: self.encoding, voxels, part }.read(start, &mut run[..length]);
            converted.extend(run[..length].iter().map(|&value| convert(value)));
        }
        converted
    }

    pub fn values<T>(&self, volume: u64, convert: impl Fn(f32) -> T) -> Result<Vec<T>, Error> {
        let mut voxels = Vec::new();
        self.read(volume, &mut voxels).map(|()| self.decoded(&voxels, 0, convert))
    }
}
