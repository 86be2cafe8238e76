//! The volume denoiser's front door: a dataset of any type, real or complex, one volume or a series, with
//! its mask and maps. Memory and streams take the same way, so they give the same result.

mod companions;
mod encoding;
mod entry;
mod f32_volumes;
mod image;
mod input;
mod report;
mod series;
mod single;
mod sink;
mod stored;

pub use encoding::{Datatype, Encoding};
pub use f32_volumes::{DenoisedSeries, DenoisedVolume, Volume};
pub use image::Image;
pub use report::{FilterReport, ImageNoise, ImageReport, NoiseModel, VolumeReport};
pub use sink::{VoxelRun, VoxelSink};
pub use stored::VolumeReader;
