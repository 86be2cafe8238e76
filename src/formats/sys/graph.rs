//! A graph of FFmpeg's own filters, with one video in and one out.

use std::ffi::{CStr, CString, c_void};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use ffmpeg_next::ffi;

use super::c_values::{elements, ratio};
use super::error::{allocated, check};
use super::frame::{RawFrame, colour_codes};
use super::log;
use crate::formats::stream::Ratio;

const SOURCE: &CStr = c"buffer@snlm";
const SINK: &CStr = c"buffersink@snlm";

/// On Linux the library is loaded once it is needed. With all that it links, it would add a third to every start.
const IS_LOADED_LATE: bool = cfg!(target_os = "linux");

/// The address of one of libavfilter's functions; `None` if the library or the function is missing.
fn address_of(name: &str) -> Option<NonNull<c_void>> {
    let library = CString::new(format!("libavfilter.so.{}", ffi::LIBAVFILTER_VERSION_MAJOR)).ok()?;
    static HANDLE: OnceLock<usize> = OnceLock::new();
    // SAFETY: the strings are terminated, and the library is never closed.
    unsafe {
        let handle = *HANDLE.get_or_init(|| libc::dlopen(library.as_ptr(), libc::RTLD_LAZY) as usize);
        NonNull::new(libc::dlsym(
            NonNull::new(handle as *mut c_void)?.as_ptr(),
            CString::new(name).ok()?.as_ptr(),
        ))
    }
}

/// Calls a function of libavfilter, with the type that its header gives it.
macro_rules! call {
    (@type $argument:expr) => { _ };
    ($name:ident($($argument:expr),*)) => {{
        #[allow(clippy::missing_transmute_annotations)]
        let function: unsafe extern "C" fn($(call!(@type $argument)),*) -> _ = if IS_LOADED_LATE {
            std::mem::transmute(address_of(stringify!($name)).expect("the library has been found"))
        } else {
            ffi::$name
        };
        function($($argument),*)
    }};
}

pub struct Graph {
    graph: *mut ffi::AVFilterGraph,
    /// Both belong to the graph.
    source: *mut ffi::AVFilterContext,
    sink: *mut ffi::AVFilterContext,
}

impl Drop for Graph {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours.
        unsafe { call!(avfilter_graph_free(&mut self.graph)) };
    }
}

impl Graph {
    /// For frames like `first`, at this `rate`, whose times count in `time_base`.
    pub fn new(filters: &str, first: &RawFrame, time_base: Ratio, rate: Ratio) -> Result<Self> {
        ensure!(
            !IS_LOADED_LATE || address_of("avfilter_version").is_some(),
            "FFmpeg's library libavfilter is not installed"
        );
        log::listen();
        let ((width, height), format) = (first.size(), first.format().name());
        let aspect = first.aspect().map_or("0/1".into(), |aspect| aspect.to_string());
        let [range, _, matrix, ..] = colour_codes(first.colour());
        let colour =
            if cfg!(ffmpeg_7_0) { format!(":colorspace={matrix}:range={range}") } else { String::new() };
        let (source, sink) = (SOURCE.to_string_lossy(), SINK.to_string_lossy());
        let text = CString::new(format!(
            "{source}=video_size={width}x{height}:pix_fmt={format}:time_base={time_base}:frame_rate={rate}:\
             pixel_aspect={aspect}{colour},{filters},{sink}"
        ))?;
        // SAFETY: the strings are terminated, the lists of loose ends are freed, and the graph holds as many
        // filters as it says.
        unsafe {
            let graph = allocated(call!(avfilter_graph_alloc()))?;
            let mut this = Self { graph, source: ptr::null_mut(), sink: ptr::null_mut() };
            let mut ends = [ptr::null_mut(); 2];
            let parsed =
                check(call!(avfilter_graph_parse2(graph, text.as_ptr(), &raw mut ends[0], &raw mut ends[1])));
            let is_closed = ends.iter().all(|end| end.is_null());
            ends.iter_mut().for_each(|end| call!(avfilter_inout_free(end)));
            parsed?;
            ensure!(is_closed, "it must have one input and one output");
            check(call!(avfilter_graph_config(graph, ptr::null_mut())))?;
            let filters = elements((*graph).filters, (*graph).nb_filters);
            let named = |name: &CStr| {
                let found = filters.iter().find(|&&filter| CStr::from_ptr((*filter).name) == name);
                found.copied().context("it is not one chain from an input to an output")
            };
            (this.source, this.sink) = (named(SOURCE)?, named(SINK)?);
            Ok(this)
        }
    }

    /// Of the frames that come out; the rate only if it is constant.
    pub fn time_base_and_rate(&self) -> (Option<Ratio>, Option<Ratio>) {
        // SAFETY: the sink is configured.
        unsafe {
            (
                ratio(call!(av_buffersink_get_time_base(self.sink))),
                ratio(call!(av_buffersink_get_frame_rate(self.sink))),
            )
        }
    }

    pub fn push(&mut self, frame: &RawFrame) -> Result<()> {
        // SAFETY: the call takes a reference of its own to a valid frame.
        let code = unsafe { call!(av_buffersrc_write_frame(self.source, frame.0)) };
        // A filter such as `trim` may have had enough.
        if code == ffi::AVERROR_EOF { Ok(()) } else { check(code).map(drop) }
    }

    /// `end` is the time at which the last frame ends.
    pub fn close(&mut self, end: i64) -> Result<()> {
        // SAFETY: the source lives as long as the graph.
        check(unsafe { call!(av_buffersrc_close(self.source, end, 0)) }).map(drop)
    }

    /// `None` until more goes in, and at the end.
    pub fn pull(&mut self) -> Result<Option<RawFrame>> {
        let frame = RawFrame::empty()?;
        // SAFETY: the frame is valid and empty.
        match unsafe { call!(av_buffersink_get_frame(self.sink, frame.0)) } {
            code if code == ffi::AVERROR_EOF || code == -libc::EAGAIN => Ok(None),
            code => check(code).map(|_| Some(frame)),
        }
    }
}
