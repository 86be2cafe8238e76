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
mod shares;
mod spots;
#[cfg(test)]
mod tests;
mod tile;
mod zeros;

pub(crate) use complex::Demodulated;
pub(crate) use content::{Content, TURNS};
pub use denoiser::{DenoisedVolume, NoiseModel, Volume, VolumeDenoiser};
pub(crate) use guard::BackOff;
pub(crate) use job::Job;
pub(crate) use scan::{Scan, Voxels};
