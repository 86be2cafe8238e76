//! The Wiener stage: a second filter, which takes the result of non-local means as its pilot.

pub(crate) mod blocks;
mod groups;

#[cfg(test)]
pub(crate) use blocks::FADE;
pub(crate) use blocks::{BlockWiener, Grids};
pub(crate) use groups::{GroupWiener, GuidedMean, Observed, PatchShape, Round};
