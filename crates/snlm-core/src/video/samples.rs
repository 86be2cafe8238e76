//! Reading and writing a frame's stored samples, of one or two bytes.

use fearless_simd::Simd;

use super::frame::Frame;
use crate::dsp::mirror::mirror;
use crate::dsp::sample_block::SampleBlock;

/// A stored sample: `[u8; 1]`, or `[u8; 2]` in little-endian order.
pub(super) trait Sample: bytemuck::Pod + Send + Sync {
    fn get(self) -> u16;
    fn new(value: u16) -> Self;
}

impl Sample for [u8; 1] {
    #[inline(always)]
    fn get(self) -> u16 {
        self[0].into()
    }

    #[inline(always)]
    fn new(value: u16) -> Self {
        [value as u8]
    }
}

impl Sample for [u8; 2] {
    #[inline(always)]
    fn get(self) -> u16 {
        u16::from_le_bytes(self)
    }

    #[inline(always)]
    fn new(value: u16) -> Self {
        value.to_le_bytes()
    }
}

impl Frame {
    #[inline(always)]
    pub(super) fn samples<T: Sample>(&self, plane: usize) -> &[T] {
        bytemuck::cast_slice(&self.data[self.format.plane_range(plane)])
    }

    /// A block of the first plane, mirrored where the frame is smaller than a block.
    #[inline(always)]
    pub(super) fn block<S: Simd, T: Sample>(&self, simd: S, (left, top): (usize, usize)) -> SampleBlock<S> {
        let (width, height) = self.format.plane_size(0);
        let (samples, scale) = (self.samples::<T>(0), 1.0 / self.format.level());
        let row = |y: usize| {
            let row = &samples[mirror((top + y) as isize, height) * width..][..width];
            row[left..]
                .first_chunk()
                .copied()
                .unwrap_or_else(|| std::array::from_fn(|x| row[mirror(x as isize, width)]))
        };
        SampleBlock::new(simd, row, |sample: T| f32::from(sample.get()) * scale)
    }
}
