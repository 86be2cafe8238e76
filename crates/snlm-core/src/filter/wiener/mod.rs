//! The Wiener stage: a second filter, which takes the result of non-local means as its pilot.

pub(crate) mod blocks;
mod groups;

pub(crate) use blocks::{BlockWiener, Grids};
#[cfg(test)]
pub(crate) use blocks::{FADE, strength_at};
pub(crate) use groups::{GroupWiener, GuidedMean, Observed, PatchShape, Round};
