//! Denoises a series of volumes across its fourth axis.
//!
//! An orthonormal transform across the volumes leaves white noise white, and gathers what they
//! share into a few components. Each component is filtered as a volume, and the transform is undone.
//! A long series goes through in groups, so that memory is bounded and time is linear.

mod amplitude;
mod basis;
mod components;
mod filter;
mod group;
mod grouping;
mod layout;
mod marchenko_pastur;
mod noise;

pub(crate) use group::VolumeGroup;
pub(crate) use grouping::groups;
pub(crate) use layout::SeriesLayout;
pub(crate) use noise::SeriesNoise;
