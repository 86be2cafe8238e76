//! FFmpeg's log is not shown, but listened to: some faults are reported nowhere else.

use std::cell::{Cell, RefCell};
use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::{AtomicU64, Ordering};

use ffmpeg_next::ffi::{self, AVClassCategory};

use super::c_values::text;
use super::enums::number;

#[cfg(all(target_arch = "x86_64", not(windows)))]
type Arguments = *mut ffi::__va_list_tag;
#[cfg(not(all(target_arch = "x86_64", not(windows))))]
type Arguments = ffi::va_list;

type Categoriser<T> = unsafe extern "C" fn(*mut c_void) -> T;

/// How x264, x265 and SVT-AV1 mention a parameter that they are about to ignore.
const IGNORED_PARAMETER: [&str; 3] = ["Error parsing option", "Unknown option", "Invalid value for"];
/// Logged as an error at the start of every open GOP that is decoded without the one before it.
const HARMLESS: &str = "mmco: unref short failure";
/// The only sign of a cut in a Matroska file that was streamed, and so states no size.
const PREMATURE_END: &str = "File ended prematurely";
/// Only a warning to FFmpeg, although seconds of a playlist are lost.
const MISSING_SEGMENT: &str = "Failed to open segment ";
const DECODER: c_int = AVClassCategory::AV_CLASS_CATEGORY_DECODER as c_int;
const DEMUXER: c_int = AVClassCategory::AV_CLASS_CATEGORY_DEMUXER as c_int;

static DECODING_ERRORS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static COMPLAINT: Cell<Option<String>> = const { Cell::new(None) };
    static IGNORED: Cell<Option<String>> = const { Cell::new(None) };
    static DEMUXING_ERROR: Cell<bool> = const { Cell::new(false) };
    static IS_DEMUXING: Cell<bool> = const { Cell::new(false) };
    static ENDED_EARLY: Cell<bool> = const { Cell::new(false) };
    static MISSING: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

pub fn listen() {
    // SAFETY: the callback may be called from any thread.
    unsafe { ffi::av_log_set_callback(Some(record)) };
}

/// Runs a call into a demuxer. Its parsers log as if they were decoders, even of a packet that we then drop.
pub(super) fn while_demuxing<T>(call: impl FnOnce() -> T) -> T {
    IS_DEMUXING.set(true);
    let result = call();
    IS_DEMUXING.set(false);
    result
}

/// The errors that decoders have logged so far, on any thread.
pub fn decoding_errors() -> u64 {
    DECODING_ERRORS.load(Ordering::Relaxed)
}

/// Whether a demuxer has logged an error on this thread since the last call.
pub fn take_demuxing_error() -> bool {
    DEMUXING_ERROR.take()
}

/// The first error logged on this thread since the last call.
pub(super) fn take_complaint() -> Option<String> {
    COMPLAINT.take()
}

pub(super) fn take_ignored_parameter() -> Option<String> {
    IGNORED.take()
}

pub(super) fn take_premature_end() -> bool {
    ENDED_EARLY.take()
}

/// The numbers of the playlist's segments that could not be opened.
pub(super) fn take_missing_segments() -> Vec<u64> {
    MISSING.take()
}

unsafe extern "C" fn record(context: *mut c_void, level: c_int, format: *const c_char, arguments: Arguments) {
    if level > ffi::AV_LOG_WARNING {
        return;
    }
    let mut line = [0; 512];
    // SAFETY: the arguments are FFmpeg's own, and a context starts with a pointer to its class.
    let (line, category) = unsafe {
        ffi::av_log_format_line2(
            context,
            level,
            format,
            arguments,
            line.as_mut_ptr(),
            line.len() as c_int,
            &mut 0,
        );
        let class = context.cast::<*const ffi::AVClass>().as_ref().and_then(|class| class.as_ref());
        let category = class.map(|class| match class.get_category {
            Some(get) => {
                std::mem::transmute::<Categoriser<AVClassCategory>, Categoriser<c_int>>(get)(context)
            }
            None => number!(class.category),
        });
        (text(line.as_ptr()).trim().trim_end_matches('.').to_owned(), category)
    };
    let is_reading = matches!(category, Some(DECODER | DEMUXER));
    if !is_reading && IGNORED_PARAMETER.iter().any(|start| line.starts_with(start)) {
        // Codecs' threads may log while their own storage is being destroyed.
        let _ = IGNORED.try_with(|ignored| ignored.set(Some(line)));
    } else if line.starts_with(PREMATURE_END) {
        ENDED_EARLY.set(true);
    } else if let Some(rest) = line.strip_prefix(MISSING_SEGMENT) {
        let number = rest.split(' ').next().and_then(|number| number.parse::<u64>().ok());
        MISSING.with_borrow_mut(|missing| missing.extend(number));
    } else if level <= ffi::AV_LOG_ERROR && !line.is_empty() && line != HARMLESS {
        match category {
            Some(DECODER) if !IS_DEMUXING.get() => _ = DECODING_ERRORS.fetch_add(1, Ordering::Relaxed),
            Some(DEMUXER) => DEMUXING_ERROR.set(true),
            _ => {}
        }
        let _ = COMPLAINT.try_with(|complaint| complaint.set(complaint.take().or(Some(line))));
    }
}
