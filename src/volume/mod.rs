//! Volumes: the denoiser, and NIfTI files.

mod denoiser;
mod fill;
mod job;
pub(crate) mod nifti;
mod recipe;
mod scan;
mod shares;
#[cfg(test)]
mod tests;
mod tile;

pub use denoiser::{DenoisedVolume, Volume, VolumeDenoiser};
pub(crate) use job::Job;
pub use scan::NoiseModel;
pub(crate) use scan::{Scan, Voxels};
