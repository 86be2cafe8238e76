//! What passes from any source to any sink.

mod changes;
mod field_order;
mod graph_text;
mod image_files;
mod info;
mod losses;
mod orientation;
mod part;
mod picture;
mod pixel;
mod ratio;
mod sink;
mod source;

pub(crate) use changes::Changes;
pub(crate) use field_order::with_field_order;
pub(crate) use graph_text::{deinterlaces, filter_names};
pub(crate) use image_files::ImageFiles;
pub(crate) use info::{Coding, FieldOrder, StreamInfo};
#[cfg(not(feature = "ffmpeg"))]
pub(crate) use losses::features_of;
pub(crate) use losses::{Expected, LossWarner, warn_of_loss, warn_of_losses};
pub(crate) use orientation::Orientation;
pub(crate) use part::{FrameRange, PartMark};
pub(crate) use picture::{Picture, PictureMeta, PicturePool};
pub(crate) use pixel::{PixelLayout, subsampling_name, subsampling_named};
pub(crate) use ratio::Ratio;
pub(crate) use sink::{EncoderChoice, Packaging, PlannedEncoder, Sink, SinkOptions, WantedSound};
pub(crate) use source::{Item, Opened, RawFormat, ReadReport, STATED_RATE, Source, Streams};
