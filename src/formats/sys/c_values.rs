//! C's strings, arrays and fractions as Rust's.

use std::ffi::{CStr, c_char};
use std::slice;

use ffmpeg_next::ffi;

use crate::formats::stream::Ratio;

pub(crate) fn ffmpeg_version() -> String {
    // SAFETY: both calls return static strings.
    unsafe { format!("{} ({})", text(ffi::av_version_info()), text(ffi::avcodec_license())) }
}

/// # Safety
/// `pointer` is null or a terminated string.
pub(super) unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into()
}

/// # Safety
/// `pointer` is null, or starts `count` elements that stay as they are for `'a`.
pub(super) unsafe fn elements<'a, T>(pointer: *const T, count: impl TryInto<usize>) -> &'a [T] {
    match count.try_into() {
        // SAFETY: the caller's promise.
        Ok(count) if !pointer.is_null() => unsafe { slice::from_raw_parts(pointer, count) },
        _ => &[],
    }
}

pub(super) fn ratio(rational: ffi::AVRational) -> Option<Ratio> {
    Ratio::new(rational.num, rational.den)
}

pub(super) fn rational(ratio: Option<Ratio>) -> ffi::AVRational {
    ratio.map_or(ffi::AVRational { num: 0, den: 1 }, |Ratio { num, den }| ffi::AVRational { num, den })
}

pub(super) fn timestamp(value: i64) -> Option<i64> {
    (value != ffi::AV_NOPTS_VALUE).then_some(value)
}
