//! What the passes so far have made of the noise in each quad.

use crate::dsp::plane::{Plane, Tile};
use crate::filter::cells::QUAD;

/// Figures for each quad: as planes, as their tiles, or as whether they are wanted.
#[derive(Clone, Copy)]
pub(crate) struct QuadNoise<T = Plane<f32>> {
    /// The noise's variance before any pass.
    pub assumed: T,
    /// That over the model's variance.
    pub raise: T,
    /// The share of the variance that is left, if the frames' noise is independent.
    pub kept: T,
    /// The derivative of a sample by the frame's own noisy sample.
    pub divergence: T,
    /// From 0 to 1: how still the picture holds throughout the last pass's window.
    pub stillness: T,
}

impl QuadNoise<bool> {
    /// What the guard reads.
    pub const ASSUMED: Self =
        Self { assumed: true, raise: false, kept: false, divergence: false, stillness: false };
    /// What a later pass reads.
    pub const HANDED_ON: Self =
        Self { assumed: false, raise: true, kept: true, divergence: true, stillness: false };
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

impl QuadNoise {
    /// For a plane of this size.
    pub fn new(size: (usize, usize)) -> Self {
        let [assumed, raise, kept, divergence, stillness] = [size; 5].map(quad_plane);
        Self { assumed, raise, kept, divergence, stillness }
    }

    /// With room only for the figures that are [`QuadNoise::HANDED_ON`].
    pub fn to_hand_on(size: (usize, usize)) -> Self {
        let [raise, kept, divergence] = [size; 3].map(quad_plane);
        Self { raise, kept, divergence, ..Self::new((1, 1)) }
    }

    /// As for a plane that no pass has touched.
    pub fn reset(&mut self) {
        for plane in [&mut self.raise, &mut self.kept, &mut self.divergence] {
            plane.fill(|_, row| row.fill(1.0));
        }
    }

    /// The `wanted` figures for each tile of so many samples, and then none for ever.
    pub(super) fn tiles(
        &mut self,
        wanted: QuadNoise<bool>,
        width: usize,
        height: usize,
    ) -> impl Iterator<Item = QuadNoise<Option<Tile<'_, f32>>>> {
        let Self { assumed, raise, kept, divergence, stillness } = self;
        let planes = [
            (assumed, wanted.assumed),
            (raise, wanted.raise),
            (kept, wanted.kept),
            (divergence, wanted.divergence),
            (stillness, wanted.stillness),
        ];
        let mut tiles = planes.map(|(plane, is_wanted)| {
            if is_wanted { plane.tiles(width / QUAD, height / QUAD) } else { Vec::new() }.into_iter()
        });
        std::iter::repeat_with(move || {
            let [assumed, raise, kept, divergence, stillness] = tiles.each_mut().map(Iterator::next);
            QuadNoise { assumed, raise, kept, divergence, stillness }
        })
    }
}
