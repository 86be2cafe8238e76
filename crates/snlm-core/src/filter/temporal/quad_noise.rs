//! What the passes so far have made of the noise in each quad.

use std::ops::{Index, IndexMut};

use crate::dsp::plane::Plane;
use crate::dsp::tile::Tile;
use crate::filter::cells::QUAD;

/// Figures for each quad, as planes or as their tiles. A pass writes those that there is room for.
pub(crate) struct QuadNoise<T = Plane<f32>> {
    figures: [Option<T>; FIGURES],
}

#[derive(Clone, Copy)]
pub(crate) enum Figure {
    /// The noise's variance before any pass.
    Assumed,
    /// That over the model's variance.
    Raise,
    /// The share of the variance that is left, if the frames' noise is independent.
    Kept,
    /// The derivative of a sample by the frame's own noisy sample.
    Divergence,
    /// From 0 to 1: how still the picture holds throughout the last pass's window.
    Stillness,
}

const FIGURES: usize = Figure::Stillness as usize + 1;

impl Figure {
    /// What a later pass reads.
    pub const HANDED_ON: [Self; 3] = [Self::Raise, Self::Kept, Self::Divergence];
}

/// A value for each quad of a plane of this size.
pub(crate) fn quad_plane((width, height): (usize, usize)) -> Plane<f32> {
    Plane::new(width.div_ceil(QUAD), height.div_ceil(QUAD), 1)
}

/// Gives each value of a row to the two places under it, in a row that is twice as fine.
#[inline(always)]
pub(crate) fn spread_over_cells(values: &[f32], finer: &mut [f32]) {
    let (pairs, rest) = finer.as_chunks_mut();
    pairs.iter_mut().zip(values).for_each(|(pair, &value)| *pair = [value; 2]);
    rest.fill(values[values.len() - 1]);
}

impl<T> QuadNoise<T> {
    #[inline(always)]
    pub(super) fn get_mut(&mut self, figure: Figure) -> Option<&mut T> {
        self.figures[figure as usize].as_mut()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.figures.iter_mut().flatten()
    }
}

impl QuadNoise {
    /// With room for these `figures` of a plane of this size.
    pub fn new(size: (usize, usize), figures: impl IntoIterator<Item = Figure>) -> Self {
        let mut noise = Self { figures: Default::default() };
        figures.into_iter().for_each(|figure| noise.figures[figure as usize] = Some(quad_plane(size)));
        noise
    }

    /// What a later pass reads of a plane that no pass has touched.
    pub fn untouched(size: (usize, usize)) -> Self {
        let mut noise = Self::new(size, Figure::HANDED_ON);
        noise.reset();
        noise
    }

    /// As if no pass had touched the plane.
    pub fn reset(&mut self) {
        Figure::HANDED_ON.into_iter().for_each(|figure| self[figure].fill(|_, row| row.fill(1.0)));
    }

    /// The figures for each band of so many rows of samples, and then none for ever.
    pub(super) fn bands(&mut self, rows: usize) -> impl Iterator<Item = QuadNoise<Tile<'_, f32>>> {
        let mut bands =
            self.figures.each_mut().map(|plane| plane.as_mut().map(|plane| plane.bands(rows / QUAD)));
        std::iter::repeat_with(move || QuadNoise {
            figures: bands.each_mut().map(|bands| bands.as_mut()?.next()),
        })
    }
}

impl Index<Figure> for QuadNoise {
    type Output = Plane<f32>;

    fn index(&self, figure: Figure) -> &Plane<f32> {
        self.figures[figure as usize].as_ref().expect("room is made for each figure that is read")
    }
}

impl IndexMut<Figure> for QuadNoise {
    fn index_mut(&mut self, figure: Figure) -> &mut Plane<f32> {
        self.get_mut(figure).expect("room is made for each figure that is written")
    }
}
