//! What all tiles of a volume share, and how the volume is cut into them.

use std::ops::Range;

use super::params::{PostFilter, VolumeParams};
use super::region::{Region, VolumeTile};
use super::scan::Scan;
use crate::dsp::cpu::Cpu;
use crate::noise::volume::VolumeNoise;

/// A volume is cut into this many tiles at least, unless they would be smaller than that.
const FEWEST_TILES: usize = 4;
const SMALLEST_TILE: usize = 1 << 14;

/// All that a tile needs to know of its volume.
pub(super) struct Plan<'a> {
    pub scan: &'a Scan<'a>,
    pub noise: &'a VolumeNoise,
    pub cpu: Cpu,
    pub params: VolumeParams,
    /// The power of two that brings the typical σ between 1 and 2.
    pub scale: f32,
    pub strength: f32,
}

impl Plan<'_> {
    pub fn region<'a>(&'a self, tile: &'a VolumeTile, halo: [usize; 3]) -> Region<'a> {
        Region { params: &self.params, volume: self.scan.shape, tile, halo }
    }

    /// That of the scaled voxels.
    pub fn typical_variance(&self) -> f32 {
        (self.noise.map.sigma * self.scale).powi(2)
    }

    /// The tiles of each slab, x running fastest.
    pub fn slabs(&self) -> Vec<Vec<VolumeTile>> {
        let shape = self.scan.shape;
        let largest = self.params.for_volume(match (self.params.filtered, &self.params.finish) {
            (3, PostFilter::Groups(_)) => [96, 64, 64],
            (3, _) if self.params.has_derivatives() => [128, 64, 64],
            (3, _) => [246, 32, 48],
            (2, _) => [256, 128, 1],
            _ => [1024, 8, 8],
        });
        let mut counts: [usize; 3] = std::array::from_fn(|axis| shape[axis].div_ceil(largest[axis]));
        while counts.iter().product::<usize>() < FEWEST_TILES.min(self.scan.len() / SMALLEST_TILE) {
            let longest = (0..3).max_by_key(|&axis| shape[axis] / counts[axis]).unwrap_or(0);
            counts[longest] += 1;
        }
        let parts = |axis: usize| {
            (0..counts[axis])
                .map(move |part| part * shape[axis] / counts[axis]..(part + 1) * shape[axis] / counts[axis])
        };
        let slab = |z: Range<usize>| {
            parts(1)
                .flat_map(|y| parts(0).map(move |x| (x, y.clone())))
                .map(|(x, y)| [x, y, z.clone()])
                .collect()
        };
        parts(2).map(slab).collect()
    }
}
