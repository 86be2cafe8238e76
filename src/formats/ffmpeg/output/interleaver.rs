//! Writes the packets of all tracks in the order of their times.

use std::collections::VecDeque;

use anyhow::{Context, Result};
use ffmpeg_next::Packet;
use log::warn;

use super::target::Target;
use super::tracks::{self, Route};
use super::transcode::Transcoder;
use crate::formats::abilities::Feature;
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::ffmpeg::timeline::{Pace, TrackClock};
use crate::formats::stream::Ratio;
use crate::formats::sys::{MediaKind, Muxer};

/// Sound waits for the video, which the filter and the encoder delay. Beyond this it goes ahead.
const MOST_WAITING_BYTES: usize = 32 << 20;
/// What a waiting packet costs beyond its data.
const PACKET_OVERHEAD: usize = 512;
/// A cue is not stored further behind its picture than this.
const LATEST_CUE_SECONDS: f64 = 10.0;
/// Sound that is further than this from its pictures is noticed.
const NOTICED_DRIFT_SECONDS: f64 = 0.1;

/// One track of the output.
pub(crate) struct Lane {
    /// The source's stream, and its name for messages; `None` for the video and for attachments.
    stream: Option<(usize, String)>,
    is_sound: bool,
    clock: TrackClock,
    transcoder: Option<Transcoder>,
    waiting: VecDeque<Packet>,
}

fn pace(target: &Target, route: &Route) -> Pace {
    match (target.format.counts_frames, route.track.is_sound()) {
        (false, _) if target.kind.allows_equal_timestamps() => Pace::Stamped,
        (false, _) => Pace::StrictlyStamped,
        (true, false) => Pace::Frames,
        (true, true) if route.counts_packets => Pace::Packets,
        (true, true) => Pace::Bytes,
    }
}

impl Lane {
    /// `time_base` is the muxer's choice, and `shift` is added to the packets' times, in seconds.
    pub fn new(
        route: Route,
        target: &Target,
        source: Option<&Contents>,
        time_base: Option<Ratio>,
        shift: f64,
    ) -> Self {
        let time_bases = (route.track.time_base, time_base.unwrap_or(route.track.time_base));
        let stream = route.stream.filter(|_| route.track.parameters.kind() != MediaKind::Attachment);
        Self {
            stream: stream
                .zip(source)
                .map(|(index, contents)| (index, tracks::title(index, &contents.tracks[index]))),
            is_sound: route.track.is_sound(),
            clock: TrackClock::new(time_bases, shift, pace(target, &route)),
            transcoder: route.transcoder,
            waiting: VecDeque::new(),
        }
    }
}

pub(crate) struct Interleaver {
    muxer: Muxer,
    lanes: Vec<Lane>,
    video_lane: usize,
    waiting_bytes: usize,
    has_edit_list: bool,
    /// The video is to start at zero, wherever its first packet lies.
    awaits_start: bool,
}

impl Interleaver {
    /// `muxer` has been started, with a track for each of the `lanes`.
    pub fn new(muxer: Muxer, lanes: Vec<Lane>, video_lane: usize, target: &Target, video_only: bool) -> Self {
        Self {
            muxer,
            lanes,
            video_lane,
            waiting_bytes: 0,
            has_edit_list: target.format.holds(Feature::EditList),
            awaits_start: target.format.counts_frames && video_only,
        }
    }

    pub fn write_video(&mut self, packet: Packet) -> Result<()> {
        let clock = &mut self.lanes[self.video_lane].clock;
        if std::mem::take(&mut self.awaits_start) {
            clock.start_with(&packet);
        }
        let seconds = clock.seconds(&packet);
        for Lane { clock, transcoder, waiting, .. } in &mut self.lanes {
            let packets = transcoder.iter_mut().flat_map(|transcoder| {
                transcoder.packets_until(clock.timestamp_at(seconds - LATEST_CUE_SECONDS))
            });
            waiting.extend(packets.inspect(|packet| self.waiting_bytes += packet.size() + PACKET_OVERHEAD));
        }
        self.release(seconds)?;
        self.write(self.video_lane, packet)
    }

    /// Takes a packet of the source that is not the video's.
    pub fn pass(&mut self, packet: Packet) -> Result<()> {
        let carries =
            |lane: &Lane| lane.stream.as_ref().is_some_and(|&(stream, _)| stream == packet.stream());
        let Some(lane) = self.lanes.iter().position(carries) else { return Ok(()) };
        self.queue(lane, Some(packet))?;
        self.release(f64::MIN)
    }

    /// Writes what is left, and warns of what the other streams have suffered in the output `name`.
    pub fn finish(mut self, name: &str) -> Result<()> {
        (0..self.lanes.len()).try_for_each(|lane| self.queue(lane, None))?;
        self.release(f64::MAX)?;
        self.muxer.finish()?;
        for (lane, (_, title)) in self.lanes.iter().filter_map(|lane| Some((lane, lane.stream.as_ref()?))) {
            let drift = lane.clock.drift.abs();
            if drift > NOTICED_DRIFT_SECONDS {
                warn!("{name} cannot hold the gaps in {title}, so it drifts by {drift:.1} s; .mkv can");
            }
            for harm in lane.transcoder.iter().flat_map(Transcoder::harms) {
                warn!("{title} {harm} in {name}; .mkv keeps it as it is");
            }
        }
        Ok(())
    }

    fn queue(&mut self, lane: usize, packet: Option<Packet>) -> Result<()> {
        let Lane { is_sound, clock, transcoder, waiting, .. } = &mut self.lanes[lane];
        let packets = match transcoder {
            Some(transcoder) => transcoder.transcode(packet).context("converting the sound failed")?,
            None => Vec::from_iter(
                packet.filter(|packet| !(*is_sound && clock.is_cut_out(packet, self.has_edit_list))),
            ),
        };
        self.waiting_bytes += packets.iter().map(|packet| packet.size() + PACKET_OVERHEAD).sum::<usize>();
        waiting.extend(packets);
        Ok(())
    }

    /// Writes the waiting packets up to a time, earliest first, and more while too many wait.
    fn release(&mut self, until_seconds: f64) -> Result<()> {
        loop {
            let fronts = self
                .lanes
                .iter()
                .enumerate()
                .filter_map(|(index, lane)| Some((index, lane.clock.seconds(lane.waiting.front()?))));
            let earliest = fronts.min_by(|first, second| first.1.total_cmp(&second.1));
            let due = earliest
                .filter(|&(_, seconds)| seconds < until_seconds || self.waiting_bytes > MOST_WAITING_BYTES);
            let Some((lane, packet)) =
                due.and_then(|(lane, _)| Some((lane, self.lanes[lane].waiting.pop_front()?)))
            else {
                return Ok(());
            };
            self.waiting_bytes -= packet.size() + PACKET_OVERHEAD;
            self.write(lane, packet)?;
        }
    }

    fn write(&mut self, lane: usize, mut packet: Packet) -> Result<()> {
        self.lanes[lane].clock.stamp(&mut packet);
        packet.set_position(-1);
        packet.set_stream(lane);
        self.muxer.write(packet)
    }
}
