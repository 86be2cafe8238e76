//! The times of an input's packets.
//!
//! A packet that does not start where its stream's last one ended is held until those after it show why:
//!
//! | The later packets | The packet is | It gets |
//! |---|---|---|
//! | return to the old line | a stray | the time at which it was due |
//! | go on from it, in a broadcast, far from the old line | a restart | an offset, which every stream then shares |
//! | go on from it otherwise | after a gap | its own time |

use std::collections::VecDeque;

use ffmpeg_next::Packet;

use crate::formats::abilities::FORWARD_RESTART;
use crate::formats::sys::{MediaKind, Track};

// All times here are seconds.

/// Smaller steps are rounding, or a lost frame.
const SMALLEST_JUMP: f64 = 0.1;
/// A broadcast that goes back further than this has restarted.
const BACKWARD_RESTART: f64 = 0.25;
/// A stream is not multiplexed further behind the others than this.
const LONGEST_LAG: f64 = 2.0;
/// How near to the old line packets must return, of which some may have been lost.
const RETURN_TOLERANCE: f64 = 0.5;
/// How much of a stream is awaited after a jump, and after its first packet.
const AHEAD_OF_JUMP: f64 = 1.5;
const AHEAD_OF_START: f64 = 0.4;
/// What a packet of unknown length counts for in that.
const USUAL_DURATION: f64 = 0.04;
/// A stream may have ended while the others go on.
const MOST_HELD_PACKETS: usize = 1000;

#[derive(Clone, Copy)]
struct StreamClock {
    tick: f64,
    /// Sound and video run on without gaps; subtitles do not.
    is_continuous: bool,
    /// Video outside broadcasts has no times of decoding to go by; its frames are mended instead.
    is_watched: bool,
    /// Where its last packet ended, on the input's clock.
    end: Option<f64>,
    /// From the input's clock to the mended one.
    offset: f64,
    /// The mended time of its first packet.
    start: Option<f64>,
}

/// A packet's time of decoding, and its length.
#[derive(Clone, Copy)]
struct Span {
    time: f64,
    duration: f64,
}

pub(crate) struct PacketClock {
    streams: Vec<StreamClock>,
    may_restart: bool,
    held: VecDeque<Packet>,
    /// The offset since the last restart.
    newest_offset: f64,
    pub has_mended: bool,
    /// How often a stream has started anew.
    pub restarts: u64,
}

impl PacketClock {
    pub fn new(tracks: &[Track], has_broadcast_clock: bool) -> Self {
        let stream = |track: &Track| {
            let kind = track.parameters.kind();
            let is_continuous = matches!(kind, MediaKind::Video | MediaKind::Audio) && track.cover.is_none();
            let is_watched = is_continuous && (has_broadcast_clock || kind == MediaKind::Audio);
            StreamClock {
                tick: track.time_base.value(),
                is_continuous,
                is_watched,
                end: None,
                offset: 0.0,
                start: None,
            }
        };
        Self {
            streams: tracks.iter().map(stream).collect(),
            may_restart: has_broadcast_clock,
            held: VecDeque::new(),
            newest_offset: 0.0,
            has_mended: false,
            restarts: 0,
        }
    }

    /// After a seek.
    pub fn reset(&mut self) {
        self.held.clear();
        self.newest_offset = 0.0;
        self.streams.iter_mut().for_each(|stream| (stream.end, stream.offset) = (None, 0.0));
    }

    /// The time of a stream's first packet, once that has passed.
    pub fn start_of(&self, stream: usize) -> Option<f64> {
        self.streams[stream].start
    }

    /// The packet must belong to one of the tracks.
    pub fn push(&mut self, packet: Packet) {
        self.held.push_back(packet);
    }

    /// The oldest packet; `None` if more are needed to judge it. At the input's `end`, none are.
    pub fn pop(&mut self, end: bool) -> Option<Packet> {
        let index = self.held.front()?.stream();
        let (stream, stated) = (self.streams[index], self.span(&self.held[0]));
        let mut shift = stream.offset;
        match stated {
            Some(stated) if stream.is_watched => {
                let time = self.true_time(index, stated, end)?;
                let offset = self.offset_for(index, time);
                self.restarts += u64::from(stream.end.is_some() && offset != stream.offset);
                self.streams[index] = StreamClock { end: Some(time + stated.duration), offset, ..stream };
                shift = offset + (time - stated.time);
            }
            // PS and TS stamp only some packets.
            None => {
                self.streams[index].end =
                    stream.end.map(|end| end + self.held[0].duration() as f64 * stream.tick)
            }
            Some(_) if !stream.is_continuous => shift = self.newest_offset,
            Some(_) => {}
        }
        let mut packet = self.held.pop_front()?;
        let ticks = (shift / stream.tick).round() as i64;
        self.has_mended |= ticks != 0;
        // The lowest value means "no timestamp" to FFmpeg.
        let shifted = |time: i64| time.saturating_add(ticks).max(-i64::MAX);
        packet.set_dts(packet.dts().map(shifted));
        packet.set_pts(packet.pts().map(shifted));
        self.streams[index].start = stream.start.or(packet.pts().map(|pts| pts as f64 * stream.tick));
        Some(packet)
    }

    fn span(&self, packet: &Packet) -> Option<Span> {
        let tick = self.streams[packet.stream()].tick;
        Some(Span { time: packet.dts()? as f64 * tick, duration: packet.duration().max(0) as f64 * tick })
    }

    /// The held packets of a stream.
    fn spans(&self, stream: usize) -> impl Iterator<Item = Span> {
        self.held
            .iter()
            .filter(move |packet| packet.stream() == stream)
            .filter_map(|packet| self.span(packet))
    }

    /// The jumps among a stream's held packets within `ahead` of the first: the length of the
    /// packets before each, its new time, and its size. `None` if too few are held yet.
    fn jumps(&self, stream: usize, ahead: f64, end: bool) -> Option<Vec<(f64, f64, f64)>> {
        let (mut jumps, mut elapsed, mut due) = (Vec::new(), 0.0, None);
        for Span { time, duration } in self.spans(stream) {
            if elapsed > ahead {
                return Some(jumps);
            }
            let step: f64 = due.map_or(0.0, |due| time - due);
            jumps.extend((step.abs() > SMALLEST_JUMP).then_some((elapsed, time, step)));
            elapsed += if duration > 0.0 { duration } else { USUAL_DURATION };
            due = Some(time + duration);
        }
        (end || self.held.len() > MOST_HELD_PACKETS).then_some(jumps)
    }

    /// The oldest packet's time on the input's clock: the stated one, unless it is a stray.
    fn true_time(&self, stream: usize, stated: Span, end: bool) -> Option<f64> {
        let Some(due) = self.streams[stream].end else {
            // A first packet has no line to leave, so it is counted back from a jump soon after it.
            let jumps = self.jumps(stream, AHEAD_OF_START, end)?;
            return Some(match jumps[..] {
                [(elapsed, time, step)] if self.is_restart(step) || step < -BACKWARD_RESTART => {
                    time - elapsed
                }
                _ => stated.time,
            });
        };
        let jump = stated.time - due;
        if jump.abs() <= SMALLEST_JUMP {
            return Some(stated.time);
        }
        let tolerance = RETURN_TOLERANCE.min(jump.abs() / 2.0);
        let returns = |&(elapsed, time, _): &(f64, f64, f64)| (time - (due + elapsed)).abs() < tolerance;
        Some(if self.jumps(stream, AHEAD_OF_JUMP, end)?.iter().any(returns) { due } else { stated.time })
    }

    fn is_restart(&self, step: f64) -> bool {
        self.may_restart && !(-BACKWARD_RESTART..FORWARD_RESTART).contains(&step)
    }

    /// The offset for the oldest packet, which has this time.
    fn offset_for(&mut self, index: usize, time: f64) -> f64 {
        let stream = self.streams[index];
        let Some(end) = stream.end.filter(|_| self.may_restart) else { return self.newest_offset };
        let furthest = self
            .streams
            .iter()
            .filter_map(|stream| Some(stream.end? + stream.offset))
            .fold(f64::MIN, f64::max);
        let fits = |offset: f64| {
            (end + stream.offset - BACKWARD_RESTART..furthest + FORWARD_RESTART).contains(&(time + offset))
        };
        let distance = |offset: f64| (time + offset - furthest).abs();
        // The last packets from before a restart come after other streams' first from after it.
        let runs_on = (time - end).abs() <= SMALLEST_JUMP && distance(stream.offset) < LONGEST_LAG;
        match (fits(stream.offset), fits(self.newest_offset)) {
            (true, true) if runs_on || distance(stream.offset) <= distance(self.newest_offset) => {
                stream.offset
            }
            (_, true) => self.newest_offset,
            (true, false) => stream.offset,
            (false, false) => {
                self.newest_offset = self.restart_offset(index, end + stream.offset - time);
                self.newest_offset
            }
        }
    }

    /// The least offset at which no stream overlaps itself, given what the first to restart needs.
    /// One offset for all keeps them in sync.
    fn restart_offset(&self, first: usize, needed: f64) -> f64 {
        let others =
            self.streams.iter().enumerate().filter(|&(index, stream)| index != first && stream.is_watched);
        let needs = others.filter_map(|(index, stream)| {
            let mut end = stream.end?;
            self.spans(index).find_map(|Span { time, duration }| {
                let due = std::mem::replace(&mut end, time + duration);
                self.is_restart(time - due).then_some(due + stream.offset - time)
            })
        });
        needs.filter(|other| other - needed < LONGEST_LAG).fold(needed, f64::max)
    }
}
