//! Packets in, frames out, carrying on past damage.

use anyhow::{Result, anyhow};

use super::packets::PacketReader;
use super::sys::{Coder, Demuxer, Dictionary, RawFrame, log};
use super::{Contents, Packet, tags};
use crate::media::abilities::EncoderAbilities;
use crate::video::MAX_SIDE;

/// A decoder that fails this often without asking for another packet is stuck.
const MOST_FAILURES: u32 = 1000;

pub(super) enum Decoded {
    Frame(RawFrame),
    Other(Packet),
}

pub(super) struct Decoder {
    pub packets: PacketReader,
    coder: Coder,
    video: usize,
    draining: bool,
    /// After a seek, which may land between key frames.
    awaits_key_frame: bool,
    /// Something went wrong since the last video packet went in.
    stumbled: bool,
    logged_errors: u64,
    pub damaged: u64,
    pub last_error: Option<anyhow::Error>,
}

impl Decoder {
    pub fn new(demuxer: Demuxer, contents: &Contents) -> Result<Self> {
        let track = contents.video_track();
        // FFmpeg's own decoders ignore alpha beside the video; the encoders' libraries read it.
        let libraries = EncoderAbilities::named(&track.parameters.codec_name());
        let preferred = libraries.first().copied().filter(|_| tags::has_alpha_beside_video(track));
        let options =
            Dictionary::of([("threads", "auto"), ("max_pixels", &*(MAX_SIDE * MAX_SIDE).to_string())]);
        Ok(Self {
            coder: Coder::decoder(track, preferred, &options)?,
            packets: PacketReader::new(demuxer, contents),
            video: contents.video,
            draining: false,
            awaits_key_frame: false,
            stumbled: false,
            logged_errors: log::reading_errors(),
            damaged: 0,
            last_error: None,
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

    fn send(&mut self, packet: Option<&Packet>) {
        self.tally();
        (self.awaits_key_frame, self.draining) = (false, packet.is_none());
        if let Err(error) = self.coder.send_packet(packet) {
            self.stumble(error);
        }
    }

    fn stumble(&mut self, error: anyhow::Error) {
        (self.stumbled, self.last_error) = (true, Some(error));
    }

    fn tally(&mut self) {
        let logged = std::mem::replace(&mut self.logged_errors, log::reading_errors()) != self.logged_errors;
        self.damaged += u64::from(std::mem::take(&mut self.stumbled) || logged);
    }

    pub fn ignore_log_so_far(&mut self) {
        self.logged_errors = log::reading_errors();
    }

    /// Forgets the errors of starting in mid-stream, which cost no frame that is wanted.
    pub fn forgive(&mut self) {
        self.tally();
        (self.damaged, self.packets.damaged) = (0, 0);
    }

    pub fn seek(&mut self, timestamp: i64) -> bool {
        let sought = self.packets.seek(timestamp);
        if sought {
            self.coder.reset();
            (self.draining, self.awaits_key_frame) = (false, true);
        }
        sought
    }
}
