//! The muxer's options for one output.

use super::tags::FileTags;
use super::target::{Target, usual_options};
use crate::formats::abilities::{EncoderAbilities, Stated};
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::stream::StreamInfo;
use crate::formats::sys::{Dictionary, SideKind, Track};

/// `start` is the time of the first frame in the output, in seconds.
pub(super) fn muxer_options(
    target: &Target,
    info: &StreamInfo,
    video: &Track,
    start: f64,
    tags: &FileTags,
    is_seekable: bool,
) -> Dictionary {
    let mut options = usual_options();
    if target.format.quicktime_tags.is_some() {
        // A late start is stored in this unit. Too fine a one would overflow in a long chapter.
        let is_late = start != 0.0 && (1000..=90_000).contains(&info.time_base.den);
        options.set("movie_timescale", if is_late { info.time_base.den } else { 1000 });
        let (codec, colour) =
            (EncoderAbilities::of_codec(&video.parameters.codec_name()), video.parameters.colour());
        let flags = [
            ("+use_metadata_tags", tags.are_by_name),
            ("+frag_keyframe+empty_moov+delay_moov", !is_seekable),
            // By itself the muxer states colours only if it knows matrix, primaries and transfer.
            (
                "+write_colr",
                codec.range != Stated::InStream
                    && (colour.matrix.is_some_and(|matrix| matrix != 0)
                        || (codec.range == Stated::InContainer && colour.full_range == Some(true))),
            ),
            ("+prefer_icc", video.side(SideKind::Profile).is_some()),
        ];
        let flags: String = flags.into_iter().filter_map(|(flag, is_set)| is_set.then_some(flag)).collect();
        options.set("movflags", if flags.is_empty() { "0" } else { &flags });
    }
    if let Some(delay) = target.format.delivery_delay {
        /// Decoding starts up to this many seconds before the first frame is shown.
        const REORDERING: f64 = 0.3;
        options.set("max_delay", delay * 1e6);
        // Otherwise the muxer moves every stream alike, to make room for the delay.
        options.set("mpegts_copyts", u8::from(start > delay + REORDERING));
    }
    if let Some(plays) = Contents::of(info).and_then(|contents| contents.unreported.plays) {
        let key =
            [("apng", "plays"), ("webp", "loop")].into_iter().find(|&(muxer, _)| muxer == target.kind.name());
        key.into_iter().for_each(|(_, key)| options.set(key, plays.min(u16::MAX.into())));
    }
    options
}
