//! A volume as the estimate reads it, and the orthonormal cosine transform (DCT-II) of its small blocks.

use std::f32::consts::PI;

/// The value at `place` of the basis function with `frequency` half periods over `side` samples.
pub(super) fn cosine(side: usize, frequency: usize, place: usize) -> f32 {
    let n = side as f32;
    (if frequency == 0 { 1.0 / n } else { 2.0 / n }).sqrt()
        * (PI * frequency as f32 * (place as f32 + 0.5) / n).cos()
}

/// Transforms blocks of one shape.
pub(super) struct BlockTransform {
    pub shape: [usize; 3],
    /// A block takes every so many voxels along each axis.
    pub steps: [usize; 3],
    /// For each axis, frequency by frequency.
    bases: [Vec<f32>; 3],
}

/// The transforms of a number of blocks. A block with a voxel to ignore is all NaN.
#[derive(Default)]
pub(super) struct Coefficients {
    pub blocks: usize,
    /// Each coefficient has a line that runs over the blocks, so that loops vectorise.
    lines: Vec<f32>,
    spare: Vec<f32>,
    row: Vec<f32>,
}

impl Coefficients {
    /// One for each coefficient, x running fastest; none if there are no blocks.
    pub fn lines(&self) -> impl Iterator<Item = &[f32]> {
        self.lines.chunks_exact(self.blocks.max(1))
    }
}

impl BlockTransform {
    pub fn new(shape: [usize; 3], steps: [usize; 3]) -> Self {
        let basis =
            |side: usize| (0..side * side).map(|index| cosine(side, index / side, index % side)).collect();
        Self { shape, steps, bases: shape.map(basis) }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The voxels that a block spans on each axis.
    pub fn extent(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.shape[axis] * self.steps[axis])
    }

    /// A coefficient's frequency on each axis.
    pub fn frequencies(&self, line: usize) -> [usize; 3] {
        let [width, height, _] = self.shape;
        [line % width, line / width % height, line / (width * height)]
    }

    /// Transforms the blocks that fit between the voxels `start` and `end`.
    pub fn apply(&self, volume: &VolumeSample, [start, end]: [[usize; 3]; 2], result: &mut Coefficients) {
        let ([width, height, depth], steps) = (self.shape, self.steps);
        let counts: [usize; 3] = std::array::from_fn(|axis| (end[axis] - start[axis]) / self.extent()[axis]);
        let Coefficients { blocks, lines, spare, row } = result;
        *blocks = counts.iter().product();
        lines.resize(self.len() * *blocks, 0.0);
        spare.resize(lines.len(), 0.0);
        if *blocks == 0 {
            return;
        }
        row.resize(counts[0] * self.extent()[0], 0.0);
        let unit = volume.scale.recip();
        for (y, z) in (0..counts[2] * depth).flat_map(|z| (0..counts[1] * height).map(move |y| (y, z))) {
            (volume.read)([start[0], start[1] + y * steps[1], start[2] + z * steps[2]], row);
            let first_line = width * (y % height + height * (z % depth));
            let first_block = counts[0] * (y / height + counts[1] * (z / depth));
            for x in 0..width {
                let line = &mut lines[(first_line + x) * *blocks + first_block..][..counts[0]];
                for (value, voxels) in line.iter_mut().zip(row[x * steps[0]..].chunks(width * steps[0])) {
                    *value = voxels[0] * unit;
                }
            }
        }
        let mut stride = *blocks;
        for axis in (0..3).filter(|&axis| self.shape[axis] > 1) {
            self.along_axis(axis, lines, spare, stride);
            std::mem::swap(lines, spare);
            stride *= self.shape[axis];
        }
    }

    fn along_axis(&self, axis: usize, from: &[f32], to: &mut [f32], stride: usize) {
        let side = self.shape[axis];
        to.fill(0.0);
        for (from, to) in from.chunks_exact(stride * side).zip(to.chunks_exact_mut(stride * side)) {
            for (sums, wave) in to.chunks_exact_mut(stride).zip(self.bases[axis].chunks_exact(side)) {
                // The lines are short, so a loop takes four of them where it can.
                let (fours, rest) = wave.as_chunks();
                for (lines, [p, q, r, s]) in from.chunks_exact(4 * stride).zip(fours) {
                    let [a, b, c, d] = [0, 1, 2, 3].map(|line| &lines[line * stride..][..sums.len()]);
                    for (at, sum) in sums.iter_mut().enumerate() {
                        *sum = *sum + p * a[at] + q * b[at] + r * c[at] + s * d[at];
                    }
                }
                for (values, factor) in from[4 * fours.len() * stride..].chunks_exact(stride).zip(rest) {
                    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
                }
            }
        }
    }
}

/// Rounding alone leaves a deviation of this share of the mean in a flat block.
pub(super) const ROUNDING: f32 = 1e-6;

/// Fills a row along x from a given voxel. Voxels to be ignored are NaN.
pub(crate) type RowReader<'a> = &'a (dyn Fn([usize; 3], &mut [f32]) + Sync);

pub(crate) struct VolumeSample<'a> {
    pub shape: [usize; 3],
    /// The axes along which neighbouring voxels are alike.
    pub fine_axes: [bool; 3],
    /// A voxel's shortest side. Scanners give it in millimetres.
    pub voxel_size: f32,
    /// More than a stray voxel is negative.
    pub is_signed: bool,
    /// Every voxel is a whole number.
    pub is_whole: bool,
    /// About the usual magnitude, and above zero. Voxels are divided by it, to keep squares in range.
    pub scale: f32,
    pub read: RowReader<'a>,
}
