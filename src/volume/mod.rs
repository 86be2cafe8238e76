//! The volume denoiser: one scan in tiles, and series of scans.

mod axes;
mod complex;
mod content;
mod denoiser;
mod fill;
mod guard;
mod job;
mod params;
mod plan;
mod region;
mod scan;
mod scan_filter;
mod series;
mod spots;
#[cfg(test)]
mod tests;
mod theta;
mod tile;
mod zeros;

pub(crate) use complex::{Demodulated, Rotations};
pub(crate) use content::{Content, TURNS};
pub use denoiser::VolumeDenoiser;
pub(crate) use guard::BackOff;
pub(crate) use scan::{Scan, Voxels};
pub(crate) use series::{SeriesLayout, SeriesNoise, SeriesState, VolumeGroup, groups};
