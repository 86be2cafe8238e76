//! The last step: from the filter's precision to stored samples, with grain and dither.

mod denoised;
mod finisher;
mod grain;
mod quantiser;

pub(super) use denoised::Denoised;
pub(super) use finisher::Finisher;
pub use grain::FilmGrain;
pub use quantiser::OutputDepth;
