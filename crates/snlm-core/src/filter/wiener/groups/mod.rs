//! The second stage on volumes: a Wiener filter over groups of similar patches.
//!
//! Patches are matched on a pilot, the result so far. The pilot's patches in a group give a
//! covariance C, and each noisy patch y becomes y - N (C + N)⁻¹ (y - ȳ), for noise of covariance N.
//! The estimates of all the patches that cover a voxel are averaged.

mod filter;
mod guided;
mod halved;
mod matrix;
mod patches;
mod search;
mod shape;

pub(crate) use filter::{GroupWiener, Observed, Round};
pub(crate) use guided::GuidedMean;
pub(crate) use shape::PatchShape;
