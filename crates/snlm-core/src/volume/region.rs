//! Moves a box of a volume into a block and back.

use std::ops::Range;

use super::params::VolumeParams;
use crate::dsp::block::Block;
use crate::dsp::mirror::mirror;

/// A box of voxels, by the volume's axes.
pub(super) type VolumeTile = [Range<usize>; 3];

/// A tile with the voxels around it, and where they go in a block.
pub(super) struct Region<'a> {
    pub params: &'a VolumeParams,
    pub volume: [usize; 3],
    pub tile: &'a VolumeTile,
    /// By the block's axes.
    pub halo: [usize; 3],
}

impl Region<'_> {
    /// The tile's length on each axis of a block.
    pub fn extent(&self) -> [usize; 3] {
        self.params.axes.map(|axis| self.tile[axis].len())
    }

    /// Fills `block`, mirroring at the volume's borders. `read` fills a row along x from a voxel.
    pub fn gather(&self, block: &mut Block, row: &mut Vec<f32>, read: impl Fn([usize; 3], &mut [f32])) {
        let halo = self.params.for_volume(self.halo);
        let extent: [usize; 3] = std::array::from_fn(|axis| self.tile[axis].len() + 2 * halo[axis]);
        block.reshape(self.params.axes.map(|axis| extent[axis]));
        let (origin, strides) = (block.index([0; 3]), self.params.for_volume(block.strides()));
        let source = |axis: usize, place: usize| {
            mirror((self.tile[axis].start + place) as isize - halo[axis] as isize, self.volume[axis])
        };
        let first = self.tile[0].start.saturating_sub(halo[0]);
        let lead = halo[0] + first - self.tile[0].start;
        let real = lead..extent[0].min(lead + self.volume[0] - first);
        let mirrored: Vec<_> =
            (0..lead).chain(real.end..extent[0]).map(|x| (x, lead + source(0, x) - first)).collect();
        row.resize(extent[0], 0.0);
        for (y, z) in (0..extent[2]).flat_map(|z| (0..extent[1]).map(move |y| (y, z))) {
            let line = &mut block.samples_mut()[origin + y * strides[1] + z * strides[2]..];
            let target = if strides[0] == 1 { &mut line[..extent[0]] } else { &mut row[..] };
            read([first, source(1, y), source(2, z)], &mut target[real.clone()]);
            mirrored.iter().for_each(|&(x, image)| target[x] = target[image]);
            if strides[0] != 1 {
                line.iter_mut().step_by(strides[0]).zip(&*row).for_each(|(sample, &value)| *sample = value);
            }
        }
    }

    /// The part of each axis of a block that lies inside the volume.
    pub fn real(&self) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| {
            let (source, halo) = (self.params.axes[axis], self.halo[axis]);
            let start = self.tile[source].start;
            halo.saturating_sub(start)..halo + self.volume[source] - start
        })
    }

    /// Copies the tile's part of `block` to `rows`, which run along x, y before z.
    pub fn scatter(&self, block: &Block, rows: &mut [&mut [f32]]) {
        let (origin, strides) = (block.index(self.halo), self.params.for_volume(block.strides()));
        for (index, row) in rows.iter_mut().enumerate() {
            let (y, z) = (index % self.tile[1].len(), index / self.tile[1].len());
            let line = &block.samples()[origin + y * strides[1] + z * strides[2]..];
            if strides[0] == 1 {
                row.copy_from_slice(&line[..row.len()]);
            } else {
                row.iter_mut()
                    .zip(line.iter().step_by(strides[0]))
                    .for_each(|(value, &sample)| *value = sample);
            }
        }
    }

    /// The indices of each of the tile's rows in a block that was gathered for it.
    pub fn runs(&self, block: &Block) -> impl Iterator<Item = Range<usize>> + use<> {
        let (origin, strides) = (block.index(self.halo), block.strides());
        let [width, height, depth] = self.extent();
        let starts =
            (0..depth).flat_map(move |z| (0..height).map(move |y| origin + y * strides[1] + z * strides[2]));
        starts.map(move |start| start..start + width)
    }
}
