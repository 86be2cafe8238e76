//! How the 16-bit kernels lay out their work.
//!
//! Weights in space belong to *cells* of 2×2 samples, so one `f32` lane serves two `i16` lanes in
//! each of two rows. Luma is filtered as one channel. U and V are two channels that share their weights.
//! A third may join those: the *guide*, which is luma at their size, and is compared but not changed.

use bytemuck::Pod;
use fearless_simd::prelude::*;

use crate::dsp::plane::Plane;
use crate::dsp::prefetch::{Ahead, CACHE_LINE};
use crate::dsp::tile::Tile;

/// The widest strip that a kernel works on, margins included. Its rows stay in the first-level cache.
pub(super) const STRIP: usize = 256;

/// How many of a group's channels are filtered; a further one is the guide.
pub(super) const fn filtered_channels(channels: usize) -> usize {
    if channels > 2 { 2 } else { channels }
}

/// The bands of several planes of one size, gathered by place. Without planes there is no end.
pub(crate) fn bands_by_place<'a, T: Pod + Send + Sync>(
    planes: impl IntoIterator<Item = &'a mut Plane<T>>,
    rows: usize,
) -> impl Iterator<Item = Vec<Tile<'a, T>>> {
    let mut bands: Vec<_> = planes.into_iter().map(|plane| plane.bands(rows)).collect();
    std::iter::from_fn(move || bands.iter_mut().map(Iterator::next).collect())
}

/// Cells in a row of the widest strip.
pub(super) const CELLS: usize = STRIP / 2;

/// Variances, and weights in time, belong to *quads*: squares of 2×2 cells, with this many samples on each side.
pub(crate) const QUAD: usize = 4;

/// How many vectors cover `width` samples of a strip. The compiler sees the limit, and drops its own checks.
#[inline(always)]
pub(super) fn vectors_across<S: Simd>(width: usize) -> usize {
    width.div_ceil(S::i16s::LEN).min(STRIP / S::i16s::LEN)
}

/// Starts to fetch a row of a strip: its samples, or its cells, which take as many bytes.
#[inline(always)]
pub(super) fn prefetch_row(rows: Ahead, row: isize) {
    rows.fetch_row(row, STRIP * size_of::<i16>());
}

/// Starts to fetch one `vector`'s part of `ROWS` rows of a strip. Asking for whole rows at once would stall.
#[inline(always)]
pub(super) fn prefetch_part<S: Simd, const ROWS: usize>(rows: Ahead, vector: usize) {
    let count = (ROWS * size_of::<S::i16s>()).div_ceil(CACHE_LINE);
    for row in 0..count {
        rows.fetch(vector * count / ROWS * CACHE_LINE, vector * count % ROWS + row);
    }
}
