//! TIFF images and stacks, whose pages are frames.

mod imagej;
mod page;
mod sink;
mod source;
mod stack;
mod tags;

pub(crate) use page::TiffBytes;
pub(crate) use sink::create_tiff;
pub(crate) use source::{has_tiff_signature, open_tiff, open_tiff_sequence};
