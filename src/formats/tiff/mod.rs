//! TIFF files: as pictures whose pages are frames, and as a microscope's stacks of planes.

mod axes;
mod choices;
mod description;
mod directories;
mod imagej;
mod ome;
mod page;
mod picture;
mod raw_entries;
mod sink;
mod source;
mod stack;
mod stack_writer;
mod tags;
mod writer;

pub(crate) use axes::{Axes, Course};
pub(crate) use page::TiffBytes;
pub(crate) use sink::create_tiff;
pub(crate) use source::{has_tiff_signature, open_tiff, open_tiff_sequence};
pub(crate) use stack::{Plane, Stack, StackWish, Track};
pub(crate) use stack_writer::StackWriter;
