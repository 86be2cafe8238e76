//! Containers, codecs and images, through FFmpeg.

mod container;
mod convert;
mod decoder;
mod encoder;
mod encoder_choice;
mod images;
mod index;
mod input;
mod join;
mod packets;
mod recode;
mod side_data;
mod sink;
mod source;
mod sys;
mod tags;
mod tracks;

pub(super) use convert::Converter;
pub(crate) use ffmpeg_next::Packet;
pub(crate) use input::Contents;
pub(super) use join::{join, read_part};
pub(crate) use side_data::FrameProperties;
pub(super) use sink::{open_sink, warn_of_losses};
pub(super) use source::open_source;
pub(crate) use sys::version;
