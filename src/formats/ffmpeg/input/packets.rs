//! An input's packets, with their timestamps mended and its faults noted.

use std::collections::{BTreeMap, VecDeque};

use anyhow::Result;
use ffmpeg_next::Packet;

use super::bytes::InputBytes;
use super::contents::Contents;
use super::cut_off::{LastPacket, is_cut_off};
use crate::formats::abilities::EndSign;
use crate::formats::ffmpeg::timeline::PacketClock;
use crate::formats::sys::{Demuxer, ReadOutcome, Track, log};

/// So many failures in a row mean that the demuxer is not getting anywhere.
pub(super) const MOST_GARBAGE: u32 = 10_000;

pub(crate) struct PacketReader {
    demuxer: Demuxer,
    bytes: InputBytes,
    end_sign: EndSign,
    streams: usize,
    video: usize,
    pub clock: PacketClock,
    /// The latest video packet, which may be a fragment if nothing follows it.
    last_video: Option<Packet>,
    /// The packets after that one.
    following: VecDeque<Packet>,
    last: LastPacket,
    /// Bytes have been passed over since the last packet.
    is_in_garbage: bool,
    ended: bool,
    damaged: u64,
    /// Found once the demuxer had met the end, so that a cut may explain it.
    damaged_at_end: u64,
    pub cut_off: bool,
    /// Streams that turned up after the start, by number.
    pub unannounced: BTreeMap<usize, Track>,
    /// The timestamp of the input's last video packet, where only decoding shows whether it is whole.
    pub doubtful_frame: Option<Option<i64>>,
}

impl PacketReader {
    pub fn new(demuxer: Demuxer, contents: &Contents) -> Self {
        Self {
            demuxer,
            bytes: contents.bytes.clone(),
            end_sign: contents.abilities.end_sign,
            streams: contents.tracks.len(),
            video: contents.video,
            clock: PacketClock::new(&contents.tracks, contents.abilities.has_broadcast_clock),
            last_video: None,
            following: VecDeque::new(),
            last: LastPacket::default(),
            is_in_garbage: false,
            ended: false,
            damaged: 0,
            damaged_at_end: 0,
            cut_off: false,
            unannounced: BTreeMap::new(),
            doubtful_frame: None,
        }
    }

    /// The packets that the demuxer found damaged. Where clips were put end to end, it takes each
    /// stream's last packet for one.
    pub fn damaged(&self) -> u64 {
        self.damaged.saturating_sub(self.clock.restarts)
    }

    pub fn forget_damage(&mut self) {
        (self.damaged, self.damaged_at_end, self.clock.restarts) = (0, 0, 0);
    }

    /// A warning, if a playlist has lost segments.
    pub fn missing_segments(&self) -> Option<String> {
        let missing = &self.demuxer.missing_segments;
        let more = missing.len().checked_sub(1).filter(|&more| more > 0);
        let more = more.map(|more| format!(", like {more} more")).unwrap_or_default();
        Some(format!("segment {} of the playlist cannot be opened and is left out{more}", missing.first()?))
    }

    pub fn video_only(&mut self) {
        self.demuxer.discard(|stream| stream != self.video);
    }

    pub fn seek(&mut self, timestamp: i64) -> bool {
        let sought = self.demuxer.seek(self.video, timestamp);
        if sought {
            (self.last_video, self.ended, self.doubtful_frame) = (None, false, None);
            self.following.clear();
            self.clock.reset();
        }
        sought
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        let mut garbage = 0;
        loop {
            let packet = self.clock.pop(self.ended);
            if packet.is_some() || self.ended {
                return Ok(packet);
            }
            let had_hit_end = self.demuxer.has_hit_end();
            log::take_demuxing_error();
            let outcome = self.demuxer.read()?;
            self.is_in_garbage |= log::take_demuxing_error();
            match outcome {
                ReadOutcome::Packet(packet) => self.accept(packet, had_hit_end)?,
                ReadOutcome::Garbage if garbage < MOST_GARBAGE => {
                    self.is_in_garbage = true;
                    garbage += 1;
                }
                ReadOutcome::Garbage | ReadOutcome::End => self.end(),
            }
        }
    }

    fn accept(&mut self, packet: Packet, had_hit_end: bool) -> Result<()> {
        /// A video that has ended must not hold the sound back for ever.
        const MOST_FOLLOWING: usize = 256;
        let count = if self.demuxer.has_hit_end() { &mut self.damaged_at_end } else { &mut self.damaged };
        *count += u64::from(std::mem::take(&mut self.is_in_garbage) || packet.is_corrupt());
        self.last = LastPacket {
            is_corrupt: packet.is_corrupt(),
            met_the_end: self.demuxer.has_hit_end() && !had_hit_end,
            position: u64::try_from(packet.position()).ok().or(self.last.position),
        };
        let stream = packet.stream();
        if stream >= self.streams {
            if !self.unannounced.contains_key(&stream) {
                self.unannounced.extend(self.demuxer.tracks()?.into_iter().enumerate().nth(stream));
            }
            return Ok(());
        }
        if stream == self.video || self.following.len() > MOST_FOLLOWING {
            self.release();
        }
        let shows_fragments = matches!(self.end_sign, EndSign::ShortPacket | EndSign::MatroskaSegment);
        if stream == self.video && (packet.is_corrupt() || !shows_fragments) {
            self.last_video = Some(packet);
        } else if self.last_video.is_some() {
            self.following.push_back(packet);
        } else {
            self.clock.push(packet);
        }
        Ok(())
    }

    fn release(&mut self) {
        self.last_video
            .take()
            .into_iter()
            .chain(self.following.drain(..))
            .for_each(|packet| self.clock.push(packet));
    }

    fn end(&mut self) {
        self.cut_off = is_cut_off(self.end_sign, &self.demuxer, &self.bytes, self.last);
        // A cut spoils the packet that it went through, and one more where a parser holds that back.
        self.damaged += std::mem::take(&mut self.damaged_at_end).saturating_sub(2 * u64::from(self.cut_off));
        if self.cut_off {
            let is_fragment = |packet: &mut Packet| match self.end_sign {
                EndSign::TransportPackets | EndSign::ProgramPackets => true,
                EndSign::NutStartCodes | EndSign::Blocks(_) => {
                    (packet.position() as u64).saturating_add(packet.size() as u64) >= self.bytes.length()
                }
                EndSign::GifTrailer => packet.data().is_none_or(|bytes| !bytes.ends_with(&[0])),
                _ => packet.is_corrupt(),
            };
            self.last_video.take_if(is_fragment);
        }
        // MPEG's streams do not say how long a frame is, and may be cut between two of their packets.
        if self.cut_off || matches!(self.end_sign, EndSign::TransportPackets | EndSign::ProgramPackets) {
            self.doubtful_frame = self.last_video.as_ref().map(Packet::pts);
        }
        self.release();
        self.ended = true;
    }
}
