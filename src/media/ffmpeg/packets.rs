//! An input's packets, with their timestamps mended and its faults noted.

use std::collections::VecDeque;

use anyhow::Result;

use super::sys::{Demuxer, MediaKind, ReadOutcome};
use super::{Contents, Packet};
use crate::media::Ratio;

/// So many failures in a row mean that the demuxer is not getting anywhere.
const MOST_GARBAGE: u32 = 10_000;
/// Broadcast timestamps that go back further than this have started anew.
const BACKWARD_JUMP_SECONDS: f64 = 0.25;
/// So have those that run this far ahead of every stream, or else they are damaged.
const FORWARD_JUMP_SECONDS: f64 = 10.0;
const MICROSECONDS: Ratio = Ratio { num: 1, den: 1_000_000 };

struct Clock {
    time_base: Ratio,
    /// Sound and video run on without gaps; subtitles do not.
    continuous: bool,
    /// Where the last packet ended.
    end: Option<i64>,
}

pub(super) struct PacketReader {
    demuxer: Demuxer,
    video: usize,
    clocks: Vec<Clock>,
    may_jump: bool,
    /// Added to every timestamp since the last jump, in microseconds.
    offset: i64,
    /// A video packet that is a fragment if nothing follows it.
    held: Option<Packet>,
    ready: VecDeque<Packet>,
    /// The bytes in each of a transport stream's packets, and where one of them starts.
    transport: Option<(i64, Option<i64>)>,
    last_was_damaged: bool,
    ended: bool,
    pub damaged: u64,
    pub cut_off: bool,
}

impl PacketReader {
    pub fn new(demuxer: Demuxer, contents: &Contents) -> Self {
        let clocks = contents.tracks.iter().map(|track| Clock {
            time_base: track.time_base,
            continuous: matches!(track.parameters.kind(), MediaKind::Video | MediaKind::Audio),
            end: None,
        });
        Self {
            transport: demuxer
                .transport_packet_bytes()
                .filter(|_| contents.format == "mpegts")
                .map(|bytes| (bytes, None)),
            demuxer,
            video: contents.video,
            clocks: clocks.collect(),
            may_jump: ["mpegts", "mpeg", "hls"].contains(&&*contents.format),
            offset: 0,
            held: None,
            ready: VecDeque::new(),
            last_was_damaged: false,
            ended: false,
            damaged: 0,
            cut_off: false,
        }
    }

    pub fn video_only(&mut self) {
        self.demuxer.read_only(self.video);
    }

    pub fn has_jumped(&self) -> bool {
        self.offset != 0
    }

    pub fn seek(&mut self, timestamp: i64) -> bool {
        let sought = self.demuxer.seek(self.video, timestamp);
        if sought {
            (self.held, self.offset, self.ended) = (None, 0, false);
            self.ready.clear();
            self.clocks.iter_mut().for_each(|clock| clock.end = None);
        }
        sought
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        let mut garbage = 0;
        while self.ready.is_empty() && !self.ended {
            match self.demuxer.read()? {
                // Streams that appear in mid-file have no place in the output.
                ReadOutcome::Packet(packet) if packet.stream() >= self.clocks.len() => {}
                ReadOutcome::Packet(packet) => self.accept(packet),
                ReadOutcome::Garbage if garbage < MOST_GARBAGE => {
                    self.damaged += u64::from(garbage == 0);
                    self.last_was_damaged = true;
                    garbage += 1;
                }
                ReadOutcome::Garbage | ReadOutcome::End => self.end(),
            }
        }
        Ok(self.ready.pop_front())
    }

    fn accept(&mut self, mut packet: Packet) {
        self.last_was_damaged = packet.is_corrupt();
        self.damaged += u64::from(packet.is_corrupt());
        if self.may_jump {
            self.mend_jump(&mut packet);
        }
        if let Some((_, start)) = self.transport.as_mut().filter(|_| packet.position() >= 0) {
            *start = Some(packet.position() as i64);
        }
        if packet.stream() != self.video {
            return self.ready.push_back(packet);
        }
        self.ready.extend(self.held.take());
        // A transport stream does not say how long its video packets should be.
        if packet.is_corrupt() || self.transport.is_some() {
            self.held = Some(packet);
        } else {
            self.ready.push_back(packet);
        }
    }

    fn mend_jump(&mut self, packet: &mut Packet) {
        let ends = self.clocks.iter().filter_map(|clock| {
            Some(clock.end.filter(|_| clock.continuous)? as f64 * clock.time_base.value())
        });
        let furthest = ends.fold(f64::MIN, f64::max);
        let clock = &mut self.clocks[packet.stream()];
        let Some(dts) = packet.dts() else { return };
        let shift = |offset| MICROSECONDS.convert(offset, clock.time_base);
        let time = dts.saturating_add(shift(self.offset));
        let (behind, tick) = (clock.end.map_or(0, |end| end.saturating_sub(time)), clock.time_base.value());
        let jumped = behind as f64 * tick > BACKWARD_JUMP_SECONDS
            || time as f64 * tick > furthest + FORWARD_JUMP_SECONDS;
        if clock.continuous && jumped {
            self.offset = self.offset.saturating_add(clock.time_base.convert(behind, MICROSECONDS));
        }
        let shift = shift(self.offset);
        packet.set_dts(Some(dts.saturating_add(shift)));
        packet.set_pts(packet.pts().map(|pts| pts.saturating_add(shift)));
        clock.end = Some(dts.saturating_add(shift).saturating_add(packet.duration()));
    }

    fn end(&mut self) {
        let ragged = match (self.transport, self.demuxer.bytes()) {
            (Some((packet_bytes, Some(start))), Some(bytes)) => (bytes - start) % packet_bytes != 0,
            _ => false,
        };
        self.cut_off = ragged || self.last_was_damaged || self.demuxer.ended_early();
        // The packet that the cut went through is no damage of its own.
        self.damaged -= u64::from(self.last_was_damaged).min(self.damaged);
        self.ready.extend(self.held.take().filter(|_| !self.cut_off));
        self.ended = true;
    }
}
