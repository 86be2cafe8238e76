//! Y4M and raw frames.

mod reader;
mod writer;
pub(super) mod y4m;

pub(crate) use reader::FrameReader;
pub(crate) use writer::FrameWriter;
