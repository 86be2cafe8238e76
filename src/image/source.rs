//! Where an image's volumes come from, and what is known of them.

use anyhow::Result;

use super::companions::Companions;
use crate::formats::Encoding;
use crate::noise::volume::FloorChoice;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ImageLayout {
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
    pub volumes: u64,
    pub encoding: Encoding,
}

impl ImageLayout {
    /// In one volume.
    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn volume_bytes(&self) -> usize {
        self.voxels() * self.encoding.voxel_bytes()
    }
}

/// Replaces the bytes with those of the next volume.
pub(super) type ReadVolume<'a> = Box<dyn FnMut(&mut Vec<u8>) -> Result<()> + Send + 'a>;

pub(crate) struct ImageSource<'a> {
    /// For messages.
    pub name: String,
    pub layout: ImageLayout,
    pub read: ReadVolume<'a>,
    pub companions: Companions<'a>,
    /// The first volume with noise decides this for the whole image.
    pub floor: FloorChoice,
    pub each_volume: bool,
    /// Where the user should have given an image of phase, which is then refused. With `None` it is left as it is.
    pub phase_option: Option<&'static str>,
}
