//! The times that encoders and muxers are given.

use std::collections::BTreeMap;

use ffmpeg_next::Packet;

use super::start::{SHORTEST_GAP_SECONDS, earliest_start};
use crate::formats::stream::{Picture, Ratio, StreamInfo};
use crate::formats::sys::is_hidden;

/// An encoder primes its decoder with fewer packets than this; more hidden ones were cut away.
const MOST_PRIMING_PACKETS: f64 = 3.5;

/// `output_zero` for a container that counts frames: a whole number of them before the first.
pub(crate) fn counted_zero(video_start: f64, frame: f64, sound_starts: impl Iterator<Item = f64>) -> f64 {
    let lead = video_start - earliest_start(video_start, sound_starts);
    // Rounds towards late sound, which is noticed less than early sound.
    video_start - (lead / frame + 0.4).floor() * frame
}

/// Stamps an encoder's frames. Time runs from the source's first frame, so that an encoder that
/// counts in whole frames does not round the start.
pub(crate) struct EncoderClock {
    start: i64,
    /// The source's, and the encoder's.
    time_bases: (Ratio, Ratio),
    last: Option<i64>,
    /// Of the frames inside the encoder, by timestamp: not every encoder passes them on.
    durations: BTreeMap<i64, i64>,
}

impl EncoderClock {
    pub fn new(info: &StreamInfo, time_base: Ratio) -> Self {
        Self {
            start: info.start,
            time_bases: (info.time_base, time_base),
            last: None,
            durations: BTreeMap::new(),
        }
    }

    /// One of the source's timestamps in the encoder's units.
    pub fn ticks(&self, timestamp: i64) -> i64 {
        self.time_bases.0.convert(timestamp.saturating_sub(self.start), self.time_bases.1)
    }

    pub fn stamp(&mut self, picture: &Picture) -> i64 {
        let earliest = self.last.map_or(i64::MIN, |last| last.saturating_add(1));
        let timestamp = self.ticks(picture.meta.timestamp).max(earliest);
        self.durations
            .insert(timestamp, self.time_bases.0.convert(picture.meta.duration, self.time_bases.1).max(1));
        *self.last.insert(timestamp)
    }

    pub fn restore_duration(&mut self, packet: &mut Packet) {
        if let Some(duration) = packet.pts().and_then(|pts| self.durations.remove(&pts)) {
            packet.set_duration(duration);
        }
    }
}

/// How a container times a track's packets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    /// By their timestamps, of which two may be equal.
    Stamped,
    StrictlyStamped,
    /// By their place from zero on, where places may stay empty.
    Frames,
    /// Sound that runs on from zero, by its bytes.
    Bytes,
    /// Sound that runs on from zero, a tick for each packet.
    Packets,
}

/// The clock of one track of an output.
pub(crate) struct TrackClock {
    /// Of the packets that arrive, and of those that are written.
    time_bases: (Ratio, Ratio),
    /// Added to the packets' times, in seconds.
    shift: f64,
    pace: Pace,
    last_dts: Option<i64>,
    /// Where the last packet ended, in seconds.
    end: Option<f64>,
    /// The seconds of gaps that the container has closed.
    pub drift: f64,
    /// Whether hidden sound is written; `None` before the first packet.
    keeps_hidden: Option<bool>,
}

impl TrackClock {
    pub fn new(time_bases: (Ratio, Ratio), shift: f64, pace: Pace) -> Self {
        let last_dts = (!matches!(pace, Pace::Stamped | Pace::StrictlyStamped)).then_some(-1);
        Self { time_bases, shift, pace, last_dts, end: None, drift: 0.0, keeps_hidden: None }
    }

    /// A packet's time of decoding in the output.
    pub fn seconds(&self, packet: &Packet) -> f64 {
        packet.dts().or(packet.pts()).map_or(f64::MIN, |time| self.seconds_of(time))
    }

    fn seconds_of(&self, timestamp: i64) -> f64 {
        timestamp as f64 * self.time_bases.0.value() + self.shift
    }

    /// The timestamp of an arriving packet that is at this time in the output.
    pub fn timestamp_at(&self, seconds: f64) -> i64 {
        ((seconds - self.shift) / self.time_bases.0.value()) as i64
    }

    /// Moves the track so that this packet is at zero.
    pub fn start_with(&mut self, packet: &Packet) {
        self.shift -= packet.dts().or(packet.pts()).map_or(0.0, |time| self.seconds_of(time));
    }

    /// Whether a packet of sound was cut out of the source, and would be heard in the output. Only
    /// the start can be hidden again, and only by an edit list.
    pub fn is_cut_out(&mut self, packet: &Packet, has_edit_list: bool) -> bool {
        let priming = MOST_PRIMING_PACKETS * packet.duration() as f64 * self.time_bases.0.value();
        let may_stay = has_edit_list || self.seconds(packet) > -priming;
        let keeps_hidden = self.keeps_hidden.get_or_insert(may_stay);
        *keeps_hidden &= is_hidden(packet);
        is_hidden(packet) && !*keeps_hidden
    }

    /// Muxers refuse times that are missing or go back, and real files have both.
    pub fn stamp(&mut self, packet: &mut Packet) {
        let (from, to) = self.time_bases;
        if matches!(self.pace, Pace::Bytes | Pace::Packets) && packet.dts().is_some() {
            let time = self.seconds(packet);
            let gap = self
                .end
                .replace(time + packet.duration() as f64 * from.value())
                .map_or(0.0, |end| time - end);
            self.drift += if gap.abs() > SHORTEST_GAP_SECONDS { gap } else { 0.0 };
        }
        let ticks = |time| ((self.seconds_of(time) / to.value()).round() as i64).max(-i64::MAX);
        let [pts, dts] =
            [packet.pts(), packet.dts()].map(|time| time.filter(|_| self.pace != Pace::Packets).map(ticks));
        let earliest = self.last_dts.map(|last| last.saturating_add((self.pace != Pace::Stamped).into()));
        self.last_dts = dts.or(pts).max(earliest).or(Some(0));
        packet.set_pts(pts.max(self.last_dts));
        packet.set_dts(self.last_dts);
        packet.set_duration(from.convert(packet.duration(), to));
    }
}
