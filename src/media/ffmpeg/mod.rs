//! Containers, codecs and images, through FFmpeg.

mod container;
mod convert;
mod cut_off;
mod decoder;
mod describe;
mod encoder;
mod encoder_choice;
mod encoder_options;
mod hevc;
mod images;
mod index;
mod input;
mod input_bytes;
mod iso_boxes;
mod join;
mod late_streams;
mod packets;
mod playlist;
mod recode;
mod recolour;
mod side_data;
mod sink;
mod source;
mod sys;
mod tags;
mod target;
mod timeline;
mod tracks;

pub(super) use convert::Converter;
pub(crate) use ffmpeg_next::Packet;
#[cfg(test)]
pub(super) use images::ImageTags;
pub(crate) use input::Contents;
pub(super) use join::{join, read_part};
pub(crate) use side_data::FrameProperties;
pub(super) use sink::open_sink;
pub(super) use source::open_source;
pub(crate) use sys::version;
pub(super) use tracks::warn_of_other_streams;
