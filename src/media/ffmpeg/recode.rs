//! Sound and text subtitles, converted for a container that cannot hold them as they are.

use anyhow::Result;

use super::Packet;
use super::sys::{Codec, Coder, Dictionary, MediaKind, Resampler, Track};
use crate::media::Ratio;

/// Well above what AAC and Opus need to be transparent.
const BITS_A_SECOND_AND_CHANNEL: i32 = 96_000;
/// Timestamps are rounded by less than this; a longer gap is real, and is filled to keep the sync.
const SHORTEST_GAP_SECONDS: f64 = 0.04;
/// A longer gap is taken for a damaged timestamp.
const LONGEST_GAP_SECONDS: f64 = 600.0;

pub(super) struct Recoder {
    decoder: Coder,
    encoder: Coder,
    /// `None` for subtitles.
    resampler: Option<Resampler>,
    source_time_base: Ratio,
}

impl Recoder {
    /// Also gives the new track.
    pub fn open(source: &Track, codec: Codec, global_header: bool) -> Result<(Self, Track)> {
        let decoder = Coder::decoder(source, None, &Dictionary::of([("sub_charenc_mode", "ignore")]))?;
        let (encoder, resampler) = if source.parameters.kind() == MediaKind::Audio {
            let bit_rate = BITS_A_SECOND_AND_CHANNEL.saturating_mul(source.parameters.channels()).to_string();
            let encoder =
                Coder::audio_encoder(codec, &decoder, global_header, &Dictionary::of([("b", &*bit_rate)]))?;
            let resampler = Resampler::new(&encoder)?;
            (encoder, Some(resampler))
        } else {
            (Coder::subtitle_encoder(codec, &decoder, source.time_base)?, None)
        };
        let track = Track {
            disposition: source.disposition,
            tags: super::tags::without_statistics(&source.tags),
            ..encoder.track()?
        };
        Ok((Self { decoder, encoder, resampler, source_time_base: source.time_base }, track))
    }

    /// Takes a packet, or `None` at the end. Damaged packets are passed over.
    pub fn recode(&mut self, packet: Option<Packet>) -> Result<Vec<Packet>> {
        let Self { decoder, encoder, resampler, source_time_base: time_base } = self;
        let Some(resampler) = resampler else {
            let recoded = packet.and_then(|mut packet| {
                let mut recoded = decoder.recode_subtitle(encoder, &mut packet).ok()??;
                recoded.set_pts(packet.pts());
                recoded.set_dts(packet.pts());
                recoded.set_duration(packet.duration());
                Some(recoded)
            });
            return Ok(Vec::from_iter(recoded));
        };
        let is_last = packet.is_none();
        if packet.as_ref().is_none_or(|packet| packet.size() > 0)
            && decoder.send_packet(packet.as_ref()).is_ok()
        {
            while let Ok(Some(mut frame)) = decoder.receive_frame() {
                let gap = resampler.gap_before(&frame, *time_base, encoder);
                if let Some(gap) = gap.filter(|gap| (SHORTEST_GAP_SECONDS..LONGEST_GAP_SECONDS).contains(gap))
                {
                    resampler.push_silence(gap, encoder)?;
                }
                resampler.push(Some(&mut frame), *time_base, encoder)?;
            }
        }
        if is_last {
            resampler.push(None, *time_base, encoder)?;
        }
        let mut packets = Vec::new();
        loop {
            let frame = resampler.pull(encoder, is_last)?;
            if frame.is_some() || is_last {
                encoder.send_frame(frame.as_ref())?;
            }
            while let Some(packet) = encoder.receive_packet()? {
                packets.push(packet);
            }
            if frame.is_none() {
                return Ok(packets);
            }
        }
    }
}
