//! Volumes: the denoiser, and NIfTI files.

mod complex;
mod content;
mod denoiser;
mod fill;
mod guard;
mod job;
pub(crate) mod nifti;
mod recipe;
mod region;
mod scan;
pub(crate) mod series;
mod shares;
mod spots;
#[cfg(test)]
mod tests;
mod tile;
mod zeros;

pub(crate) use complex::{Demodulated, Rotations};
pub(crate) use content::{Content, TURNS};
pub use denoiser::{DenoisedSeries, DenoisedVolume, NoiseModel, Volume, VolumeDenoiser};
pub(crate) use guard::BackOff;
pub(crate) use job::Job;
pub(crate) use scan::{Scan, Voxels};
