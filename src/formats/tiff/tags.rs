//! A page's tags, kept so that they can be written again.

use std::io::{Read, Seek};

use anyhow::Result;
use tiff::Directory;
use tiff::decoder::Decoder;
use tiff::tags::{ByteOrder, Tag, Type, ValueBuffer};

use super::imagej;
use super::raw_entries::RawEntry;
use crate::formats::stream::{Orientation, Ratio, StreamInfo};

pub(super) const LSM_BLOCK: u16 = 34412;
/// MetaMorph's second tag, with an entry for each plane.
pub(super) const STK_PLANES: u16 = 33629;
pub(super) const MICRO_MANAGER_NOTES: u16 = 51123;
/// Tags that say how the samples are stored, or that point to other places in the file.
#[rustfmt::skip]
const STRUCTURAL: [u16; 41] = [
    256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 322, 323, 324, 325, 330, 338,
    339, 347, 512, 513, 514, 519, 520, 521, 529, 530, 531, 532,
    // MetaMorph's four, Zeiss's block, Photoshop's layers and Exif's interoperability directory.
    33628, STK_PLANES, 33630, 33631, LSM_BLOCK, 37724, 40965,
];
/// The directories that hang from a page.
const LINKED: [Tag; 2] = [Tag::ExifDirectory, Tag::GpsDirectory];

/// One tag, with its values in this machine's byte order.
#[derive(Clone)]
pub(super) struct Entry {
    pub tag: Tag,
    pub kind: Type,
    pub bytes: Vec<u8>,
}

/// How stored grey values relate to the filter's, which are unsigned with black at zero.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum GreyScale {
    #[default]
    Plain,
    WhiteIsZero,
    Signed,
    /// Levels that ImageJ shows through the page's colour table.
    Tinted,
}

#[derive(Clone, Default)]
pub(crate) struct PageTags {
    pub(super) entries: Vec<Entry>,
    pub(super) linked: Vec<(Tag, Vec<Entry>)>,
    pub(super) scale: GreyScale,
    /// The colours have been multiplied by alpha.
    pub(super) is_premultiplied: bool,
    /// TIFF's number for the compression.
    pub(super) compression: u16,
}

impl Entry {
    pub fn shorts(tag: Tag, values: &[u16]) -> Self {
        Self { tag, kind: Type::SHORT, bytes: bytemuck::cast_slice(values).into() }
    }

    pub fn description(bytes: Vec<u8>) -> Self {
        Self { tag: Tag::ImageDescription, kind: Type::ASCII, bytes }
    }

    pub fn long(tag: Tag, value: u32) -> Self {
        Self { tag, kind: Type::LONG, bytes: value.to_ne_bytes().into() }
    }

    pub fn rational(tag: Tag, ratio: Ratio) -> Self {
        Self { tag, kind: Type::RATIONAL, bytes: [ratio.num, ratio.den].map(i32::to_ne_bytes).concat() }
    }
}

/// Every entry of a directory that still holds once the samples are stored anew.
fn read_entries<R: Read + Seek>(decoder: &mut Decoder<R>, directory: &Directory) -> Vec<Entry> {
    let mut reader = decoder.read_directory_tags(directory);
    let is_kept = |tag: Tag, kind| {
        !STRUCTURAL.contains(&tag.to_u16())
            && !LINKED.contains(&tag)
            && ![Type::IFD, Type::IFD8].contains(&kind)
    };
    let kept = directory.iter().filter(|&(tag, entry)| is_kept(tag, entry.field_type()));
    // A damaged tag does not cost the picture.
    let read = |(tag, _)| {
        let mut value = ValueBuffer::empty(Type::BYTE);
        reader.find_tag_buf(tag, &mut value).ok()??;
        value.set_byte_order(ByteOrder::native());
        Some(Entry { tag, kind: value.data_type(), bytes: value.as_bytes().into() })
    };
    kept.filter_map(read).collect()
}

impl PageTags {
    /// Those of the decoder's current page, whose entries are `raw`.
    pub(super) fn read<R: Read + Seek>(decoder: &mut Decoder<R>, raw: &[RawEntry]) -> Result<Self> {
        let directory =
            decoder.image_ifd().directory().iter().map(|(tag, entry)| (tag, entry.clone())).collect();
        let mut tags = Self {
            entries: read_entries(decoder, &directory),
            compression: decoder.find_tag_unsigned(Tag::Compression)?.unwrap_or(1),
            is_premultiplied: decoder
                .find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?
                .is_some_and(|extra| extra == [1]),
            ..Self::default()
        };
        // Micro-Manager writes two descriptions.
        tags.remove(Tag::ImageDescription);
        for entry in raw.iter().filter(|entry| entry.tag == Tag::ImageDescription.to_u16()) {
            tags.entries.extend(entry.bytes(decoder).ok().map(Entry::description));
        }
        for tag in LINKED {
            let linked = decoder.get_tag(tag).and_then(|value| value.into_ifd_pointer());
            if let Ok(directory) = linked.and_then(|pointer| decoder.read_directory(pointer)) {
                tags.linked.push((tag, read_entries(decoder, &directory)));
            }
        }
        let order = decoder.byte_order();
        if order != ByteOrder::native()
            && let Ok(Some(lengths)) = decoder.find_tag_unsigned_vec(Tag::Unknown(imagej::METADATA_LENGTHS))
            && let Some(metadata) =
                tags.entries.iter_mut().find(|entry| entry.tag.to_u16() == imagej::METADATA)
        {
            imagej::swap_metadata(&mut metadata.bytes, &lengths, order == ByteOrder::BigEndian);
        }
        Ok(tags)
    }

    /// For a picture that came from another kind of file. `profile` must suit the samples.
    pub(super) fn describing(info: &StreamInfo, profile: Option<&[u8]>) -> Self {
        // Resolutions without a unit state the pixels' shape alone.
        let aspect = info.aspect.unwrap_or(Ratio { num: 1, den: 1 });
        let mut entries = vec![
            Entry::shorts(Tag::Orientation, &[info.orientation.exif_code()]),
            Entry::shorts(Tag::ResolutionUnit, &[1]),
            Entry::rational(Tag::XResolution, Ratio { num: aspect.den, den: 1 }),
            Entry::rational(Tag::YResolution, Ratio { num: aspect.num, den: 1 }),
        ];
        entries.extend(profile.map(|icc| Entry {
            tag: Tag::IccProfile,
            kind: Type::UNDEFINED,
            bytes: icc.into(),
        }));
        Self { entries, ..Self::default() }
    }

    pub(super) fn get(&self, tag: Tag) -> Option<&[u8]> {
        self.entries.iter().find(|entry| entry.tag == tag).map(|entry| &entry.bytes[..])
    }

    pub(super) fn remove(&mut self, tag: Tag) {
        self.entries.retain(|entry| entry.tag.to_u16() != tag.to_u16());
    }

    pub(super) fn description(&self) -> &[u8] {
        self.get(Tag::ImageDescription).unwrap_or_default()
    }

    pub(super) fn descriptions(&self) -> impl Iterator<Item = &[u8]> {
        self.entries.iter().filter(|entry| entry.tag == Tag::ImageDescription).map(|entry| &entry.bytes[..])
    }

    /// Those for which `edit` gives nothing are dropped.
    pub(super) fn edit_descriptions(&mut self, mut edit: impl FnMut(&[u8]) -> Option<Vec<u8>>) {
        self.entries.retain_mut(|entry| {
            entry.tag != Tag::ImageDescription || edit(&entry.bytes).map(|text| entry.bytes = text).is_some()
        });
    }

    /// For a page that has no directory of its own: only what says how it is shown.
    pub(super) fn for_further_page(&self) -> Self {
        let shown = [
            Tag::XResolution,
            Tag::YResolution,
            Tag::ResolutionUnit,
            Tag::Orientation,
            Tag::ColorMap,
            Tag::IccProfile,
        ];
        let entries = self.entries.iter().filter(|entry| shown.contains(&entry.tag)).cloned().collect();
        Self { entries, linked: Vec::new(), ..*self }
    }

    pub(super) fn resolution(&self, tag: Tag) -> Option<f64> {
        let [num, den] = self.get(tag)?.as_chunks().0.first_chunk()?.map(u32::from_ne_bytes);
        Some(f64::from(num) / f64::from(den))
    }

    /// Drops what states values of the old depth: the least and the greatest, and ImageJ's display range.
    pub(super) fn forget_value_range(&mut self) {
        [Tag::MinSampleValue, Tag::MaxSampleValue, Tag::SMinSampleValue, Tag::SMaxSampleValue]
            .into_iter()
            .for_each(|tag| self.remove(tag));
        self.edit_descriptions(|text| {
            Some(if imagej::is_description(text) { imagej::without_display_range(text) } else { text.into() })
        });
    }

    pub(super) fn orientation(&self) -> Orientation {
        let code = self.get(Tag::Orientation).and_then(|bytes| bytes.first_chunk().copied());
        Orientation::from_exif(code.map_or(1, u16::from_ne_bytes).into())
    }

    pub(super) fn aspect(&self) -> Option<Ratio> {
        const STEPS: i32 = 10_000;
        let aspect = self.resolution(Tag::YResolution)? / self.resolution(Tag::XResolution)?;
        Ratio::new((aspect * f64::from(STEPS)).round() as i32, STEPS)
            .filter(|_| aspect < 100.0)
            .map(Ratio::reduced)
    }
}

impl GreyScale {
    /// Turns stored samples into the filter's, or back. They are little-endian, of `bytes` bytes.
    pub fn flip(self, samples: &mut [u8], bytes: usize) {
        match self {
            Self::WhiteIsZero => samples.iter_mut().for_each(|byte| *byte = !*byte),
            Self::Signed => samples.iter_mut().skip(bytes - 1).step_by(bytes).for_each(|high| *high ^= 0x80),
            Self::Plain | Self::Tinted => {}
        }
    }
}
