//! A padded box of samples: the unit that the kernels work on.

use std::ops::Range;

use super::lanes::MAX_F32_LANES;

/// Samples that may be read before the first row and after the last: more than any pass's reach.
const SLACK: usize = 64;

/// Samples in rows along x, each row aligned and padded to whole vectors.
///
/// Kernels run over whole rows and never look for a border. Instead each one widens the `margin`:
/// the samples on both ends of every axis that no longer hold a meaningful value.
#[derive(Debug, Default)]
pub(crate) struct Block {
    data: Vec<f32>,
    origin: usize,
    shape: [usize; 3],
    pub margin: [usize; 3],
}

impl Block {
    /// Gives the block a shape and no margin. The samples are whatever was there before.
    pub fn reshape(&mut self, shape: [usize; 3]) {
        (self.shape, self.margin) = (shape, [0; 3]);
        let needed = self.strides()[2] * shape[2] + 2 * SLACK + MAX_F32_LANES;
        if self.data.len() < needed {
            self.data = vec![0.0; needed];
        }
        self.origin =
            SLACK + self.data.as_ptr().align_offset(MAX_F32_LANES * size_of::<f32>()) % MAX_F32_LANES;
    }

    /// Prepares for the result of a kernel that reads `source` as far as `reach`.
    pub fn reshape_within(&mut self, source: &Self, reach: [usize; 3]) {
        self.reshape(source.shape);
        self.margin = std::array::from_fn(|axis| source.margin[axis] + reach[axis]);
    }

    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The step between neighbours on each axis.
    pub fn strides(&self) -> [usize; 3] {
        let row = self.shape[0].next_multiple_of(MAX_F32_LANES);
        [1, row, row * self.shape[1]]
    }

    /// The coordinates on `axis` that lie inside the margin.
    pub fn inner(&self, axis: usize) -> Range<usize> {
        self.margin[axis]..self.shape[axis] - self.margin[axis]
    }

    /// The y and z of each row inside the margin, y first.
    pub fn inner_rows(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let rows = self.inner(1);
        self.inner(2).flat_map(move |z| rows.clone().map(move |y| (y, z)))
    }

    pub fn row(&self, y: usize, z: usize) -> &[f32] {
        self.run(self.index([0, y, z]), self.shape[0])
    }

    pub fn row_mut(&mut self, y: usize, z: usize) -> &mut [f32] {
        self.run_mut(self.index([0, y, z]), self.shape[0])
    }

    /// Where a sample lies in `samples`.
    #[inline(always)]
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        let [_, row, plane] = self.strides();
        SLACK + x + y * row + z * plane
    }

    /// All the samples, with the slack around them. Blocks of one shape share their indices.
    #[inline(always)]
    pub fn samples(&self) -> &[f32] {
        &self.data[self.origin - SLACK..][..self.strides()[2] * self.shape[2] + 2 * SLACK]
    }

    #[inline(always)]
    pub fn samples_mut(&mut self) -> &mut [f32] {
        let length = self.strides()[2] * self.shape[2] + 2 * SLACK;
        &mut self.data[self.origin - SLACK..][..length]
    }

    #[inline(always)]
    pub fn run(&self, index: usize, length: usize) -> &[f32] {
        &self.data[self.origin - SLACK + index..][..length]
    }

    #[inline(always)]
    pub fn run_mut(&mut self, index: usize, length: usize) -> &mut [f32] {
        &mut self.data[self.origin - SLACK + index..][..length]
    }

    /// Becomes `combine` of each sample of `source` and the one `offset` further along `axis`, or the
    /// last one inside the margin that way. The margin stays as it is.
    #[inline(always)]
    pub fn combine_along(
        &mut self,
        source: &Self,
        axis: usize,
        offset: isize,
        combine: impl Fn(f32, f32) -> f32,
    ) {
        self.reshape_within(source, [0; 3]);
        let Range { start, end } = source.inner(axis);
        let further = |place: usize| place.saturating_add_signed(offset).clamp(start, end - 1);
        for (y, z) in source.inner_rows() {
            let there = match axis {
                0 => source.run(source.index([0, y, z]).wrapping_add_signed(offset), source.shape[0]),
                1 => source.row(further(y), z),
                _ => source.row(y, further(z)),
            };
            let (here, results) = (source.row(y, z), self.row_mut(y, z));
            for ((result, &here), &there) in results.iter_mut().zip(here).zip(there) {
                *result = combine(here, there);
            }
            if axis == 0 {
                let steps = offset.unsigned_abs().min(end - start);
                for x in if offset < 0 { start..start + steps } else { end - steps..end } {
                    results[x] = combine(here[x], here[further(x)]);
                }
            }
        }
    }

    pub fn copy_from(&mut self, source: &Self) {
        self.reshape_within(source, [0; 3]);
        self.samples_mut().copy_from_slice(source.samples());
    }
}

/// Samples, and beside each what the passes hand on: its noise variance or its derivative.
#[derive(Debug, Default)]
pub(crate) struct Signal {
    pub values: Block,
    /// Holds just one row while `uniform` is set.
    carried: Block,
    uniform: Option<f32>,
}

impl Signal {
    /// Has every sample of `values` carry the same number.
    pub fn carry(&mut self, value: f32) {
        self.carried.reshape([self.values.shape[0], 1, 1]);
        self.carried.samples_mut().fill(value);
        self.uniform = Some(value);
    }

    /// Has each sample carry its own number, which the caller is to write.
    pub fn carry_each(&mut self) -> &mut Block {
        self.uniform = None;
        self.carried.reshape_within(&self.values, [0; 3]);
        &mut self.carried
    }

    /// The samples' own numbers.
    pub fn carried(&self) -> &Block {
        assert!(self.uniform.is_none());
        &self.carried
    }

    pub fn uniform(&self) -> Option<f32> {
        self.uniform
    }

    #[inline(always)]
    pub fn carried_run(&self, index: usize, length: usize) -> &[f32] {
        self.carried.run(if self.uniform.is_some() { SLACK } else { index }, length)
    }

    /// The places for a row's values and for what they carry.
    #[inline(always)]
    pub fn runs_mut(&mut self, index: usize, length: usize) -> (&mut [f32], &mut [f32]) {
        (self.values.run_mut(index, length), self.carried.run_mut(index, length))
    }
}
