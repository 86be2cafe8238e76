//! The stages of the filter. They know nothing of frames, files or presets' choices.
//!
//! | In the paper | Here |
//! |---|---|
//! | PatchLift: patch distances from shared differences | `patchlift` |
//! | Non-local means along one axis | `pass` |
//! | The orderings of the axes | `orderings` |
//! | SURE, and the share θ of each ordering | `sure` |
//! | The bilateral post-filter | `bilateral` |
//! | Its parameters, and all of the above in its order | `paper` |
//!
//! `temporal`, `pyramid`, `wiener`, `destripe`, `residual` and `guard` are this project's additions. A stage that serves
//! both video and volumes has two kernels: one on strips of 16-bit samples, and one on blocks of `f32`.

pub(super) mod bilateral;
mod blocks;
mod cells;
pub(super) mod destripe;
pub(super) mod guard;
pub(super) mod orderings;
pub(super) mod paper;
pub(super) mod pass;
pub(super) mod patchlift;
pub(super) mod pyramid;
#[cfg(test)]
pub(super) mod reference;
pub(super) mod residual;
pub(super) mod sure;
pub(super) mod temporal;
#[cfg(test)]
mod tests;
pub(super) mod wiener;

pub(super) use blocks::Blocks;
pub(super) use cells::{QUAD, bands_by_place};
