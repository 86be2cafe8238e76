//! Blocks at half the resolution, on which a round sees twice as far for an eighth of the work.

use std::ops::Range;

use super::shape::PatchShape;
use crate::dsp::block::Block;

/// How the voxels of a block and of its halved copy belong together.
pub(super) struct Halving {
    /// 2 on the axes that a patch spans, and otherwise 1.
    pub factors: [usize; 3],
    /// The part of the block that is wanted. It begins `reach` voxels into the copy.
    core: [Range<usize>; 3],
    reach: [usize; 3],
    /// The part of the block that holds values.
    inner: [Range<usize>; 3],
}

impl Halving {
    pub fn new(shape: PatchShape, block: &Block, core: [Range<usize>; 3]) -> Self {
        let inner = [0, 1, 2].map(|axis| block.inner(axis));
        Self { factors: shape.size().map(|side| side.min(2)), core, reach: shape.reach(), inner }
    }

    /// The first and the last of the block's voxels under one of the copy, or the nearest that hold values.
    fn under(&self, axis: usize, place: usize) -> [usize; 2] {
        let (factor, inner) = (self.factors[axis], &self.inner[axis]);
        let first = (self.core[axis].start + factor * place) as isize - (factor * self.reach[axis]) as isize;
        [first, first + factor as isize - 1]
            .map(|voxel| voxel.clamp(inner.start as isize, inner.end as isize - 1) as usize)
    }

    /// The part of the copy that lies over the `real` part of the block, and over values.
    pub fn real(&self, real: &[Range<usize>; 3]) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| {
            let (factor, inner) = (self.factors[axis], &self.inner[axis]);
            let shifted = |voxel: usize| voxel + factor * self.reach[axis] - self.core[axis].start;
            shifted(real[axis].start.max(inner.start)).div_ceil(factor)
                ..shifted(real[axis].end.min(inner.end)).div_ceil(factor)
        })
    }

    /// Makes each voxel of `copy` the `combined` voxels under it.
    #[inline(always)]
    pub fn halve(&self, block: &Block, copy: &mut Block, combined: impl Fn(f32, f32) -> f32) {
        copy.reshape(std::array::from_fn(|axis| {
            self.core[axis].len().div_ceil(self.factors[axis]) + 2 * self.reach[axis]
        }));
        let columns: Vec<_> = (0..copy.shape()[0]).map(|x| self.under(0, x)).collect();
        let mut line = vec![0.0; block.shape()[0]];
        for (y, z) in copy.inner_rows() {
            let ([top, bottom], [front, back]) = (self.under(1, y), self.under(2, z));
            let [near, far] = [front, back].map(|z| block.row(top, z).iter().zip(block.row(bottom, z)));
            for ((value, (&a, &b)), (&c, &d)) in line.iter_mut().zip(near).zip(far) {
                *value = combined(combined(a, b), combined(c, d));
            }
            for (value, &[left, right]) in copy.row_mut(y, z).iter_mut().zip(&columns) {
                *value = combined(line[left], line[right]);
            }
        }
    }

    /// Adds `copy` to the wanted part of `block`, interpolated linearly.
    #[inline(always)]
    pub fn add_enlarged(&self, copy: &Block, block: &mut Block) {
        // The copy's voxel over one of the block, and the next nearest.
        let over = |axis: usize, voxel: usize| {
            let (factor, offset) = (self.factors[axis], voxel - self.core[axis].start);
            let own = self.reach[axis] + offset / factor;
            [own, own + 2 * (offset % factor) + 1 - factor]
        };
        let blend = |own: f32, next: f32| 0.75 * own + 0.25 * next;
        let mut line = vec![0.0; copy.shape()[0]];
        for (y, z) in self.core[2].clone().flat_map(|z| self.core[1].clone().map(move |y| (y, z))) {
            let [own_row, next_row] = over(1, y);
            let [own, next] = over(2, z).map(|z| copy.row(own_row, z).iter().zip(copy.row(next_row, z)));
            for ((value, (&a, &b)), (&c, &d)) in line.iter_mut().zip(own).zip(next) {
                *value = blend(blend(a, b), blend(c, d));
            }
            let pairs = block.row_mut(y, z)[self.core[0].clone()].chunks_mut(2);
            for (pair, around) in pairs.zip(line[self.reach[0] - 1..].windows(3)) {
                pair.iter_mut()
                    .zip([around[0], around[2]])
                    .for_each(|(voxel, next)| *voxel += blend(around[1], next));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slope_comes_back_where_it_was() {
        for shape in [PatchShape::Cube, PatchShape::Square] {
            let (reach, extent) = (shape.reach(), [9, 6, 5]);
            let core = [0, 1, 2].map(|axis| reach[axis]..reach[axis] + extent[axis]);
            let slope = |x: usize, y: usize, z: usize| (x + 3 * y + 7 * z) as f32;
            let (mut block, mut copy) = <(Block, Block)>::default();
            block.reshape([0, 1, 2].map(|axis| extent[axis] + 2 * reach[axis]));
            for (y, z) in block.inner_rows() {
                block.row_mut(y, z).iter_mut().enumerate().for_each(|(x, voxel)| *voxel = slope(x, y, z));
            }
            let halving = Halving::new(shape, &block, core.clone());
            halving.halve(&block, &mut copy, f32::midpoint);
            halving.add_enlarged(&copy, &mut block);
            for (y, z) in core[2].clone().flat_map(|z| core[1].clone().map(move |y| (y, z))) {
                assert!(core[0].clone().all(|x| block.row(y, z)[x] == 2.0 * slope(x, y, z)), "{shape:?}");
            }
        }
    }
}
