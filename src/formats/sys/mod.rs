//! Safe handles on FFmpeg's C interface. Every unsafe call into FFmpeg, and every difference between
//! its versions, is here.
//!
//! `ffmpeg-next` serves for packets and for reading and writing through Rust streams. The rest is
//! called directly, because its wrappers panic on names that are not UTF-8, read C enums as Rust
//! enums (see `enums`), and do not reach side data, colour matrices or the log.
//!
//! Each handle owns one non-null pointer from its construction to its drop, and each safe function
//! checks what FFmpeg would take on trust.
#![allow(unsafe_code)]

mod c_values;
mod codec;
mod demuxer;
mod dictionary;
mod enums;
mod error;
mod frame;
mod graph;
pub(super) mod log;
mod muxer;
mod packet;
mod pixel_format;
mod quantiser;
mod resampler;
mod scaler;
mod side_data;
mod sound;
mod track;

pub(crate) use c_values::ffmpeg_version;
pub(crate) use codec::{Codec, CodecContext, VideoSetup};
pub(crate) use demuxer::{ByteStream, Demuxer, ReadOutcome, is_hidden};
pub(crate) use dictionary::Dictionary;
pub(crate) use frame::RawFrame;
pub(crate) use graph::Graph;
pub(crate) use muxer::{Muxer, MuxerKind};
pub(crate) use packet::{new_extradata_mut, replace_data};
pub(crate) use pixel_format::PixelFormat;
pub(crate) use resampler::Resampler;
pub(crate) use scaler::Scaler;
pub(crate) use side_data::{FrameSide, SideKind, StreamSide};
pub(crate) use sound::Speakers;
pub(crate) use track::{Chapter, MediaKind, Parameters, Track};
