//! The part of a plane that one task writes.

use std::ops::Range;

use super::mirror::mirror;
use super::prefetch::Ahead;
use super::view::{Rect, View};

/// Where the samples lie in each of a plane's rows.
#[derive(Clone, Copy)]
pub(super) struct RowLayout {
    pub stride: usize,
    pub width: usize,
    pub border: usize,
    /// How much of the border is kept up to date.
    pub mirrored: usize,
}

/// A rectangle in a band of a plane's rows. It starts as the whole band, and may be slid along it.
pub(crate) struct Tile<'a, T> {
    pub rect: Rect,
    /// With their borders.
    rows: &'a mut [T],
    layout: RowLayout,
}

impl<'a, T: Copy> Tile<'a, T> {
    pub(super) fn band(rows: &'a mut [T], numbers: Range<usize>, layout: RowLayout) -> Self {
        Self {
            rect: Rect { x: 0, y: numbers.start, width: layout.width, height: numbers.len() },
            rows,
            layout,
        }
    }

    /// Where its tiles of this `width` start.
    pub fn starts(&self, width: usize) -> impl Iterator<Item = usize> + use<T> {
        (0..self.layout.width).step_by(width)
    }

    /// Takes up to `width` columns from `x` on.
    pub fn slide_to(&mut self, x: usize, width: usize) {
        (self.rect.x, self.rect.width) = (x, width.min(self.layout.width - x));
    }

    /// From the band's first sample. Only its own rows can be read.
    #[inline(always)]
    pub fn view(&self) -> View<'_, T> {
        View { data: self.rows, origin: self.layout.border, stride: self.layout.stride }
    }

    #[inline(always)]
    pub fn ahead(&self) -> Ahead {
        self.view().at(self.rect.x as isize, 0).ahead()
    }

    #[inline(always)]
    pub fn row(&mut self, y: usize) -> &mut [T] {
        &mut self.rows[y * self.layout.stride + self.layout.border + self.rect.x..][..self.rect.width]
    }

    /// So many rows from `first` on. Those past the tile's end are empty.
    #[inline(always)]
    pub fn rows_from<const COUNT: usize>(&mut self, first: usize) -> [&mut [T]; COUNT] {
        let (RowLayout { stride, border, .. }, Rect { x, width, height, .. }) = (self.layout, self.rect);
        let (mut rows, mut rest) =
            ([(); COUNT].map(|()| Default::default()), &mut self.rows[first * stride..height * stride]);
        for row in &mut rows {
            let Some(padded) = rest.split_off_mut(..stride) else { break };
            *row = &mut padded[border + x..][..width];
        }
        rows
    }

    pub fn copy_from(&mut self, source: View<T>) {
        for y in 0..self.rect.height {
            let row = self.row(y);
            row.copy_from_slice(source.row(y as isize, row.len()));
        }
    }

    /// Has `write_row(y, row)` make each row of the band, and mirrors its ends. `y` counts from the plane's top.
    #[inline(always)]
    pub fn fill(&mut self, mut write_row: impl FnMut(usize, &mut [T])) {
        let RowLayout { stride, width, border, mirrored } = self.layout;
        for (y, row) in (self.rect.y..self.rect.y + self.rect.height).zip(self.rows.chunks_exact_mut(stride))
        {
            write_row(y, &mut row[border..][..width]);
            mirror_ends(&mut row[border - mirrored..], width, mirrored);
        }
    }

    /// Brings the band's left and right borders up to date. Straight after its last tile, they are still in the cache.
    pub fn mirror_ends(&mut self) {
        self.fill(|_, _| {});
    }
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
