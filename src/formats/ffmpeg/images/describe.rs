//! What FFmpeg does not report of an image.

use super::heif;
use super::tags::ImageTags;
use crate::formats::colour::{ColourModel, profile_suits};
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::stream::StreamInfo;

/// Adds what FFmpeg does not report of an image. `first` is the timestamp of the first frame.
pub(crate) fn describe_image(info: &mut StreamInfo, contents: &Contents, first: Option<i64>) {
    heif::describe(info, &contents.bytes.head());
    let mut is_cmyk = false;
    if let Some(tags) = ImageTags::of_frame(info, first.unwrap_or(0).max(0) as u64) {
        tags.describe(info);
        is_cmyk = tags.is_cmyk();
    }
    // No output has the inks that such a profile describes.
    let foreign = info.profile.take_if(|profile| {
        ![ColourModel::Grey, ColourModel::Rgb].iter().any(|&model| profile_suits(profile, model))
    });
    if is_cmyk || foreign.is_some_and(|profile| profile.get(16..20) == Some(b"CMYK")) {
        info.unread.push(
            "the CMYK inks and any profile for them: it is RGB, so its colours may look different".into(),
        );
    }
}
