//! The noise of a tile's quads, from the model and the earlier passes to what this one leaves.

use fearless_simd::prelude::*;

use super::quad_noise::{Figure, QuadNoise};
use crate::dsp::lanes::{load_f32, store, vector_starts};
use crate::dsp::plane::Plane;
use crate::dsp::tile::Tile;
use crate::dsp::view::Rect;
use crate::filter::cells::{CELLS, QUAD};

/// A figure for each cell of a row of quads or blocks.
pub(super) type CellRow = [f32; CELLS];

/// By rows of quads. The first four fields are as in [`Figure`], before the pass.
pub(super) struct TileNoise<'a> {
    pub assumed: &'a mut [CellRow],
    pub raise: &'a mut [CellRow],
    pub kept: &'a mut [CellRow],
    pub divergence: &'a mut [CellRow],
    /// The variance that the planes have.
    pub present: &'a mut [CellRow],
    /// The share of the variance that no average removes.
    pub persistent: f32,
}

impl TileNoise<'_> {
    /// `assumed` must hold the model's variance. Until [`Self::settle`], `present` leaves out any raise.
    #[inline(always)]
    pub fn read<S: Simd>(&mut self, simd: S, earlier: Option<&QuadNoise>, rect: Rect) {
        if let Some(earlier) = earlier {
            read_quads(simd, &earlier[Figure::Raise], rect, self.raise);
            read_quads(simd, &earlier[Figure::Kept], rect, self.kept);
            read_quads(simd, &earlier[Figure::Divergence], rect, self.divergence);
        } else {
            for rows in [&mut self.raise, &mut self.kept, &mut self.divergence] {
                rows.as_flattened_mut().fill(1.0);
            }
        }
        for ((present, assumed), kept) in self.present.iter_mut().zip(&*self.assumed).zip(&*self.kept) {
            *present = left(assumed, kept, self.persistent);
        }
    }

    /// Raises the model's variances, to `most` at most. `surveyed` holds the factors for each row of blocks.
    #[inline(always)]
    pub fn settle(&mut self, surveyed: &[CellRow], most: f32) {
        for row in 0..self.assumed.len() {
            let (assumed, raise, found) = (&mut self.assumed[row], &mut self.raise[row], &surveyed[row / 2]);
            for cell in 0..CELLS {
                // A factor under one marks a place without noise. Otherwise the larger finding holds.
                let (before, found) = (raise[cell], found[cell]);
                let (less, more) = if before < found { (before, found) } else { (found, before) };
                raise[cell] = if less < 1.0 { less } else { more };
                assumed[cell] = (assumed[cell] * raise[cell]).min(most);
            }
            self.present[row] = left(assumed, &self.kept[row], self.persistent);
        }
    }

    /// Notes what this pass and the earlier ones have made of a row of quads, given this one's `kept`
    /// share of the variance and its centre's `own` share in the mean.
    #[inline(always)]
    pub fn record<S: Simd>(
        &self,
        simd: S,
        row: usize,
        ([kept, own], stillness): (&[CellRow; 2], &CellRow),
        quads: &mut QuadNoise<Tile<f32>>,
        variance: Option<&mut Tile<f32>>,
    ) {
        let kept = product(&self.kept[row], kept);
        write_quads(simd, &self.assumed[row], quads.get_mut(Figure::Assumed), row);
        write_quads(simd, &self.raise[row], quads.get_mut(Figure::Raise), row);
        write_quads(simd, &kept, quads.get_mut(Figure::Kept), row);
        write_quads(simd, &product(&self.divergence[row], own), quads.get_mut(Figure::Divergence), row);
        write_quads(simd, stillness, quads.get_mut(Figure::Stillness), row);
        write_quads(simd, &left(&self.assumed[row], &kept, self.persistent), variance, row);
    }
}

#[inline(always)]
fn product(first: &CellRow, second: &CellRow) -> CellRow {
    let mut products = *first;
    products.iter_mut().zip(second).for_each(|(product, factor)| *product *= factor);
    products
}

/// What is left of the variance, if independent frames would leave the share `kept`.
#[inline(always)]
fn left(assumed: &CellRow, kept: &CellRow, persistent: f32) -> CellRow {
    let mut left = *assumed;
    left.iter_mut().zip(kept).for_each(|(left, kept)| *left *= persistent + (1.0 - persistent) * kept);
    left
}

/// Gives each quad's value to both of its cells. Cells beyond the tile get unrelated values.
#[inline(always)]
fn read_quads<S: Simd>(simd: S, plane: &Plane<f32>, rect: Rect, rows: &mut [CellRow]) {
    let corner = plane.view().at((rect.x / QUAD) as isize, (rect.y / QUAD) as isize);
    for (y, cells) in rows.iter_mut().enumerate() {
        let quads = corner.row(y as isize, CELLS / 2);
        for at in vector_starts::<S>(CELLS / 2) {
            let (first, second) = load_f32(simd, quads, at).interleave(load_f32(simd, quads, at));
            store(first, cells, 2 * at);
            store(second, cells, 2 * at + S::f32s::LEN);
        }
    }
}

/// Takes each quad's value from the first of its cells.
#[inline(always)]
fn write_quads<S: Simd>(simd: S, cells: &CellRow, tile: Option<&mut Tile<f32>>, row: usize) {
    let (Some(tile), mut quads) = (tile, [0.0; CELLS / 2]) else { return };
    for at in vector_starts::<S>(CELLS / 2) {
        let (first, second) = (load_f32(simd, cells, 2 * at), load_f32(simd, cells, 2 * at + S::f32s::LEN));
        store(first.deinterleave(second).0, &mut quads, at);
    }
    tile.ahead().fetch_row(row as isize + 2, size_of_val(&quads));
    let target = tile.row(row);
    target.copy_from_slice(&quads[..target.len()]);
}
