//! FFmpeg's C enums as plain numbers.
//!
//! The bindings declare them as Rust enums, with the values that the headers had at build time. A
//! newer library, or a file, can give any other number, and a Rust enum that holds one is undefined
//! behaviour. So such fields are only read and written through these macros, and the functions
//! that take or return such values are declared again here.

use std::ffi::{c_char, c_int, c_uint};

use ffmpeg_next::ffi;

/// Reads a field that is a C enum. Unsafe: the place must be valid.
macro_rules! number {
    ($place:expr) => {
        (&raw const $place).cast::<std::ffi::c_int>().read()
    };
}

/// Writes a field that is a C enum. Unsafe: the place must be valid.
macro_rules! set_number {
    ($place:expr, $value:expr) => {
        (&raw mut $place).cast::<std::ffi::c_int>().write($value)
    };
}

pub(super) use {number, set_number};

/// `AV_PIX_FMT_NONE` and `AV_SAMPLE_FMT_NONE`.
pub const NO_FORMAT: c_int = -1;
pub const VIDEO: c_int = ffi::AVMediaType::AVMEDIA_TYPE_VIDEO as c_int;
pub const AUDIO: c_int = ffi::AVMediaType::AVMEDIA_TYPE_AUDIO as c_int;
pub const SUBTITLE: c_int = ffi::AVMediaType::AVMEDIA_TYPE_SUBTITLE as c_int;
pub const ATTACHMENT: c_int = ffi::AVMediaType::AVMEDIA_TYPE_ATTACHMENT as c_int;

unsafe extern "C" {
    pub fn av_get_pix_fmt(name: *const c_char) -> c_int;
    pub safe fn av_get_pix_fmt_name(format: c_int) -> *const c_char;
    pub safe fn av_pix_fmt_desc_get(format: c_int) -> *const ffi::AVPixFmtDescriptor;
    pub safe fn av_get_pix_fmt_loss(target: c_int, source: c_int, has_alpha: c_int) -> c_int;
    pub fn avcodec_find_best_pix_fmt_of_list(
        list: *const c_int,
        source: c_int,
        has_alpha: c_int,
        loss: *mut c_int,
    ) -> c_int;
    pub fn av_image_fill_linesizes(row_bytes: *mut c_int, format: c_int, width: c_int) -> c_int;

    pub safe fn avcodec_find_encoder(id: c_int) -> *const ffi::AVCodec;
    pub safe fn avcodec_find_decoder(id: c_int) -> *const ffi::AVCodec;
    pub safe fn avcodec_get_name(id: c_int) -> *const c_char;
    pub safe fn avcodec_descriptor_get(id: c_int) -> *const ffi::AVCodecDescriptor;
    pub safe fn av_get_exact_bits_per_sample(id: c_int) -> c_int;
    pub fn av_codec_get_id(tags: *const *const ffi::AVCodecTag, tag: c_uint) -> c_int;
    pub fn av_guess_codec(
        format: *const ffi::AVOutputFormat,
        short_name: *const c_char,
        file_name: *const c_char,
        mime_type: *const c_char,
        kind: c_int,
    ) -> c_int;

    pub fn av_channel_layout_index_from_channel(layout: *const ffi::AVChannelLayout, channel: c_int)
    -> c_int;
    pub safe fn av_get_bytes_per_sample(format: c_int) -> c_int;
    pub safe fn av_get_sample_fmt_name(format: c_int) -> *const c_char;
    pub safe fn av_audio_fifo_alloc(format: c_int, channels: c_int, samples: c_int) -> *mut ffi::AVAudioFifo;
    pub fn av_samples_set_silence(
        planes: *const *mut u8,
        offset: c_int,
        samples: c_int,
        channels: c_int,
        format: c_int,
    ) -> c_int;

    pub fn av_frame_new_side_data(
        frame: *mut ffi::AVFrame,
        kind: c_int,
        size: usize,
    ) -> *mut ffi::AVFrameSideData;
    pub fn av_frame_remove_side_data(frame: *mut ffi::AVFrame, kind: c_int);
    #[cfg(ffmpeg_6_1)]
    pub fn av_packet_side_data_new(
        list: *mut *mut ffi::AVPacketSideData,
        count: *mut c_int,
        kind: c_int,
        size: usize,
        flags: c_int,
    ) -> *mut ffi::AVPacketSideData;
    #[cfg(not(ffmpeg_6_1))]
    pub fn av_stream_new_side_data(stream: *mut ffi::AVStream, kind: c_int, size: usize) -> *mut u8;
}
