//! Which timestamp each frame has, found without decoding.

use anyhow::Result;

use super::contents::Contents;
use super::decoder::Decoder;
use super::location::Location;
use super::packets::PacketReader;
use crate::formats::abilities::EncoderAbilities;
use crate::formats::stream::FieldOrder;
use crate::formats::sys::is_hidden;

/// Encoders keep a frame within this many places of its place in the order of display.
const LONGEST_REORDERING: usize = 20;

const FRAMES_TO_VERIFY: usize = 24;

pub(crate) struct KeyFrame {
    pub pts: i64,
    /// Some formats seek by the time of decoding, which is earlier.
    pub seek_time: i64,
}

pub(crate) struct Index {
    /// In the order of display.
    pub timestamps: Vec<i64>,
    pub key_frames: Vec<KeyFrame>,
    pub cut_off: bool,
}

impl Index {
    /// Covers at least frames `0..=last`, of which the first is shown at `start`. `None` where
    /// packets do not map to frames one to one: such a video has to be counted by decoding it.
    pub fn scan(contents: &Contents, start: i64, last: u64) -> Result<Option<Self>> {
        let Some(location) = contents.location.as_ref().filter(|_| has_a_packet_for_each_frame(contents))
        else {
            return Ok(None);
        };
        let mut packets = PacketReader::new(location.open()?, contents);
        packets.video_only();
        let (mut timestamps, mut key_frames) = (Vec::new(), Vec::new());
        while (timestamps.len().saturating_sub(LONGEST_REORDERING) as u64) <= last
            && let Some(packet) = packets.next()?
        {
            if packet.stream() != contents.video {
                continue;
            }
            let Some(pts) = packet.pts().filter(|_| !packets.clock.has_mended) else { return Ok(None) };
            if packet.is_key() {
                key_frames.push(KeyFrame { pts, seek_time: packet.dts().map_or(pts, |dts| dts.min(pts)) });
            }
            // Edit lists hide frames, and a video that starts in an open GOP cannot show its first few.
            if pts >= start && !is_hidden(&packet) {
                timestamps.push(pts);
            }
        }
        let in_place =
            timestamps.iter().zip(timestamps.iter().skip(LONGEST_REORDERING)).all(|(pts, later)| pts < later);
        timestamps.sort_unstable();
        let sound = in_place && timestamps.first() == Some(&start) && timestamps.is_sorted_by(|a, b| a < b);
        let sound = sound && decodes_as(location, contents, &timestamps)?;
        Ok(sound.then_some(Self { timestamps, key_frames, cut_off: packets.cut_off }))
    }

    pub fn number_of(&self, timestamp: i64) -> Option<u64> {
        self.timestamps.binary_search(&timestamp).ok().map(|number| number as u64)
    }
}

/// Whether the first frames really come in this order. Some muxers stamp B-frames as if they were not.
fn decodes_as(location: &Location, contents: &Contents, timestamps: &[i64]) -> Result<bool> {
    if contents.video_track().parameters.is_intra_only() || contents.is_images() {
        return Ok(true);
    }
    let mut decoder = Decoder::new(location.open()?, contents)?;
    for &expected in timestamps.iter().take(FRAMES_TO_VERIFY) {
        if decoder.next_frame()?.and_then(|frame| frame.packet_timestamp()) != Some(expected) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn has_a_packet_for_each_frame(contents: &Contents) -> bool {
    let parameters = &contents.video_track().parameters;
    let codec = EncoderAbilities::of_codec(&parameters.codec_name());
    let has_guessed_times = codec.reorders_frames && contents.abilities.guesses_times;
    let has_fields_apart = codec.splits_fields && parameters.field_order() != FieldOrder::Progressive;
    parameters.is_intra_only()
        || contents.is_images()
        || (codec.has_packet_per_frame && !has_guessed_times && !has_fields_apart)
}
