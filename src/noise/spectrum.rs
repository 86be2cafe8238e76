//! The cosine spectra of a volume's small blocks.

use std::f32::consts::PI;

use super::volume::VolumeSample;

const BLOCK_VOXELS: usize = 64;

/// A block's mean, and its mean squared coefficient in three bands.
#[derive(Clone, Copy, Default)]
pub(super) struct Spectrum {
    pub mean: f32,
    /// All that is not high.
    pub low: f32,
    /// The upper part of the low band.
    pub middle: f32,
    /// The highest third of the frequencies.
    pub high: f32,
}

impl Spectrum {
    pub fn average(blocks: &[Self]) -> Self {
        let average = |band: fn(&Self) -> f32| blocks.iter().map(band).sum::<f32>() / blocks.len() as f32;
        Self {
            mean: average(|block| block.mean),
            low: average(|block| block.low),
            middle: average(|block| block.middle),
            high: average(|block| block.high),
        }
    }
}

/// The orthonormal cosine transform of blocks of one shape.
pub(super) struct BlockTransform {
    shape: [usize; 3],
    side: usize,
    /// Frequency by frequency.
    basis: Vec<f32>,
}

impl BlockTransform {
    /// `shape` is 4×4×4, or 8×8 on two axes.
    pub fn new(shape: [usize; 3]) -> Self {
        let side = shape[0].max(shape[1]);
        let entry = |index: usize| {
            let (frequency, place, n) = ((index / side) as f32, (index % side) as f32, side as f32);
            (if index < side { 1.0 / n } else { 2.0 / n }).sqrt() * (PI * frequency * (place + 0.5) / n).cos()
        };
        Self { shape, side, basis: (0..side * side).map(entry).collect() }
    }

    /// The spectra of those blocks in a cell that have no voxel to ignore.
    pub fn spectra(
        &self,
        volume: &VolumeSample,
        [start, end]: [[usize; 3]; 2],
        scratch: &mut [Vec<f32>; 2],
    ) -> Vec<Spectrum> {
        let [width, height, depth] = self.shape;
        let counts: [usize; 3] = std::array::from_fn(|axis| (end[axis] - start[axis]) / self.shape[axis]);
        // Each voxel of a block has a line that runs over the cell's blocks, so the loops vectorise.
        let (blocks, [lines, spare]) = (counts.iter().product::<usize>(), scratch);
        if blocks == 0 {
            return Vec::new();
        }
        lines.resize(BLOCK_VOXELS * blocks, 0.0);
        spare.resize(BLOCK_VOXELS * blocks, 0.0);
        let (row, unit) = (&mut spare[..counts[0] * width], volume.scale.recip());
        for (y, z) in (0..counts[2] * depth).flat_map(|z| (0..counts[1] * height).map(move |y| (y, z))) {
            (volume.read)([start[0], start[1] + y, start[2] + z], row);
            let first_line = width * (y % height + height * (z % depth));
            let first_block = counts[0] * (y / height + counts[1] * (z / depth));
            for (voxels, block) in row.chunks_exact(width).zip(first_block..) {
                voxels
                    .iter()
                    .zip(first_line..)
                    .for_each(|(value, line)| lines[line * blocks + block] = value * unit);
            }
        }
        let mut stride = blocks;
        for _ in self.shape.iter().filter(|&&side| side > 1) {
            self.along_axis(lines, spare, stride);
            std::mem::swap(lines, spare);
            stride *= self.side;
        }

        self.bands(lines, blocks)
    }

    fn bands(&self, lines: &[f32], blocks: usize) -> Vec<Spectrum> {
        let [width, height, _] = self.shape;
        let frequency = |line: usize| line % width + line / width % height + line / (width * height);
        let energy = |band: std::ops::Range<usize>| {
            let members = || {
                lines.chunks_exact(blocks).enumerate().filter(|&(line, _)| band.contains(&frequency(line)))
            };
            let (mut energies, share) = (vec![0.0; blocks], 1.0 / members().count() as f32);
            for (_, coefficients) in members() {
                energies
                    .iter_mut()
                    .zip(coefficients)
                    .for_each(|(energy, value)| *energy += share * value * value);
            }
            energies
        };
        let first_high = if self.side == 4 { 6 } else { 9 };
        let [low, middle, high] = [1..first_high, 3..first_high, first_high..BLOCK_VOXELS].map(energy);
        let spectrum = |block: usize| Spectrum {
            mean: lines[block] / (BLOCK_VOXELS as f32).sqrt(),
            low: low[block],
            middle: middle[block],
            high: high[block],
        };
        (0..blocks).map(spectrum).filter(|spectrum| (spectrum.low + spectrum.high).is_finite()).collect()
    }

    fn along_axis(&self, from: &[f32], to: &mut [f32], stride: usize) {
        to.fill(0.0);
        for (from, to) in from.chunks_exact(stride * self.side).zip(to.chunks_exact_mut(stride * self.side)) {
            for (sums, wave) in to.chunks_exact_mut(stride).zip(self.basis.chunks_exact(self.side)) {
                for (values, factor) in from.chunks_exact(stride).zip(wave) {
                    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
                }
            }
        }
    }
}
