//! The noise of a volume: its correlation, its level at each place, and how it depends on the signal.
//!
//! White noise spreads evenly over a block's cosine transform, while anatomy gathers at low
//! frequencies. So the blocks with the least low-frequency energy are chosen, and their high
//! frequencies measure the noise: choosing by one band does not bias the other.

mod background;
mod blocks;
mod correlation;
mod floor;
mod growth_fit;
mod map;
mod model;
mod reading;
mod tissue;
mod transform;

pub(crate) use correlation::Correlation;
pub(crate) use floor::Floor;
pub(crate) use map::{Growth, NoiseMap, ZoneValues, Zones};
pub(crate) use model::{FloorChoice, VolumeNoise};
pub(crate) use transform::VolumeSample;
