//! Moves patches between a block and the rows of a matrix.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f32x16};

use super::matrix::{Matrix, Row, SIDE};
use crate::dsp::block::Block;
use crate::dsp::lanes::{load, store};

/// A row is handled in parts of this many voxels, whatever the width of the registers.
const PART: usize = 16;
const PARTS: usize = SIDE / PART;
/// Members are scattered this far apart. Neighbours overlap, and a load that overlaps a recent store stalls.
const SCATTER_STEP: usize = 27;

/// The corners of a group's patches.
pub(super) type Group = [usize; SIDE];

/// Patches `WIDTH` voxels wide and high.
#[derive(Clone, Copy)]
pub(super) struct PatchLayout<const WIDTH: usize> {
    // With 32 bits the compiler sees that no index overflows, and drops the lines' bounds checks.
    row_step: u32,
    plane_step: u32,
}

impl<const WIDTH: usize> PatchLayout<WIDTH> {
    pub fn of(block: &Block) -> Self {
        let [_, row_step, plane_step] = block.strides().map(|stride| stride as u32);
        Self { row_step, plane_step }
    }

    /// From the patch's corner to one of its lines along x. The bound is for the compiler: it always holds.
    #[inline(always)]
    fn line_start(self, line: usize) -> usize {
        (line % WIDTH * self.row_step as usize + line / WIDTH * self.plane_step as usize)
            .min(self.last_line())
    }

    #[inline(always)]
    fn last_line(self) -> usize {
        (WIDTH - 1) * self.row_step as usize + (SIDE / WIDTH / WIDTH - 1) * self.plane_step as usize
    }

    #[inline(always)]
    fn span(self) -> usize {
        self.last_line() + WIDTH
    }

    #[inline(always)]
    pub fn gather(self, samples: &[f32], corner: usize) -> Row {
        let (samples, mut row) = (&samples[corner..][..self.span()], [0.0; SIDE]);
        for (line, values) in row.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
            values.copy_from_slice(&samples[self.line_start(line)..][..WIDTH]);
        }
        row
    }

    /// Down the columns first, which takes a vector at a time.
    #[inline(always)]
    pub fn sum(self, samples: &[f32], corner: usize) -> f32 {
        let mut columns = [0.0; WIDTH];
        for line in self.gather(samples, corner).as_chunks::<WIDTH>().0 {
            columns.iter_mut().zip(line).for_each(|(column, value)| *column += value);
        }
        columns.iter().sum()
    }

    /// `patch` starts at the corner.
    #[inline(always)]
    fn part<S: Simd>(self, simd: S, patch: &[f32], part: usize) -> f32x16<S> {
        let line = part * PART / WIDTH;
        if WIDTH == 8 {
            let upper: f32x8<S> = load(simd, patch, self.line_start(line));
            return upper.combine(load::<S, f32x8<S>>(simd, patch, self.line_start(line + 1)));
        }
        let mut lines = [f32x4::splat(simd, 0.0); 4];
        for (down, values) in lines.iter_mut().enumerate() {
            *values = load(simd, patch, self.line_start(line + down));
        }
        lines[0].combine(lines[1]).combine(lines[2].combine(lines[3]))
    }

    /// Fills `patches` with the group's patches less their mean, and returns the sum of their squares.
    #[inline(always)]
    pub fn gather_centred<S: Simd>(
        self,
        simd: S,
        samples: &[f32],
        group: &Group,
        patches: &mut Matrix,
    ) -> f32 {
        let zeros = [f32x16::splat(simd, 0.0); PARTS];
        // Summing differences leaves exact zeros where the patches are equal.
        let (first, mut sums) = (self.gather(samples, group[0]), zeros);
        for (&corner, row) in group.iter().zip(&mut patches.0) {
            let patch = &samples[corner..][..self.span()];
            for (part, sum) in sums.iter_mut().enumerate() {
                let difference =
                    self.part(simd, patch, part) - load::<S, f32x16<S>>(simd, &first, part * PART);
                *sum += difference;
                store(difference, row, part * PART);
            }
        }
        let mut energies = zeros;
        for row in &mut patches.0 {
            for (part, energy) in energies.iter_mut().enumerate() {
                let difference: f32x16<S> = load(simd, row, part * PART);
                let centred = sums[part].mul_add(-1.0 / SIDE as f32, difference);
                *energy = centred.mul_add(centred, *energy);
                store(centred, row, part * PART);
            }
        }
        (energies[0] + energies[1] + energies[2] + energies[3]).reduce_sum()
    }

    /// Adds `scale` times each row of `patches` to its place in `sums`.
    #[inline(always)]
    pub fn scatter(self, patches: &Matrix, scale: f32, group: &Group, sums: &mut [f32]) {
        for member in (0..SIDE).map(|index| index * SCATTER_STEP % SIDE) {
            let sums = &mut sums[group[member]..][..self.span()];
            for (line, values) in patches.0[member].as_chunks::<WIDTH>().0.iter().enumerate() {
                let sums = &mut sums[self.line_start(line)..][..WIDTH];
                let added: [f32; WIDTH] = std::array::from_fn(|x| sums[x] + scale * values[x]);
                sums.copy_from_slice(&added);
            }
        }
    }
}
