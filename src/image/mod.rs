//! An image's way through the volume denoiser: real or complex, one volume or a series, with its
//! companions. Files and memory take the same way, so they give the same result.

mod companions;
mod current;
mod floats;
mod found;
mod input;
mod memory;
mod run;
mod series;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use companions::{Companion, Companions};
pub(crate) use current::{Outcome, RUN, VoxelRun, VoxelSink};
pub use floats::{DenoisedSeries, DenoisedVolume, Volume};
pub use found::ImageNoise;
pub(crate) use found::NoiseFound;
pub(crate) use input::VolumeInput;
pub use memory::{Datatype, Image, NoiseModel};
pub use run::ImageReport;
pub(crate) use source::{ImageLayout, ImageSource};
