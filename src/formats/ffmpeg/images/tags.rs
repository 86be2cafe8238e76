//! The profile, Exif and other tags of JPEG, PNG and WebP files, most of which FFmpeg drops.

use img_parts::webp::CHUNK_XMP;
use img_parts::{Bytes, DynImage, ImageEXIF, ImageICC};

use super::{jpeg, png};
use crate::formats::colour::{ColourModel, profile_suits};
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::stream::{Orientation, StreamInfo};

/// An image file, taken apart.
pub(crate) struct ImageTags {
    file: Bytes,
    parts: DynImage,
}

/// The file that a frame came from, if it was the only frame there.
pub(super) fn file_of_frame(info: &StreamInfo, number: u64) -> Option<Vec<u8>> {
    let contents = Contents::of(info).filter(|contents| contents.is_images())?;
    match info.first_image {
        Some(_) => std::fs::read(info.files.get(number as usize)?).ok(),
        None => (info.frames == Some(1)).then(|| contents.bytes.read(0, usize::MAX)),
    }
}

impl ImageTags {
    /// `None` for another kind of file, or a damaged one.
    pub fn parse(file: impl Into<Bytes>) -> Option<Self> {
        let file = file.into();
        Some(Self { parts: DynImage::from_bytes(file.clone()).ok()??, file })
    }

    pub(super) fn of_frame(info: &StreamInfo, number: u64) -> Option<Self> {
        Self::parse(file_of_frame(info, number)?)
    }

    pub(super) fn describe(&self, info: &mut StreamInfo) {
        info.orientation = self.orientation().unwrap_or(info.orientation);
        info.profile = self.parts.icc_profile().map(|profile| profile[..].into()).or(info.profile.take());
        match &self.parts {
            DynImage::Jpeg(_) => info.features.extend(jpeg::gain_map(&self.file)),
            DynImage::Png(image) => png::describe(image, info),
            _ => {}
        }
    }

    pub(super) fn is_cmyk(&self) -> bool {
        matches!(&self.parts, DynImage::Jpeg(image) if jpeg::is_cmyk(image))
    }

    fn orientation(&self) -> Option<Orientation> {
        let read = exif::Reader::new().continue_on_error(true).read_raw(self.parts.exif()?.into());
        let exif = read.or_else(|error| error.distill_partial_result(drop)).ok()?;
        Some(Orientation::from_exif(
            exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)?,
        ))
    }

    /// The file with the tags of its `original`, or else with what `info` says. Its samples are of this `model`.
    pub fn tagged(mut self, original: Option<&Self>, info: &StreamInfo, model: ColourModel) -> Vec<u8> {
        let (profile, exif) = match original {
            Some(original) => (original.parts.icc_profile(), original.parts.exif()),
            None => (info.profile.as_deref().map(Bytes::copy_from_slice), None),
        };
        let orientation = original
            .map_or(Some(info.orientation), Self::orientation)
            .filter(|&turn| turn != Orientation::UPRIGHT);
        match (&mut self.parts, original.map(|original| &original.parts)) {
            (DynImage::Jpeg(image), Some(DynImage::Jpeg(original))) => jpeg::copy_tags(original, image),
            (DynImage::Png(image), Some(DynImage::Png(original))) => png::copy_tags(original, image),
            (DynImage::Png(image), _) => png::state_gamut(image, info.colour),
            (DynImage::WebP(image), Some(DynImage::WebP(original))) => {
                image.chunks_mut().extend(original.chunks_by_id(CHUNK_XMP).cloned())
            }
            _ => {}
        }
        if self.parts.exif().is_none() {
            self.parts.set_exif(exif.or(orientation.map(exif_stating)));
        }
        // A JPEG's segment holds only 64 kB of Exif.
        if self.parts.exif().is_none() {
            self.parts.set_exif(orientation.map(exif_stating));
        }
        self.parts.set_icc_profile(profile.filter(|profile| profile_suits(profile, model)));
        let mut file = self.parts.encoder().bytes().to_vec();
        if let Some(original) = original {
            jpeg::append_trailer(&original.file, &mut file);
        }
        file
    }
}

/// Exif with nothing but an orientation.
fn exif_stating(orientation: Orientation) -> Bytes {
    // A big-endian TIFF header, and a directory of one SHORT under tag 274.
    const BEFORE: &[u8] = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01";
    [BEFORE, &orientation.exif_code().to_be_bytes(), &[0; 6]].concat().into()
}
