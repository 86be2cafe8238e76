//! Sound and text subtitles, converted for a container that cannot hold them as they are.

use anyhow::{Context, Result, ensure};
use ffmpeg_next::Packet;

use super::cues::Cues;
use super::tags;
use crate::formats::ffmpeg::timeline::SampleClock;
use crate::formats::sys::{Codec, CodecContext, Dictionary, RawFrame, Resampler, Speakers, Track};

/// Well above what AAC and Opus need to be transparent.
const BITS_A_SECOND_AND_CHANNEL: i32 = 96_000;
/// Opus's mode for channels that name no speakers.
const UNPLACED_OPTION: (&str, &str) = ("mapping_family", "255");
/// Has AAC spell its speakers out. MPEG-TS has no short code for the rarer layouts.
const SPELT_OPTION: (&str, &str) = ("aac_pce", "1");
/// Silence is made in pieces of so many samples.
const SILENCE_SAMPLES: i64 = 1 << 16;

/// What a conversion gives up, the worst first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Compromise {
    pub loses_speakers: bool,
    /// Floating point becomes integers.
    may_clip: bool,
    /// Lossless sound becomes lossy, or lossy sound needlessly large.
    changes_kind: bool,
}

pub(crate) struct Transcoder {
    decoder: CodecContext,
    encoder: CodecContext,
    /// `None` for subtitles.
    sound: Option<(Resampler, SampleClock)>,
    /// For a track whose samples cannot overlap.
    cues: Option<Cues>,
    pub compromise: Compromise,
    has_clipped: bool,
}

/// An encoder with one channel for each of the decoder's, and their speakers if it can name them.
fn sound_encoder(
    codec: Codec,
    decoder: &CodecContext,
    global_header: bool,
    is_accepted: impl Fn(&Track) -> bool,
) -> Result<CodecContext> {
    let own = decoder.speakers();
    // FFmpeg would take a third channel for a subwoofer's, of which encoders keep only the bass.
    let placed = if own == Speakers::Unplaced(3) { Speakers::Placed(0b111) } else { own.placed() };
    let unplaced = Speakers::Unplaced(own.count());
    let bit_rate = BITS_A_SECOND_AND_CHANNEL.saturating_mul(own.count()).to_string();
    let open = |(speakers, option): (Speakers, Option<(&str, &str)>)| {
        let options = Dictionary::of(option.into_iter().chain([("b", &*bit_rate)]));
        let encoder = CodecContext::audio_encoder(codec, decoder, speakers, global_header, &options).ok()?;
        is_accepted(&encoder.track().ok()?).then_some(encoder)
    };
    let mut choices = [
        (placed, None),
        (placed.with_surround_at_back(), None),
        (placed, Some(SPELT_OPTION)),
        (unplaced, Some(UNPLACED_OPTION)),
    ];
    // No names are better than wrong ones.
    choices.rotate_right(usize::from(matches!(own, Speakers::Special(_))));
    choices.into_iter().find_map(open).context("the encoder does not take these channels")
}

impl Transcoder {
    /// Also gives the new track. Silence is put before sound that begins after `start`, in seconds.
    pub fn open(
        source: &Track,
        codec: Codec,
        global_header: bool,
        start: Option<f64>,
        is_accepted: impl Fn(&Track) -> bool,
    ) -> Result<(Self, Track)> {
        let decoder = CodecContext::decoder(source, None, &Dictionary::of([("sub_charenc_mode", "ignore")]))?;
        let encoder = if source.is_sound() {
            sound_encoder(codec, &decoder, global_header, &is_accepted)?
        } else {
            CodecContext::subtitle_encoder(codec, &decoder, source.time_base)?
        };
        let track = Track {
            disposition: source.disposition,
            tags: tags::without_statistics(&source.tags),
            ..encoder.track()?
        };
        ensure!(is_accepted(&track), "the container does not take this track");
        let (mut sound, mut compromise) = (None, Compromise::default());
        if source.is_sound() {
            sound =
                Some((Resampler::new(&encoder)?, SampleClock::new(source.time_base, track.time_base, start)));
            // Some encoders take any layout, and store the one that their format fixes.
            let heard =
                CodecContext::decoder(&track, None, &Dictionary::default()).map(|reader| reader.speakers());
            let [own, heard] = [decoder.speakers(), heard.unwrap_or(encoder.speakers())]
                .map(Speakers::with_surround_at_back);
            compromise = Compromise {
                // Everyone assumes the same speakers for mono, stereo, 5.1 and 7.1.
                loses_speakers: !matches!(own, Speakers::Unplaced(1 | 2 | 6 | 8)) && heard != own,
                may_clip: decoder.sample_format().is_float() && !encoder.sample_format().is_float(),
                changes_kind: source.parameters.is_lossless() != track.parameters.can_be_lossless(),
            };
        }
        let cues = (track.parameters.codec_name() == "mov_text").then(Cues::default);
        Ok((Self { decoder, encoder, sound, cues, compromise, has_clipped: false }, track))
    }

    /// What has happened to the sound after all, in words.
    pub fn harms(&self) -> impl Iterator<Item = &'static str> {
        let has_mixed = self.sound.as_ref().is_some_and(|(resampler, _)| resampler.has_mixed);
        let harms = [
            (has_mixed, "gains channels after its start, which are mixed down"),
            (self.has_clipped, "has peaks that are clipped"),
        ];
        harms.into_iter().filter_map(|(happened, harm)| happened.then_some(harm))
    }

    /// Takes a packet, or `None` at the end. Damaged packets are passed over.
    pub fn transcode(&mut self, packet: Option<Packet>) -> Result<Vec<Packet>> {
        if self.sound.is_none() {
            let is_last = packet.is_none();
            let cue = packet.and_then(|packet| self.transcode_subtitle(packet));
            let Some(cues) = &mut self.cues else { return Ok(Vec::from_iter(cue)) };
            cue.iter().for_each(|cue| cues.push(cue));
            return Ok(if is_last { cues.samples_until(i64::MAX) } else { Vec::new() });
        }
        let mut packets = Vec::new();
        if packet.as_ref().is_none_or(|packet| packet.size() > 0)
            && self.decoder.send_packet(packet.as_ref()).is_ok()
        {
            while let Ok(Some(mut frame)) = self.decoder.receive_frame() {
                self.has_clipped |= self.compromise.may_clip && frame.exceeds_full_scale();
                self.encode(Some(&mut frame), &mut packets)?;
            }
        }
        if packet.is_none() {
            self.encode(None, &mut packets)?;
        }
        Ok(packets)
    }

    /// What it has held back, and is sure of now that the video has reached this time.
    pub fn packets_until(&mut self, time: i64) -> Vec<Packet> {
        self.cues.as_mut().map(|cues| cues.samples_until(time)).unwrap_or_default()
    }

    fn transcode_subtitle(&mut self, mut packet: Packet) -> Option<Packet> {
        let mut transcoded = self.decoder.transcode_subtitle(&mut self.encoder, &mut packet).ok()??;
        transcoded.set_pts(packet.pts());
        transcoded.set_dts(packet.pts());
        transcoded.set_duration(packet.duration());
        Some(transcoded)
    }

    /// Takes a frame of sound, or `None` at the end.
    fn encode(&mut self, frame: Option<&mut RawFrame>, packets: &mut Vec<Packet>) -> Result<()> {
        let Self { encoder, sound: Some((resampler, clock)), .. } = self else { return Ok(()) };
        let mut silence =
            frame.as_ref().map_or(0, |frame| clock.gap_before(frame.timestamp(), resampler.queued().into()));
        let mut flush = |resampler: &mut Resampler, is_last: bool| loop {
            let frame = resampler.pull(clock.position(), is_last)?;
            clock.advance(frame.as_ref().map_or(0, RawFrame::samples));
            if frame.is_some() || is_last {
                encoder.send_frame(frame.as_ref())?;
            }
            while let Some(packet) = encoder.receive_packet()? {
                packets.push(packet);
            }
            if frame.is_none() {
                return anyhow::Ok(());
            }
        };
        while silence > 0 {
            resampler.push_silence(silence.min(SILENCE_SAMPLES) as i32)?;
            silence -= SILENCE_SAMPLES;
            flush(resampler, false)?;
        }
        let is_last = frame.is_none();
        resampler.push(frame)?;
        flush(resampler, is_last)
    }
}
