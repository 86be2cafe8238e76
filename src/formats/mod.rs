//! Every file format: video containers, images, TIFF stacks, Y4M, raw frames and NIfTI.
//!
//! A video format is a `Source` of pictures, a `Sink` for them, or both; `open` chooses among them.
//! Formats create their files through an `OutputStore` and warn through `log`. The program provides both.
// FFmpeg's libraries need more of the shared types than the other formats do.
#![cfg_attr(not(feature = "ffmpeg"), allow(dead_code, unused_imports))]

mod abilities;
mod av1;
mod colour;
mod convert;
mod error;
#[cfg_attr(not(feature = "ffmpeg"), path = "external/mod.rs")]
mod ffmpeg;
mod files;
mod foreign;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod join;
mod nifti;
mod open;
mod stream;
#[cfg(feature = "ffmpeg")]
mod sys;
#[cfg(test)]
mod tests;
mod tiff;
mod uncompressed;

pub(crate) use abilities::{Compact, Feature};
pub(crate) use av1::GrainTable;
pub(crate) use colour::{
    BT601, PRIMARIES_BT2020, PRIMARIES_DCI_P3, PRIMARIES_DISPLAY_P3, TRANSFER_PQ, YCGCO, luma_weights,
};
pub(crate) use error::UsageError;
pub(crate) use ffmpeg::{ffmpeg_version, through_graph};
pub(crate) use files::{
    Identity, OutputFile, OutputStore, STDOUT, counted, descriptor_of, extension_of, folder_of, input_name,
    is_standard_stream, is_stream, name_key, open_folder, read_failure, unbuffered, widen_pipe,
};
pub(crate) use join::{CAN_JOIN_ENCODED, join_parts, read_part};
pub(crate) use nifti::{
    NiftiHeader, NiftiReader, NiftiWriter, is_nifti, nifti_header_name, unscaled, value_step,
};
pub(crate) use open::{
    Input, files_named, info_at_depth, is_encoded, is_tiff_name, open_input, open_sink, open_source,
    planned_encoder, streams_for,
};
pub(crate) use stream::{
    EncoderChoice, FieldOrder, FrameRange, Item, Packaging, PartMark, Picture, PictureMeta, PicturePool,
    PixelLayout, PlannedEncoder, Ratio, RawFormat, ReadReport, Sink, SinkOptions, Source, StreamInfo,
    Streams, WantedSound, deinterlaces, filter_names,
};
pub(crate) use tiff::{Axes, Course, Plane, Stack, StackWish, StackWriter, Track};
