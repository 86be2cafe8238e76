//! Files that go with an image, on its grid: a mask, a map of σ, a phase.

use anyhow::{Result, ensure};

use super::encoding::StoredPart;
use super::header::NiftiHeader;
use super::reader::NiftiReader;
use crate::volume::Voxels;

/// A real-valued image on another one's grid.
pub(crate) struct CompanionFile {
    reader: NiftiReader,
    /// What it is and its file, for messages.
    pub name: String,
}

impl CompanionFile {
    /// `role` says what it is, as in "the mask". It must hold one of the numbers of `volumes`.
    pub fn new(role: &str, reader: NiftiReader, image: &NiftiHeader, volumes: &[u64]) -> Result<Self> {
        let (header, name) = (&reader.header, format!("{role} {}", reader.name.header.display()));
        let size = |header: &NiftiHeader| header.shape.map(|length| length.to_string()).join("x");
        ensure!(
            header.shape == image.shape,
            "{name} is on another grid: it has {} voxels, and the image {}",
            size(header),
            size(image)
        );
        ensure!(
            header.shares_grid_with(image),
            "{name} is on another grid: its position, orientation or spacing is not the image's"
        );
        let mut allowed: Vec<_> = volumes.iter().map(u64::to_string).collect();
        allowed.dedup();
        ensure!(
            volumes.contains(&header.volumes),
            "{name} must hold {} volume(s), but holds {}",
            allowed.join(" or "),
            header.volumes
        );
        Ok(Self { reader, name })
    }

    pub fn volumes(&self) -> u64 {
        self.reader.header.volumes
    }

    /// The next volume's values, each put through `convert`.
    pub fn next<T>(&mut self, convert: impl Fn(f32) -> T) -> Result<Vec<T>> {
        const RUN: usize = 4096;
        let (mut voxels, mut values) = (Vec::new(), [0.0; RUN]);
        self.reader.read_volume(&mut voxels)?;
        let (encoding, count) = (self.reader.header.encoding, self.reader.header.voxels());
        let mut converted = Vec::with_capacity(count);
        for start in (0..count).step_by(RUN) {
            let values = &mut values[..RUN.min(count - start)];
            StoredPart { encoding, voxels: &voxels, part: 0 }.read(start, values);
            converted.extend(values.iter().map(|&value| convert(value)));
        }
        Ok(converted)
    }
}
