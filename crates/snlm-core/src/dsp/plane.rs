//! Planes with a mirrored border, and working memory.

use std::marker::PhantomData;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::mirror::mirror;
use super::prefetch::CACHE_LINE;
use super::threads::Tasks;
use super::tile::{RowLayout, Tile};
use super::view::View;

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

    /// So many `rows` of a plane of their own, which has a `border` only on the left and on the right.
    pub fn band(&mut self, width: usize, rows: usize, border: usize) -> Tile<'_, T> {
        let layout =
            RowLayout { stride: stride_for::<T>(width + 2 * border), width, border, mirrored: border };
        Tile::band(self.take(rows * layout.stride + OVERHANG), 0..rows, layout)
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
        let stride = stride_for::<T>(width + 2 * border);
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

    /// Cuts the plane into bands of so many rows. Whoever writes them mirrors their ends, and then [`Self::mirror_rows`].
    pub fn bands(&mut self, rows: usize) -> impl Iterator<Item = Tile<'_, T>> {
        let Self { width, height, border, stride, mirrored, .. } = *self;
        let own = &mut bytemuck::cast_slice_mut(&mut self.pages)[border * stride..][..height * stride];
        let bands = own.chunks_mut(rows * stride).zip((0..).step_by(rows));
        bands.map(move |(band, top)| {
            Tile::band(band, top..height.min(top + rows), RowLayout { stride, width, border, mirrored })
        })
    }

    /// Has `write_row(y, row)` make every row, in parallel, and mirrors the border.
    pub fn fill(&mut self, write_row: impl Fn(usize, &mut [T]) + Sync) {
        self.bands(BAND_SAMPLES.div_ceil(self.stride)).run_tasks(|mut band| band.fill(&write_row));
        self.mirror_rows();
    }

    /// Brings the border above and below up to date.
    pub fn mirror_rows(&mut self) {
        let Self { height, border, stride, mirrored, .. } = *self;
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
}

/// An odd number of cache lines, so that a column does not crowd into a few cache sets.
fn stride_for<T>(samples: usize) -> usize {
    let line = CACHE_LINE / size_of::<T>();
    (samples.div_ceil(line) | 1) * line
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
