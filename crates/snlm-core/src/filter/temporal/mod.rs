//! Video's pass along time, over motion-compensated reference frames.

mod average;
pub(super) mod local_noise;
pub(crate) mod pass;
mod quad_noise;
mod tile_noise;
mod weights;

pub(crate) use pass::{RefPlanes, TimeOutput, TimePass};
pub(crate) use quad_noise::{Figure, QuadNoise, quad_plane, spread_over_cells};
