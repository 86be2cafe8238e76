//! Packets in, frames out, carrying on past damage.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use ffmpeg_next::Packet;

use super::contents::Contents;
use super::packets::PacketReader;
use crate::formats::abilities::EncoderAbilities;
use crate::formats::ffmpeg::side_data::has_alpha_beside_video;
use crate::formats::sys::{CodecContext, Demuxer, Dictionary, RawFrame, log};
use snlm_core::FrameFormat;

/// A decoder that fails this often without asking for another packet is stuck.
const MOST_FAILURES: u32 = 1000;
/// An error that is logged within so many packets of the last may only follow from that one.
const BURST_GAP_PACKETS: u32 = 12;

pub(crate) enum Decoded {
    Frame(RawFrame),
    Other(Packet),
}

pub(crate) struct Decoder {
    pub packets: PacketReader,
    coder: CodecContext,
    video: usize,
    draining: bool,
    /// After a seek, which may land between key frames.
    awaits_key_frame: bool,
    /// The decoder has failed, or marked a frame as damaged, since the last video packet went in.
    stumbled: bool,
    /// The packets at which it has.
    failed_packets: u64,
    logged_errors: u64,
    /// The packets since an error was last logged.
    quiet_packets: u32,
    /// The runs of logged errors. Some decoders report damage in no other way.
    bursts: u64,
    /// Both counts, as they were before the latest packet went in.
    before_last_packet: (u64, u64),
    pub last_error: Option<anyhow::Error>,
    /// The times of the packets that went in, and at which decoding could have started.
    key_times: BTreeSet<i64>,
    quantiser_step: f32,
}

impl Decoder {
    pub fn new(demuxer: Demuxer, contents: &Contents) -> Result<Self> {
        let track = contents.video_track();
        // FFmpeg's own decoders ignore alpha beside the video; the encoders' libraries read it.
        let libraries = EncoderAbilities::named(&track.parameters.codec_name());
        let preferred = libraries.first().copied().filter(|_| has_alpha_beside_video(track));
        let options = Dictionary::of([
            ("threads", "auto"),
            ("export_side_data", "venc_params"),
            ("max_pixels", &*(FrameFormat::MAX_SIDE * FrameFormat::MAX_SIDE).to_string()),
        ]);
        Ok(Self {
            coder: CodecContext::decoder(track, preferred, &options)?,
            packets: PacketReader::new(demuxer, contents),
            video: contents.video,
            draining: false,
            awaits_key_frame: false,
            stumbled: false,
            logged_errors: log::decoding_errors(),
            failed_packets: 0,
            quiet_packets: BURST_GAP_PACKETS,
            bursts: 0,
            before_last_packet: (0, 0),
            last_error: None,
            key_times: BTreeSet::new(),
            quantiser_step: 0.0,
        })
    }

    pub fn next(&mut self) -> Result<Option<Decoded>> {
        let mut failures = 0;
        while failures < MOST_FAILURES {
            match self.coder.receive_frame() {
                Ok(Some(frame))
                    if frame.is_damaged()
                        && self.packets.doubtful_frame == Some(frame.packet_timestamp()) =>
                {
                    self.packets.cut_off = true;
                    // A cut is no damage of its own.
                    ((self.failed_packets, self.bursts), self.stumbled) = (self.before_last_packet, false);
                    self.ignore_log_so_far();
                }
                Ok(Some(frame)) => {
                    self.stumbled |= frame.is_damaged();
                    return Ok(Some(Decoded::Frame(frame)));
                }
                Ok(None) if self.draining => {
                    self.tally();
                    return Ok(None);
                }
                Ok(None) => match self.packets.next()? {
                    Some(packet) if packet.stream() != self.video => return Ok(Some(Decoded::Other(packet))),
                    // An empty packet would be taken for the end.
                    Some(packet) if packet.size() == 0 || (self.awaits_key_frame && !packet.is_key()) => {}
                    packet => {
                        self.send(packet.as_ref());
                        failures = 0;
                    }
                },
                Err(error) => {
                    self.stumble(error);
                    failures += 1;
                }
            }
        }
        Err(self.last_error.take().unwrap_or_else(|| anyhow!("the decoder is stuck")))
    }

    /// The next frame, passing over the other streams.
    pub fn next_frame(&mut self) -> Result<Option<RawFrame>> {
        loop {
            match self.next()? {
                Some(Decoded::Frame(frame)) => return Ok(Some(frame)),
                Some(Decoded::Other(_)) => {}
                None => return Ok(None),
            }
        }
    }

    /// That of the latest intra picture, given each frame in turn. It lapses at a key frame that is none, so
    /// that it does not depend on where decoding began.
    pub fn quantiser_step(&mut self, frame: &RawFrame, depth: u32) -> f32 {
        let is_key = frame.packet_timestamp().is_some_and(|time| self.key_times.remove(&time));
        self.quantiser_step =
            frame.quantiser_step(depth).unwrap_or(if is_key { 0.0 } else { self.quantiser_step });
        self.quantiser_step
    }

    fn send(&mut self, packet: Option<&Packet>) {
        self.key_times.extend(packet.filter(|packet| packet.is_key()).and_then(Packet::pts));
        self.tally();
        if packet.is_some() {
            self.before_last_packet = (self.failed_packets, self.bursts);
        }
        (self.awaits_key_frame, self.draining) = (false, packet.is_none());
        if let Err(error) = self.coder.send_packet(packet) {
            self.stumble(error);
        }
    }

    fn stumble(&mut self, error: anyhow::Error) {
        (self.stumbled, self.last_error) = (true, Some(error));
    }

    fn tally(&mut self) {
        let logged = std::mem::replace(&mut self.logged_errors, log::decoding_errors()) != self.logged_errors;
        self.failed_packets += u64::from(std::mem::take(&mut self.stumbled));
        self.bursts += u64::from(logged && self.quiet_packets >= BURST_GAP_PACKETS);
        self.quiet_packets = if logged { 0 } else { self.quiet_packets.saturating_add(1) };
    }

    /// The least number of damaged packets that explains what was seen.
    pub fn damaged(&self) -> u64 {
        self.failed_packets.max(self.bursts)
    }

    pub fn ignore_log_so_far(&mut self) {
        self.logged_errors = log::decoding_errors();
    }

    /// Forgets the errors of starting in mid-stream, which cost no frame that is wanted.
    pub fn forgive(&mut self) {
        self.tally();
        (self.failed_packets, self.bursts) = (0, 0);
        self.packets.forget_damage();
    }

    pub fn seek(&mut self, timestamp: i64) -> bool {
        let sought = self.packets.seek(timestamp);
        if sought {
            self.coder.reset();
            (self.draining, self.awaits_key_frame, self.quantiser_step) = (false, true, 0.0);
        }
        sought
    }
}
