//! Pictures into other pixel formats, sizes and colour spaces.

#[cfg(feature = "ffmpeg")]
mod av_frames;
mod conversion;
#[cfg(feature = "ffmpeg")]
mod recolour;

#[cfg(feature = "ffmpeg")]
pub(crate) use av_frames::{Packer, Unpacker, holds_alike, layout_for, native_format};
pub(crate) use conversion::Conversion;
