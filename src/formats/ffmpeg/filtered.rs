//! Pictures that pass through FFmpeg's own filters on their way to a sink.

use std::collections::VecDeque;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use ffmpeg_next::Packet;
use snlm_core::FrameReport;

use super::input::contents::Contents;
use super::input::describe::coded_colour;
use super::side_data::FrameSideData;
use crate::formats::abilities::Feature;
use crate::formats::convert::{Packer, Unpacker, layout_for, native_format};
use crate::formats::error::UsageError;
use crate::formats::files::OutputFile;
use crate::formats::stream::{FieldOrder, Picture, PictureMeta, PicturePool, Sink, StreamInfo};
use crate::formats::sys::{Graph, RawFrame};

/// The blank frames that show what a graph gives.
const REHEARSED_FRAMES: i64 = 4;
/// No usual filter holds more frames back.
const MOST_WAITING: usize = 256;

/// `open` makes the sink for the pictures that come out.
pub(crate) fn through_graph(
    filters: &str,
    info: &StreamInfo,
    open: impl FnOnce(&StreamInfo) -> Result<Box<dyn Sink>>,
) -> Result<Box<dyn Sink>> {
    let refusal = |error| anyhow!(UsageError(format!("--vf \"{filters}\" cannot be run: {error:#}")));
    let format = native_format(info.layout.colour, info.layout.depth, info.layout.has_alpha())?.0;
    let mut blank = RawFrame::picture(format, info.size())?;
    blank.set_colour(info.colour);
    describe(&mut blank, info, info.start);
    let graph = Graph::new(filters, &blank, info.time_base, info.rate).map_err(refusal)?;
    let filtered = rehearse(filters, blank, info).map_err(refusal)?;
    Ok(Box::new(FilteredSink {
        sink: open(&filtered)?,
        graph,
        packer: Packer::new(info, format, info.colour)?,
        unpacker: Unpacker::new(&filtered),
        pool: PicturePool::default(),
        infos: [info.clone(), filtered],
        waiting: VecDeque::new(),
        next_number: None,
        end: info.start,
        has_written: false,
    }))
}

fn describe(frame: &mut RawFrame, info: &StreamInfo, timestamp: i64) {
    frame.stamp(timestamp, info.aspect, 0);
    frame.set_field_order(info.field_order);
}

/// The stream that comes out. Its fields and its colours show only in a frame.
fn rehearse(filters: &str, mut blank: RawFrame, info: &StreamInfo) -> Result<StreamInfo> {
    let mut graph = Graph::new(filters, &blank, info.time_base, info.rate)?;
    let (mut first, mut time) = (None, info.start);
    // A filter that thins the frames may need seconds of them.
    for _ in 0..REHEARSED_FRAMES.max(2 * info.rate.value().min(500.0) as i64) {
        describe(&mut blank, info, time);
        graph.push(&blank)?;
        time = time.saturating_add(info.usual_duration());
        first = graph.pull()?;
        if first.is_some() {
            break;
        }
    }
    graph.close(time)?;
    let first = first
        .or(graph.pull()?)
        .context("it gives no frame for the video's first seconds; --frames chooses a part")?;
    let (time_base, rate) = graph.time_base_and_rate();
    let (time_base, rate) = (time_base.context("its frames have no times")?, rate.unwrap_or(info.rate));
    let (layout, (width, height), field_order) = (layout_for(&first)?, first.size(), first.field_order());
    Ok(StreamInfo {
        format: layout.frame_format(width, height)?.interlaced(field_order != FieldOrder::Progressive),
        layout,
        rate,
        time_base,
        start: info.time_base.convert(info.start, time_base),
        aspect: first.aspect(),
        field_order,
        colour: coded_colour(&first),
        frames: info.frames.map(|frames| (frames as f64 * rate.value() / info.rate.value()).round() as u64),
        is_reshaped: true,
        // Only a container's header has more than the pictures' own description.
        origin: if Contents::of(info).is_some() || info.is_raw() {
            info.origin.clone()
        } else {
            Some(Arc::new(()))
        },
        ..info.clone()
    })
}

struct FilteredSink {
    sink: Box<dyn Sink>,
    graph: Graph,
    packer: Packer,
    unpacker: Unpacker,
    pool: PicturePool,
    /// Before the graph, and after it.
    infos: [StreamInfo; 2],
    /// The time in the graph's output, the number and the report of each picture that may still come out.
    waiting: VecDeque<(i64, u64, Box<FrameReport>)>,
    next_number: Option<u64>,
    /// Of the last picture that went in.
    end: i64,
    has_written: bool,
}

impl FilteredSink {
    fn write_filtered(&mut self) -> Result<()> {
        while let Some(frame) = self.graph.pull().context("--vf failed")? {
            let timestamp = frame.packet_timestamp().context("--vf gave a frame without a time")?;
            while self.waiting.get(1).is_some_and(|&(time, ..)| time <= timestamp)
                || self.waiting.len() > MOST_WAITING
            {
                self.waiting.pop_front();
            }
            let (_, source_number, report) = self.waiting.front().cloned().unwrap_or_default();
            let number = self.next_number.unwrap_or(source_number);
            self.next_number = Some(number + 1);
            let side_data = FrameSideData::of(&frame);
            let mut picture = self.unpacker.unpack(frame, &self.pool)?;
            picture.meta = PictureMeta {
                number,
                source_number: Some(source_number),
                timestamp,
                duration: self.infos[1].usual_duration(),
                has_captions: side_data.as_ref().is_some_and(FrameSideData::has_captions),
                native: side_data.map(|side_data| Box::new(side_data) as _),
                report,
                ..picture.meta
            };
            self.sink.write(&picture)?;
            self.pool.put(picture);
            self.has_written = true;
        }
        Ok(())
    }
}

impl Sink for FilteredSink {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        let ([info, filtered], meta) = (&self.infos, &picture.meta);
        let frame = self.packer.pack(picture)?;
        describe(frame, info, meta.timestamp);
        frame.set_side_data(meta.native::<FrameSideData>().into_iter().flat_map(|side_data| &side_data.0))?;
        self.graph.push(frame).context("--vf failed")?;
        self.end = meta.timestamp.saturating_add(meta.duration);
        let time = info.time_base.convert(meta.timestamp, filtered.time_base);
        self.waiting.push_back((time, meta.number, meta.report.clone()));
        self.write_filtered()
    }

    fn pass(&mut self, packet: Packet) -> Result<()> {
        self.sink.pass(packet)
    }

    fn encoder(&self) -> Option<&str> {
        self.sink.encoder()
    }

    fn has_other_streams(&self) -> bool {
        self.sink.has_other_streams()
    }

    fn carries_grain(&self) -> bool {
        self.sink.carries_grain()
    }

    fn holds(&self, feature: Feature) -> bool {
        self.sink.holds(feature)
    }

    fn file(&self) -> &OutputFile {
        self.sink.file()
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.graph.close(self.end).context("--vf failed")?;
        self.write_filtered()?;
        ensure!(self.has_written, "--vf left no frame to write");
        self.sink.finish()
    }
}
