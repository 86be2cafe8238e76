//! Planes with a mirrored border, and the views and tiles that kernels take of them.

use std::marker::PhantomData;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::mirror::mirror;
use super::prefetch::{Ahead, CACHE_LINE};
use super::threads::Tasks;

/// Fixed-point samples hold this many steps for each level of 8-bit video: 14 bits in all, which
/// leaves room in an `i16` for differences and for the overshoot of interpolation.
pub(crate) const UNITS_PER_LEVEL: f32 = 64.0;

/// One task fills about this many samples, in whole rows.
const BAND_SAMPLES: usize = 1 << 17;
/// Samples that can be read after a plane's last row: more than the widest strip.
pub(crate) const OVERHANG: usize = 512;

/// Working memory that starts on a cache line and only grows.
#[derive(Default)]
pub(crate) struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Buffer<T> {
    /// `length` elements, holding whatever an earlier use left there.
    pub fn take(&mut self, length: usize) -> &mut [T] {
        if self.storage.len() < self.start + length {
            self.storage = vec![T::default(); length + CACHE_LINE];
            self.start = self.storage.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
        }
        &mut self.storage[self.start..][..length]
    }
}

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

/// A part of a plane that one task may write.
pub(crate) struct Tile<'a, T> {
    pub rect: Rect,
    pub rows: Vec<&'a mut [T]>,
    stride: usize,
}

impl<T: Copy> Tile<'_, T> {
    #[inline(always)]
    pub fn ahead(&self) -> Ahead {
        Ahead::new(self.rows[0].as_ptr(), self.stride)
    }

    pub fn copy_from(&mut self, source: View<T>) {
        for y in 0..self.rows.len() {
            self.rows[y].copy_from_slice(source.row(y as isize, self.rect.width));
        }
    }

    /// So many rows from `first` on. Those past the tile's end are empty.
    #[inline(always)]
    pub fn rows_from<const COUNT: usize>(&mut self, first: usize) -> [&mut [T]; COUNT] {
        let mut rows: [&mut [T]; COUNT] = std::array::from_fn(|_| Default::default());
        rows.iter_mut().zip(self.rows.iter_mut().skip(first)).for_each(|(slot, row)| *slot = row);
        rows
    }
}

/// A plane of samples inside a border. Whole vectors may be read from anywhere in the border;
/// lanes past it hold unrelated samples.
pub(crate) struct Plane<T> {
    pages: MmapMut,
    sample: PhantomData<T>,
    stride: usize,
    pub width: usize,
    pub height: usize,
    pub border: usize,
    /// How much of the border is kept up to date.
    mirrored: usize,
}

impl<T: Pod + Send + Sync> Plane<T> {
    pub fn new(width: usize, height: usize, border: usize) -> Self {
        // An odd number of cache lines, so that a column does not crowd into a few cache sets.
        let line = CACHE_LINE / size_of::<T>();
        let stride = ((width + 2 * border).div_ceil(line) | 1) * line;
        let pages = zeroed_pages((stride * (height + 2 * border) + OVERHANG) * size_of::<T>());
        Self { pages, sample: PhantomData, stride, width, height, border, mirrored: border }
    }

    /// For a plane that is read no further than `reach` beyond its edges.
    pub fn read_up_to(self, reach: usize) -> Self {
        Self { mirrored: reach.min(self.border), ..self }
    }

    pub fn view(&self) -> View<'_, T> {
        let origin = self.border * (self.stride + 1);
        View { data: bytemuck::cast_slice(&self.pages), origin, stride: self.stride }
    }

    pub fn row(&self, y: usize) -> &[T] {
        self.view().row(y as isize, self.width)
    }

    /// The plane's own rows, each with its left and right border.
    fn padded_rows(&mut self) -> &mut [T] {
        let first = self.border * self.stride;
        &mut bytemuck::cast_slice_mut(&mut self.pages)[first..][..self.height * self.stride]
    }

    /// Cuts the plane into tiles of at most the given size, in reading order.
    pub fn tiles(&mut self, tile_width: usize, tile_height: usize) -> Vec<Tile<'_, T>> {
        let Self { width, height, border, stride, .. } = *self;
        let mut tiles = Vec::new();
        for (band, rows) in self.padded_rows().chunks_mut(tile_height * stride).enumerate() {
            let (first, y) = (tiles.len(), band * tile_height);
            tiles.extend((0..width).step_by(tile_width).map(|x| Tile {
                rect: Rect { x, y, width: tile_width.min(width - x), height: tile_height.min(height - y) },
                rows: Vec::with_capacity(tile_height),
                stride,
            }));
            for row in rows.chunks_mut(stride) {
                for (tile, part) in
                    tiles[first..].iter_mut().zip(row[border..][..width].chunks_mut(tile_width))
                {
                    tile.rows.push(part);
                }
            }
        }
        tiles
    }

    /// Has `write_row(y, row)` make every row, in parallel, and then mirrors the border.
    pub fn fill(&mut self, write_row: impl Fn(usize, &mut [T]) + Sync) {
        let Self { width, height, border, stride, mirrored, .. } = *self;
        let band = BAND_SAMPLES.div_ceil(stride);
        self.padded_rows().chunks_mut(band * stride).enumerate().run_tasks(|(index, rows)| {
            for (y, row) in (index * band..).zip(rows.chunks_mut(stride)) {
                write_row(y, &mut row[border..][..width]);
                mirror_ends(&mut row[border - mirrored..], width, mirrored);
            }
        });
        let rows = bytemuck::cast_slice_mut::<u8, T>(&mut self.pages);
        for y in (border - mirrored..border).chain(border + height..border + height + mirrored) {
            let source = (border + mirror(y as isize - border as isize, height)) * stride;
            rows.copy_within(source..source + stride, y * stride);
        }
    }

    /// `source` has the same size.
    pub fn copy_from(&mut self, source: &Self) {
        self.fill(|y, row| row.copy_from_slice(source.row(y)));
    }

    /// Brings the border up to date after the tiles were written.
    pub fn mirror_border(&mut self) {
        self.fill(|_, _| {});
    }
}

/// Tiles touch another small page with every row, so planes ask for huge ones.
fn zeroed_pages(bytes: usize) -> MmapMut {
    let out_of_memory = |_| {
        std::alloc::handle_alloc_error(std::alloc::Layout::array::<u8>(bytes).expect("frames have a limit"))
    };
    let pages = MmapMut::map_anon(bytes).unwrap_or_else(out_of_memory);
    // Where that is refused, small pages are only slower.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    pages
}

fn mirror_ends<T: Copy>(row: &mut [T], width: usize, border: usize) {
    if width <= border {
        for x in (0..border).chain(border + width..2 * border + width) {
            row[x] = row[border + mirror(x as isize - border as isize, width)];
        }
        return;
    }
    let (left, rest) = row.split_at_mut(border);
    let (inner, right) = rest.split_at_mut(width);
    copy_reversed(&inner[1..=border], left);
    copy_reversed(&inner[width - 1 - border..width - 1], &mut right[..border]);
}

/// In pieces of a fixed length, which become one shuffle and one store each.
fn copy_reversed<T: Copy>(source: &[T], target: &mut [T]) {
    let ((rest, pieces), (targets, last)) = (source.as_rchunks::<8>(), target.as_chunks_mut::<8>());
    for (target, piece) in targets.iter_mut().zip(pieces.iter().rev()) {
        *target = std::array::from_fn(|index| piece[7 - index]);
    }
    last.iter_mut().zip(rest.iter().rev()).for_each(|(target, sample)| *target = *sample);
}

/// The tile height near `wanted`, a multiple of 8, that cuts `height` rows most evenly.
pub(crate) fn even_tile_height(height: usize, wanted: usize) -> usize {
    height.div_ceil(height.div_ceil(wanted)).next_multiple_of(8)
}

/// Channels that are measured and filtered together. Arrays of two hold them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlaneGroup {
    Luma,
    Chroma,
}

impl PlaneGroup {
    pub const BOTH: [Self; 2] = [Self::Luma, Self::Chroma];

    /// The group's planes in a picture.
    pub fn planes(self) -> std::ops::Range<usize> {
        match self {
            Self::Luma => 0..1,
            Self::Chroma => 1..3,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn borders_mirror_planes_of_any_size() {
        for (width, height) in [(1, 1), (2, 3), (8, 8), (9, 40)] {
            let mut plane = Plane::<i16>::new(width, height, 8);
            plane.fill(|y, row| row.iter_mut().enumerate().for_each(|(x, v)| *v = (100 * y + x) as i16));
            let view = plane.view();
            for y in -8..height as isize + 8 {
                for x in -8..width as isize + 8 {
                    let expected = 100 * mirror(y, height) + mirror(x, width);
                    assert_eq!(view.data[view.index(x, y)], expected as i16);
                }
            }
        }
        assert_eq!([-2, -1, 0, 2, 3, 4].map(|index| mirror(index, 3)), [2, 1, 0, 2, 1, 0]);
    }
}
