//! The video filter, in 16-bit fixed point.
//!
//! Weights and variances live on *cells* of 2×2 samples, so one `f32` lane serves two `i16` lanes
//! in each of two rows. Luma is filtered as one channel, and U and V as two that share their
//! weights. In space a third may join them: the *guide*, luma at their size, which is compared but
//! not changed.

mod dct;
pub(crate) mod destripe;
mod duo;
mod local_noise;
mod pass;
pub(crate) mod pyramid;
#[cfg(test)]
mod reference;
pub(crate) mod space;
#[cfg(test)]
mod tests;
pub(crate) mod theta;
pub(crate) mod time;
mod weights;
pub(crate) mod wiener;

pub(crate) use pass::Falloff;

use crate::plane::{Plane, Tile};

/// The widest strip that a kernel works on, margins included. Its rows stay in the first-level cache.
const STRIP: usize = 256;

/// How many of a group's channels are filtered; a further one is the guide.
const fn filtered(channels: usize) -> usize {
    if channels > 2 { 2 } else { channels }
}

/// The tiles of several planes of one size, gathered by place.
fn tiles_by_place(planes: &mut [Plane<i16>], width: usize, height: usize) -> Vec<Vec<Tile<'_, i16>>> {
    let mut places: Vec<Vec<_>> = Vec::new();
    for plane in planes {
        let tiles = plane.tiles(width, height);
        places.resize_with(tiles.len(), Vec::new);
        places.iter_mut().zip(tiles).for_each(|(place, tile)| place.push(tile));
    }
    places
}
