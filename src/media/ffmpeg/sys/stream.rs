//! Descriptions of streams and chapters that outlive their file.

use std::ffi::c_int;

use anyhow::Result;
use ffmpeg_next::ffi;
pub use ffmpeg_next::ffi::AVPacketSideDataType as StreamSideKind;

use super::frame::colour_tags;
use super::{Dictionary, allocated, check, elements, padded_copy, ratio, rational, text, timestamp};
use crate::media::{ColourTags, FieldOrder, Ratio};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MediaKind {
    Video,
    Audio,
    Subtitle,
    Attachment,
    Data,
}

/// An `AVCodecParameters`, without side data: a [`Track`] holds that.
pub struct Parameters(pub(super) *mut ffi::AVCodecParameters);

// SAFETY: plain data that only `&mut self` changes.
unsafe impl Send for Parameters {}
// SAFETY: as above.
unsafe impl Sync for Parameters {}

impl Drop for Parameters {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours.
        unsafe { ffi::avcodec_parameters_free(&mut self.0) };
    }
}

impl Clone for Parameters {
    fn clone(&self) -> Self {
        // SAFETY: the pointer is valid.
        unsafe { Self::filled(|copy| ffi::avcodec_parameters_copy(copy, self.0)) }
            .expect("memory for a few bytes")
    }
}

impl Parameters {
    /// # Safety
    /// `fill` must leave the structure valid.
    pub(super) unsafe fn filled(fill: impl FnOnce(*mut ffi::AVCodecParameters) -> c_int) -> Result<Self> {
        // SAFETY: takes no arguments.
        let parameters = Self(allocated(unsafe { ffi::avcodec_parameters_alloc() })?);
        check(fill(parameters.0))?;
        #[cfg(ffmpeg_6_1)]
        // SAFETY: the list and its length belong together.
        unsafe {
            let fields = &mut *parameters.0;
            ffi::av_packet_side_data_free(&mut fields.coded_side_data, &mut fields.nb_coded_side_data);
        }
        Ok(parameters)
    }

    /// A file that Matroska can carry.
    pub fn attachment(bytes: &[u8]) -> Result<Self> {
        let (data, size) = (padded_copy(bytes)?, bytes.len().try_into()?);
        // SAFETY: the new structure takes over the copy.
        unsafe {
            Self::filled(|fields| {
                (*fields).codec_type = ffi::AVMediaType::AVMEDIA_TYPE_ATTACHMENT;
                ((*fields).extradata, (*fields).extradata_size) = (data, size);
                0
            })
        }
    }

    pub(super) fn fields(&self) -> &ffi::AVCodecParameters {
        // SAFETY: the pointer is valid while `self` lives.
        unsafe { &*self.0 }
    }

    pub fn kind(&self) -> MediaKind {
        match self.fields().codec_type {
            ffi::AVMediaType::AVMEDIA_TYPE_VIDEO => MediaKind::Video,
            ffi::AVMediaType::AVMEDIA_TYPE_AUDIO => MediaKind::Audio,
            ffi::AVMediaType::AVMEDIA_TYPE_SUBTITLE => MediaKind::Subtitle,
            ffi::AVMediaType::AVMEDIA_TYPE_ATTACHMENT => MediaKind::Attachment,
            _ => MediaKind::Data,
        }
    }

    pub fn codec_name(&self) -> String {
        // SAFETY: the call returns a static string.
        unsafe { text(ffi::avcodec_get_name(self.fields().codec_id)) }
    }

    fn codec_properties(&self) -> c_int {
        // SAFETY: the call returns a static structure or null.
        unsafe { ffi::avcodec_descriptor_get(self.fields().codec_id).as_ref() }.map_or(0, |codec| codec.props)
    }

    pub fn is_text(&self) -> bool {
        self.codec_properties() & ffi::AV_CODEC_PROP_TEXT_SUB != 0
    }

    pub fn is_lossless(&self) -> bool {
        self.codec_properties() & (ffi::AV_CODEC_PROP_LOSSLESS | ffi::AV_CODEC_PROP_LOSSY)
            == ffi::AV_CODEC_PROP_LOSSLESS
    }

    pub fn is_intra_only(&self) -> bool {
        self.codec_properties() & ffi::AV_CODEC_PROP_INTRA_ONLY != 0
    }

    /// The codec's four-letter code in its container.
    pub fn tag(&self) -> [u8; 4] {
        self.fields().codec_tag.to_le_bytes()
    }

    pub fn set_tag(&mut self, tag: [u8; 4]) {
        // SAFETY: the pointer is valid, and only `self` has it.
        unsafe { (*self.0).codec_tag = u32::from_le_bytes(tag) };
    }

    pub fn size(&self) -> (usize, usize) {
        (self.fields().width.max(0) as usize, self.fields().height.max(0) as usize)
    }

    pub fn channels(&self) -> i32 {
        self.fields().ch_layout.nb_channels
    }

    /// Whether one decoder, set up once, can read the packets of both.
    pub fn decodes_like(&self, other: &Self) -> bool {
        let essence = |parameters: &Self| {
            let fields = parameters.fields();
            // SAFETY: the structure owns as many bytes as it says.
            let extradata = unsafe { elements(fields.extradata, fields.extradata_size) }.to_vec();
            (fields.codec_id, fields.format, parameters.size(), extradata)
        };
        essence(self) == essence(other)
    }

    /// FFmpeg's number for the field order, which also says how fields are stored.
    pub fn field_code(&self) -> i32 {
        // SAFETY: the field is a C enum, the size of an int.
        unsafe { (&raw const (*self.0).field_order).cast::<c_int>().read() }
    }

    pub fn field_order(&self) -> FieldOrder {
        match self.field_code() {
            2 | 4 => FieldOrder::TopFirst,
            3 | 5 => FieldOrder::BottomFirst,
            _ => FieldOrder::Progressive,
        }
    }

    pub fn colour(&self) -> ColourTags {
        // SAFETY: each field is a C enum, the size of an int.
        colour_tags(unsafe {
            [
                (&raw const (*self.0).color_range).cast::<c_int>().read(),
                (&raw const (*self.0).chroma_location).cast::<c_int>().read(),
                (&raw const (*self.0).color_space).cast::<c_int>().read(),
                (&raw const (*self.0).color_primaries).cast::<c_int>().read(),
                (&raw const (*self.0).color_trc).cast::<c_int>().read(),
            ]
        })
    }
}

/// One stream of a container.
#[derive(Clone)]
pub struct Track {
    pub parameters: Parameters,
    pub time_base: Ratio,
    pub start: Option<i64>,
    pub aspect: Option<Ratio>,
    pub average_rate: Option<Ratio>,
    /// The lowest rate on whose beat every frame falls.
    pub base_rate: Option<Ratio>,
    pub disposition: i32,
    pub tags: Dictionary,
    pub side_data: Vec<(StreamSideKind, Vec<u8>)>,
    /// The picture, if the stream is cover art.
    pub cover: Option<Vec<u8>>,
}

impl Track {
    pub fn new(parameters: Parameters, time_base: Ratio) -> Self {
        let (start, aspect, average_rate, base_rate, disposition, tags, side_data, cover) =
            Default::default();
        Self {
            parameters,
            time_base,
            start,
            aspect,
            average_rate,
            base_rate,
            disposition,
            tags,
            side_data,
            cover,
        }
    }

    pub fn is_default(&self) -> bool {
        self.disposition & ffi::AV_DISPOSITION_DEFAULT != 0
    }

    pub fn side(&self, kind: StreamSideKind) -> Option<&[u8]> {
        self.side_data.iter().find(|(known, _)| *known == kind).map(|(_, bytes)| &bytes[..])
    }

    /// # Safety
    /// `stream` belongs to the open input `context`.
    pub(super) unsafe fn read(
        context: *mut ffi::AVFormatContext,
        stream: *mut ffi::AVStream,
    ) -> Result<Self> {
        // SAFETY: the caller's promise; every list is as long as it says.
        unsafe {
            let (fields, codec) = (&*stream, &*(*stream).codecpar);
            #[cfg(ffmpeg_6_1)]
            let side_data = elements(codec.coded_side_data, codec.nb_coded_side_data);
            #[cfg(not(ffmpeg_6_1))]
            let side_data = elements(fields.side_data, fields.nb_side_data);
            let cover = elements(fields.attached_pic.data, fields.attached_pic.size);
            Ok(Self {
                parameters: Parameters::filled(|copy| ffi::avcodec_parameters_copy(copy, codec))?,
                time_base: ratio(fields.time_base).unwrap_or(Ratio { num: 1, den: 90_000 }),
                start: timestamp(fields.start_time),
                aspect: ratio(fields.sample_aspect_ratio).or(ratio(codec.sample_aspect_ratio)),
                average_rate: ratio(fields.avg_frame_rate),
                base_rate: ratio(ffi::av_guess_frame_rate(context, stream, std::ptr::null_mut())),
                disposition: fields.disposition,
                tags: Dictionary::read(fields.metadata),
                side_data: side_data
                    .iter()
                    .map(|side| (side.type_, elements(side.data, side.size).to_vec()))
                    .collect(),
                cover: (fields.disposition & ffi::AV_DISPOSITION_ATTACHED_PIC != 0).then(|| cover.to_vec()),
            })
        }
    }

    /// # Safety
    /// `stream` is a new stream of an output.
    pub(super) unsafe fn write(&self, stream: *mut ffi::AVStream) -> Result<()> {
        // SAFETY: the caller's promise; each new entry has room for the bytes copied into it.
        unsafe {
            let codec = (*stream).codecpar;
            check(ffi::avcodec_parameters_copy(codec, self.parameters.0))?;
            (*codec).sample_aspect_ratio = rational(self.aspect);
            (*stream).sample_aspect_ratio = rational(self.aspect);
            (*stream).time_base = rational(Some(self.time_base));
            (*stream).avg_frame_rate = rational(self.average_rate);
            (*stream).disposition = self.disposition;
            (*stream).metadata = self.tags.to_raw();
            for (kind, bytes) in &self.side_data {
                #[cfg(ffmpeg_6_1)]
                let room = {
                    let (list, count) =
                        (&raw mut (*codec).coded_side_data, &raw mut (*codec).nb_coded_side_data);
                    (*allocated(ffi::av_packet_side_data_new(list, count, *kind, bytes.len(), 0))?).data
                };
                #[cfg(not(ffmpeg_6_1))]
                let room = allocated(ffi::av_stream_new_side_data(stream, *kind, bytes.len()))?;
                room.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Chapter {
    pub(super) id: i64,
    pub(super) time_base: ffi::AVRational,
    pub(super) span: (i64, i64),
    pub(super) tags: Dictionary,
}
