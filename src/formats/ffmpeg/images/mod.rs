//! Still images, numbered images and GIFs, with all that decides how they look.

mod describe;
mod dpx;
mod gif;
mod heif;
mod jpeg;
mod png;
mod sink;
mod tags;

pub(crate) use describe::describe_image;
pub(crate) use dpx::DpxHeader;
pub(crate) use gif::GifSink;
pub(crate) use heif::refuse_unreadable;
pub(crate) use jpeg::has_further_images;
pub(crate) use sink::ImageSink;
#[cfg(all(feature = "ffmpeg", test))]
pub(crate) use tags::ImageTags;
