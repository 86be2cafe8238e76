//! The volume denoiser: one scan in tiles, and series of scans.

mod axes;
mod complex;
mod content;
mod dataset;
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

pub use dataset::{
    Datatype, DenoisedSeries, DenoisedVolume, Encoding, FilterReport, Image, ImageNoise, ImageReport,
    NoiseModel, Volume, VolumeReader, VolumeReport, VoxelRun, VoxelSink,
};
pub use denoiser::VolumeDenoiser;
