//! Descriptions of streams and chapters that outlive their file.

use std::ffi::c_int;

use anyhow::Result;
use ffmpeg_next::ffi;

use super::c_values::{elements, ratio, rational, text, timestamp};
use super::dictionary::Dictionary;
use super::enums::{self, number, set_number};
use super::error::{allocated, check};
use super::frame::colour_tags;
use super::packet::padded_copy;
use super::pixel_format::PixelFormat;
use super::side_data::{SideKind, StreamSide};
use super::sound::Speakers;
use crate::formats::colour::ColourTags;
use crate::formats::stream::{FieldOrder, Ratio};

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
                set_number!((*fields).codec_type, enums::ATTACHMENT);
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
        // SAFETY: the field is the structure's.
        match unsafe { number!(self.fields().codec_type) } {
            enums::VIDEO => MediaKind::Video,
            enums::AUDIO => MediaKind::Audio,
            enums::SUBTITLE => MediaKind::Subtitle,
            enums::ATTACHMENT => MediaKind::Attachment,
            _ => MediaKind::Data,
        }
    }

    pub(super) fn codec_id(&self) -> c_int {
        // SAFETY: the field is the structure's.
        unsafe { number!(self.fields().codec_id) }
    }

    pub fn codec_name(&self) -> String {
        // SAFETY: the call returns a static string.
        unsafe { text(enums::avcodec_get_name(self.codec_id())) }
    }

    fn codec_properties(&self) -> c_int {
        // SAFETY: the call returns a static structure or null.
        unsafe { enums::avcodec_descriptor_get(self.codec_id()).as_ref() }.map_or(0, |codec| codec.props)
    }

    /// FFmpeg's number for the codec's profile, if it is known.
    pub fn profile(&self) -> Option<i32> {
        Some(self.fields().profile).filter(|&profile| profile >= 0)
    }

    pub fn bit_rate(&self) -> Option<f64> {
        Some(self.fields().bit_rate as f64).filter(|&rate| rate > 0.0)
    }

    pub fn is_lossy(&self) -> bool {
        self.codec_properties() & ffi::AV_CODEC_PROP_LOSSY != 0
    }

    pub fn is_text(&self) -> bool {
        self.codec_properties() & ffi::AV_CODEC_PROP_TEXT_SUB != 0
    }

    pub fn is_lossless(&self) -> bool {
        self.codec_properties() & (ffi::AV_CODEC_PROP_LOSSLESS | ffi::AV_CODEC_PROP_LOSSY)
            == ffi::AV_CODEC_PROP_LOSSLESS
    }

    pub fn can_be_lossless(&self) -> bool {
        self.codec_properties() & ffi::AV_CODEC_PROP_LOSSLESS != 0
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

    /// Means nothing for sound.
    pub fn pixel_format(&self) -> PixelFormat {
        PixelFormat(self.fields().format)
    }

    /// Whether each sample of sound takes the same number of bits.
    pub fn is_pcm(&self) -> bool {
        enums::av_get_exact_bits_per_sample(self.codec_id()) > 0
    }

    /// Whether its channels have speakers, and come in another order than WAV's.
    pub fn has_custom_order(&self) -> bool {
        !Speakers::order(&self.fields().ch_layout).is_sorted()
    }

    pub fn speakers(&self) -> Speakers {
        Speakers::read(&self.fields().ch_layout)
    }

    /// Whether enough of the stream has been seen to describe it in a header.
    pub fn is_complete(&self) -> bool {
        let fields = self.fields();
        match self.kind() {
            MediaKind::Audio => fields.sample_rate > 0 && fields.ch_layout.nb_channels > 0,
            MediaKind::Video => fields.width > 0 && fields.height > 0,
            _ => true,
        }
    }

    /// Newer FFmpegs add the sound that an edit list hides to the codec's delay, which players skip. We drop
    /// the hidden packets, so that delay must go, or a player would skip sound that is meant to be heard.
    pub fn forget_trimmed_start(&mut self) {
        /// No codec's own delay is a larger part of a second.
        const LONGEST_DELAY_DIVISOR: c_int = 10;
        // SAFETY: the pointer is valid, and `self` is borrowed mutably.
        let fields = unsafe { &mut *self.0 };
        if fields.initial_padding > fields.sample_rate / LONGEST_DELAY_DIVISOR {
            fields.initial_padding = 0;
        }
    }

    /// AVI times sound by counting its bytes, which is wrong at a varying bit rate. This makes it count packets.
    /// Returns false if the samples in a packet are unknown.
    pub fn count_by_packets(&mut self) -> bool {
        // SAFETY: the pointer is valid, and only `self` has it.
        unsafe {
            (*self.0).block_align = 0;
            ffi::av_get_audio_frame_duration2(self.0, 0) > 0 || (*self.0).frame_size > 0
        }
    }

    /// The headers that a decoder needs before the first packet.
    pub fn extradata(&self) -> &[u8] {
        // SAFETY: the structure owns as many bytes as it says.
        unsafe { elements(self.fields().extradata, self.fields().extradata_size) }
    }

    pub fn extradata_mut(&mut self) -> &mut [u8] {
        match (self.fields().extradata, self.extradata().len()) {
            (_, 0) => &mut [],
            // SAFETY: the bytes belong to this structure alone.
            (data, length) => unsafe { std::slice::from_raw_parts_mut(data, length) },
        }
    }

    /// Whether both have one codec, pixel format and size.
    pub fn is_like(&self, other: &Self) -> bool {
        let essence =
            |parameters: &Self| (parameters.codec_id(), parameters.fields().format, parameters.size());
        essence(self) == essence(other)
    }

    /// FFmpeg's number for the field order, which also says how fields are stored.
    pub fn field_code(&self) -> i32 {
        // SAFETY: the field is the structure's.
        unsafe { number!(self.fields().field_order) }
    }

    pub fn field_order(&self) -> FieldOrder {
        match self.field_code() {
            2 | 4 => FieldOrder::TopFirst,
            3 | 5 => FieldOrder::BottomFirst,
            _ => FieldOrder::Progressive,
        }
    }

    pub fn colour(&self) -> ColourTags {
        // SAFETY: the fields are the structure's.
        colour_tags(unsafe {
            [
                number!(self.fields().color_range),
                number!(self.fields().chroma_location),
                number!(self.fields().color_space),
                number!(self.fields().color_primaries),
                number!(self.fields().color_trc),
            ]
        })
    }
}

/// One stream of a container.
#[derive(Clone)]
pub struct Track {
    pub parameters: Parameters,
    /// Its number in the container, such as a transport stream's PID.
    pub id: i32,
    pub time_base: Ratio,
    pub start: Option<i64>,
    pub aspect: Option<Ratio>,
    pub average_rate: Option<Ratio>,
    /// The lowest rate on whose beat every frame falls.
    pub base_rate: Option<Ratio>,
    pub disposition: i32,
    pub tags: Dictionary,
    pub side_data: Vec<StreamSide>,
    /// The picture, if the stream is cover art.
    pub cover: Option<Vec<u8>>,
}

impl Track {
    pub fn new(parameters: Parameters, time_base: Ratio) -> Self {
        let (start, aspect, average_rate, base_rate, disposition, tags, side_data, cover) =
            Default::default();
        Self {
            parameters,
            id: 0,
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

    pub fn side(&self, kind: SideKind) -> Option<&[u8]> {
        self.side_data.iter().find(|side| side.kind() == Some(kind)).map(StreamSide::bytes)
    }

    pub fn is_sound(&self) -> bool {
        self.parameters.kind() == MediaKind::Audio
    }

    pub fn start_seconds(&self) -> Option<f64> {
        self.start.map(|start| start as f64 * self.time_base.value())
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
                id: fields.id,
                time_base: ratio(fields.time_base).unwrap_or(Ratio { num: 1, den: 90_000 }),
                start: timestamp(fields.start_time),
                aspect: ratio(fields.sample_aspect_ratio).or(ratio(codec.sample_aspect_ratio)),
                average_rate: ratio(fields.avg_frame_rate),
                base_rate: ratio(ffi::av_guess_frame_rate(context, stream, std::ptr::null_mut())),
                disposition: fields.disposition,
                tags: Dictionary::read(fields.metadata),
                side_data: side_data
                    .iter()
                    .map(|side| StreamSide {
                        code: number!(side.type_),
                        bytes: elements(side.data, side.size).into(),
                    })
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
            for StreamSide { code, bytes } in &self.side_data {
                #[cfg(ffmpeg_6_1)]
                let room = {
                    let (list, count) =
                        (&raw mut (*codec).coded_side_data, &raw mut (*codec).nb_coded_side_data);
                    (*allocated(enums::av_packet_side_data_new(list, count, *code, bytes.len(), 0))?).data
                };
                #[cfg(not(ffmpeg_6_1))]
                let room = allocated(enums::av_stream_new_side_data(stream, *code, bytes.len()))?;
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

impl Chapter {
    /// The chapter on a clock that starts `seconds` later.
    pub fn after(&self, seconds: f64) -> Self {
        let ticks = ratio(self.time_base).map_or(0, |tick| (seconds / tick.value()).round() as i64);
        let shifted = |time: i64| time.saturating_sub(ticks).max(0);
        Self { span: (shifted(self.span.0), shifted(self.span.1)), ..self.clone() }
    }
}
