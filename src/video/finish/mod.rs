//! The last step: from the filter's precision to stored samples, with grain and dither.

mod denoised;
mod finisher;
mod grain;
mod quantiser;

pub(super) use denoised::Denoised;
pub(super) use finisher::Finisher;
pub(crate) use grain::GrainLevel;
pub(crate) use quantiser::OutputDepth;
