//! The commands on a microscope's stacks, whose samples are measurements and not levels of a picture.

mod curve;
pub(crate) mod denoise;
pub(crate) mod estimate;
mod light;
mod mask;
mod outputs;
pub(crate) mod preview;
mod track;
