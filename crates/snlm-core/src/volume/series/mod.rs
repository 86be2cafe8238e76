//! Denoises a series of volumes across its fourth axis.
//!
//! An orthonormal transform across the volumes leaves white noise white, and gathers what they
//! share into a few components. Those are filtered as volumes, and the rest is searched block by block
//! for what only a few voxels have. What remains is noise, and most of it is removed.
//! A long series goes through in groups, so that memory is bounded and time is linear.

mod algebra;
mod amplitude;
mod baseline;
mod basis;
mod components;
mod differences;
mod filter;
mod group;
mod grouping;
mod layout;
mod local;
mod marchenko_pastur;
mod noise;
mod weak;

pub(crate) use filter::SeriesState;
pub(crate) use group::VolumeGroup;
pub(crate) use grouping::groups;
pub(crate) use layout::SeriesLayout;
pub(crate) use noise::SeriesNoise;
