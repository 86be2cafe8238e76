//! A graph of FFmpeg's own filters, with one video in and one out.

use std::ffi::{CStr, CString};
use std::ptr;

use anyhow::{Context, Result, ensure};
use ffmpeg_next::ffi;

use super::c_values::{elements, ratio};
use super::error::{allocated, check};
use super::frame::{RawFrame, colour_codes};
use super::log;
use crate::formats::stream::Ratio;

const SOURCE: &CStr = c"buffer@snlm";
const SINK: &CStr = c"buffersink@snlm";

pub struct Graph {
    graph: *mut ffi::AVFilterGraph,
    /// Both belong to the graph.
    source: *mut ffi::AVFilterContext,
    sink: *mut ffi::AVFilterContext,
}

impl Drop for Graph {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours.
        unsafe { ffi::avfilter_graph_free(&mut self.graph) };
    }
}

impl Graph {
    /// For frames like `first`, at this `rate`, whose times count in `time_base`.
    pub fn new(filters: &str, first: &RawFrame, time_base: Ratio, rate: Ratio) -> Result<Self> {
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
            let graph = allocated(ffi::avfilter_graph_alloc())?;
            let mut this = Self { graph, source: ptr::null_mut(), sink: ptr::null_mut() };
            let mut ends = [ptr::null_mut(); 2];
            let parsed =
                check(ffi::avfilter_graph_parse2(graph, text.as_ptr(), &raw mut ends[0], &raw mut ends[1]));
            let is_closed = ends.iter().all(|end| end.is_null());
            ends.iter_mut().for_each(|end| ffi::avfilter_inout_free(end));
            parsed?;
            ensure!(is_closed, "it must have one input and one output");
            check(ffi::avfilter_graph_config(graph, ptr::null_mut()))?;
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
                ratio(ffi::av_buffersink_get_time_base(self.sink)),
                ratio(ffi::av_buffersink_get_frame_rate(self.sink)),
            )
        }
    }

    pub fn push(&mut self, frame: &RawFrame) -> Result<()> {
        // SAFETY: the call takes a reference of its own to a valid frame.
        let code = unsafe { ffi::av_buffersrc_write_frame(self.source, frame.0) };
        // A filter such as `trim` may have had enough.
        if code == ffi::AVERROR_EOF { Ok(()) } else { check(code).map(drop) }
    }

    /// `end` is the time at which the last frame ends.
    pub fn close(&mut self, end: i64) -> Result<()> {
        // SAFETY: the source lives as long as the graph.
        check(unsafe { ffi::av_buffersrc_close(self.source, end, 0) }).map(drop)
    }

    /// `None` until more goes in, and at the end.
    pub fn pull(&mut self) -> Result<Option<RawFrame>> {
        let frame = RawFrame::empty()?;
        // SAFETY: the frame is valid and empty.
        match unsafe { ffi::av_buffersink_get_frame(self.sink, frame.0) } {
            code if code == ffi::AVERROR_EOF || code == -libc::EAGAIN => Ok(None),
            code => check(code).map(|_| Some(frame)),
        }
    }
}
