//! Containers, codecs and images, through FFmpeg.

mod filtered;
mod h264;
mod hevc;
mod images;
mod input;
mod iso_boxes;
mod output;
mod remux;
mod side_data;
mod sink;
mod source;
mod timeline;

pub(crate) use super::sys::ffmpeg_version;
pub(crate) use filtered::through_graph;
#[cfg(all(feature = "ffmpeg", test))]
pub(crate) use images::ImageTags;
pub(crate) use output::tracks::warn_of_other_streams;
pub(crate) use remux::{read_encoded_part, remux_parts};
pub(crate) use sink::{create_container, encoder_for, has_format};
pub(crate) use source::open_container;
