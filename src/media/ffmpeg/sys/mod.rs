//! Safe handles on FFmpeg's C interface. Every unsafe call into FFmpeg, and every difference between
//! its versions, is here.
//!
//! `ffmpeg-next` serves for packets and for reading and writing through Rust streams. The rest is
//! called directly, because its wrappers panic on names that are not UTF-8, read C enums as Rust
//! enums (see [`enums`]), and do not reach side data, colour matrices or the log.
//!
//! Each handle owns one non-null pointer from its construction to its drop, and each safe function
//! checks what FFmpeg would take on trust.
#![allow(unsafe_code)]

mod codec;
mod demuxer;
mod enums;
mod frame;
pub(super) mod log;
mod muxer;
mod pixel_format;
mod resampler;
mod scaler;
mod side_data;
mod sound;
mod stream;

use std::ffi::{CStr, CString, c_char, c_int};
use std::{io, ptr, slice};

use anyhow::{Result, anyhow};
use ffmpeg_next::ffi;

use crate::media::Ratio;
pub(super) use codec::{Codec, Coder, VideoSetup};
pub(super) use demuxer::{Demuxer, Input, ReadOutcome, is_hidden};
pub(super) use frame::RawFrame;
pub(super) use muxer::{Muxer, MuxerKind};
pub(super) use pixel_format::PixelFormat;
pub(super) use resampler::Resampler;
pub(super) use scaler::Scaler;
pub(super) use side_data::{FrameSide, SideKind, StreamSide};
pub(super) use sound::{SampleFormat, Speakers};
pub(super) use stream::{Chapter, MediaKind, Parameters, Track};

pub(crate) fn version() -> String {
    // SAFETY: both calls return static strings.
    unsafe { format!("{} ({})", text(ffi::av_version_info()), text(ffi::avcodec_license())) }
}

/// Turns a negative return value into an error, with what FFmpeg has just logged about it.
fn check(code: c_int) -> Result<c_int> {
    let logged = log::take_complaint();
    if code >= 0 {
        return Ok(code);
    }
    Err(match (-code, logged) {
        // These two stand for any refusal, and say nothing by themselves.
        (libc::EINVAL | libc::EPERM, Some(logged)) => anyhow!(logged),
        // The system's errors keep their type, so that a closed pipe is recognised.
        (errno @ ..4096, _) => io::Error::from_raw_os_error(errno).into(),
        (_, Some(logged)) => anyhow!(logged),
        (_, None) => {
            let mut buffer = [0; 128];
            // SAFETY: the call writes a terminated string of at most the length given.
            anyhow!(unsafe {
                ffi::av_strerror(code, buffer.as_mut_ptr(), buffer.len());
                text(buffer.as_ptr())
            })
        }
    })
}

fn allocated<T>(pointer: *mut T) -> Result<*mut T> {
    if pointer.is_null() { Err(io::Error::from(io::ErrorKind::OutOfMemory).into()) } else { Ok(pointer) }
}

/// # Safety
/// `pointer` is null or a terminated string.
unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into()
}

/// # Safety
/// `pointer` is null, or starts `count` elements that stay as they are for `'a`.
unsafe fn elements<'a, T>(pointer: *const T, count: impl TryInto<usize>) -> &'a [T] {
    match count.try_into() {
        // SAFETY: the caller's promise.
        Ok(count) if !pointer.is_null() => unsafe { slice::from_raw_parts(pointer, count) },
        _ => &[],
    }
}

/// A copy in FFmpeg's heap, with the zeroed padding that its parsers read into.
fn padded_copy(bytes: &[u8]) -> Result<*mut u8> {
    // SAFETY: the new allocation is at least as long as `bytes`.
    unsafe {
        let copy =
            allocated(ffi::av_mallocz(bytes.len() + ffi::AV_INPUT_BUFFER_PADDING_SIZE as usize))?.cast();
        ptr::copy_nonoverlapping(bytes.as_ptr(), copy, bytes.len());
        Ok(copy)
    }
}

fn ratio(rational: ffi::AVRational) -> Option<Ratio> {
    Ratio::new(rational.num, rational.den)
}

fn rational(ratio: Option<Ratio>) -> ffi::AVRational {
    ratio.map_or(ffi::AVRational { num: 0, den: 1 }, |Ratio { num, den }| ffi::AVRational { num, den })
}

fn timestamp(value: i64) -> Option<i64> {
    (value != ffi::AV_NOPTS_VALUE).then_some(value)
}

/// Tags or options. Values are bytes, since files hold any encoding; names ignore case.
#[derive(Clone, Debug, Default)]
pub(super) struct Dictionary(Vec<(CString, CString)>);

impl Dictionary {
    pub fn of<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut dictionary = Self::default();
        entries.into_iter().for_each(|(key, value)| dictionary.set(key, value));
        dictionary
    }

    pub fn get(&self, key: &str) -> Option<String> {
        self.entries().find(|(known, _)| known.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.retain(|known| !known.eq_ignore_ascii_case(key));
        // Neither arguments nor FFmpeg's own strings can hold a NUL.
        self.0.extend(CString::new(key).ok().zip(CString::new(value.to_string()).ok()));
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.0.retain(|(key, _)| keep(&key.to_string_lossy()));
    }

    pub fn entries(&self) -> impl Iterator<Item = (String, String)> {
        self.0.iter().map(|(key, value)| (key.to_string_lossy().into(), value.to_string_lossy().into()))
    }

    /// # Safety
    /// `dictionary` is null or valid.
    unsafe fn read(dictionary: *const ffi::AVDictionary) -> Self {
        let (mut entries, mut entry) = (Vec::new(), ptr::null());
        // SAFETY: an empty prefix visits every entry, and each has two terminated strings.
        unsafe {
            loop {
                entry = ffi::av_dict_get(dictionary, c"".as_ptr(), entry, ffi::AV_DICT_IGNORE_SUFFIX);
                let Some(entry) = entry.as_ref() else { return Self(entries) };
                entries.push((CStr::from_ptr(entry.key).into(), CStr::from_ptr(entry.value).into()));
            }
        }
    }

    /// A dictionary for an FFmpeg structure to own.
    fn to_raw(&self) -> *mut ffi::AVDictionary {
        let mut raw = ptr::null_mut();
        for (key, value) in &self.0 {
            // SAFETY: the strings are terminated, and the call copies them.
            unsafe { ffi::av_dict_set(&mut raw, key.as_ptr(), value.as_ptr(), 0) };
        }
        raw
    }

    /// Lends the entries to a call that takes options, and gives back those that it did not know.
    fn lend(&self, call: impl FnOnce(*mut *mut ffi::AVDictionary) -> c_int) -> Result<Self> {
        let mut raw = self.to_raw();
        let code = call(&mut raw);
        // SAFETY: such calls leave a valid dictionary or null, which is ours to free.
        let unknown = unsafe {
            let unknown = Self::read(raw);
            ffi::av_dict_free(&mut raw);
            unknown
        };
        check(code).map(|_| unknown)
    }
}
