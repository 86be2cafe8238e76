//! How kernels address the samples that they read.

use super::prefetch::Ahead;

/// Samples addressed from an origin, with room on every side of it.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, T> {
    pub data: &'a [T],
    pub origin: usize,
    pub stride: usize,
}

impl<'a, T> View<'a, T> {
    pub fn new(data: &'a [T], stride: usize) -> Self {
        Self { data, origin: 0, stride }
    }

    #[inline(always)]
    pub fn index(&self, x: isize, y: isize) -> usize {
        self.origin.wrapping_add_signed(y * self.stride as isize + x)
    }

    /// The same samples, addressed from `(x, y)`.
    #[inline(always)]
    pub fn at(&self, x: isize, y: isize) -> Self {
        Self { data: self.data, origin: self.index(x, y), stride: self.stride }
    }

    #[inline(always)]
    pub fn ahead(&self) -> Ahead {
        Ahead::new(self.data.as_ptr().wrapping_add(self.origin), self.stride)
    }

    #[inline(always)]
    pub fn row(&self, y: isize, length: usize) -> &'a [T] {
        &self.data[self.index(0, y)..][..length]
    }
}

impl View<'_, f32> {
    /// Writes the row at the origin, filtered by [1 2 1] / 4 along both axes.
    #[inline(always)]
    pub fn blur_row(&self, row: &mut [f32]) {
        let line = |y| self.at(-1, 0).row(y, row.len() + 2);
        let (above, level, below) = (line(-1), line(0), line(1));
        for (x, mean) in row.iter_mut().enumerate() {
            let column = |x: usize| 0.25 * (above[x] + below[x]) + 0.5 * level[x];
            *mean = 0.25 * (column(x) + column(x + 2)) + 0.5 * column(x + 1);
        }
    }
}

/// A rectangle of samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rect {
    pub x: usize,
    pub y: usize,
    pub width: usize,
    pub height: usize,
}
