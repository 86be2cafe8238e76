//! Takes dust and flicker out of frames before they are denoised.

mod defects;
mod flicker;
mod restorer;
mod specks;
mod tracks;

pub use defects::VideoDefects;
pub(super) use restorer::Restorer;
