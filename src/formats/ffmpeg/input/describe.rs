//! A video's description, from its headers and its first frames, which know more.

use std::sync::Arc;

use anyhow::Result;

use super::contents::Contents;
use crate::formats::abilities::Feature;
use crate::formats::colour::ColourTags;
use crate::formats::convert::layout_for;
use crate::formats::ffmpeg::side_data;
use crate::formats::ffmpeg::timeline::{first_timestamp, output_zero};
use crate::formats::stream::{Coding, FieldOrder, Ratio, StreamInfo};
use crate::formats::sys::{RawFrame, SideKind};

/// `later` are the timestamps of the frames after `first`.
pub(crate) fn describe(contents: &Arc<Contents>, first: &RawFrame, later: &[i64]) -> Result<StreamInfo> {
    let track = contents.video_track();
    let layout = layout_for(first)?;
    let field_order = match first.field_order() {
        FieldOrder::Progressive => track.parameters.field_order(),
        order => order,
    };
    let (width, height) = first.size();
    let format = layout.frame_format(width, height)?.interlaced(field_order != FieldOrder::Progressive);
    let rate = match (track.base_rate, track.average_rate) {
        // Later FFmpegs give DV's time base as its average rate.
        (Some(base), Some(average)) if average.value() > 100.0 * base.value() => base,
        // The average of a constant rate is often a little off.
        (Some(base), Some(average)) if (base.value() / average.value() - 1.0).abs() > 0.01 => average,
        (base, average) => base.or(average).unwrap_or(Ratio::DEFAULT_RATE),
    };
    let (coded, stated) = (coded_colour(first), track.parameters.colour());
    let colour = ColourTags {
        full_range: coded.full_range.or(stated.full_range),
        // Decoders assume a siting where the bitstream gives none.
        siting: stated.siting.or(coded.siting),
        matrix: coded.matrix.or(stated.matrix),
        primaries: coded.primaries.or(stated.primaries),
        transfer: coded.transfer.or(stated.transfer),
    };
    let mut info = StreamInfo {
        time_base: track.time_base,
        aspect: track.aspect.or(first.aspect()),
        field_order,
        colour,
        orientation: side_data::orientation(track),
        profile: track.side(SideKind::Profile).map(Into::into),
        features: side_data::features(track, first),
        is_image: contents.is_images(),
        coding: (!contents.is_images()).then(|| coding(contents)),
        ..StreamInfo::plain(format, layout, rate, Some(contents.clone()))
    };
    let is_crop_unseen =
        contents.unreported.has_crop && !info.features.contains(&Feature::Crop) && !info.is_image;
    let unread = [
        (is_crop_unseen, "the crop, which this FFmpeg does not read, so it shows the edges that were hidden"),
        (contents.unreported.is_looped, "the mark that it plays in a loop"),
    ];
    info.unread.extend(unread.into_iter().filter(|&(is_there, _)| is_there).map(|(_, what)| what.into()));
    // Images are timed by their place, also if the first cannot be decoded.
    if !info.is_image {
        let stated = first.timestamp().or(track.start).unwrap_or(0);
        info.start = first_timestamp(stated, later, info.usual_duration());
    }
    info.zero =
        output_zero(contents.abilities.has_broadcast_clock, info.start_seconds(), contents.sound_starts());
    Ok(info)
}

fn coding(contents: &Contents) -> Coding {
    let video = &contents.video_track().parameters;
    let sounds = contents.tracks.iter().filter(|track| track.is_sound());
    Coding {
        codec: video.codec_name(),
        profile: video.profile(),
        is_lossy: video.is_lossy(),
        sound_bit_rate: sounds
            .map(|track| track.parameters.bit_rate().unwrap_or(Coding::USUAL_SOUND_BIT_RATE))
            .sum(),
    }
}

/// What the bitstream says of a frame's colours.
pub(crate) fn coded_colour(frame: &RawFrame) -> ColourTags {
    let tags = frame.colour();
    ColourTags { full_range: frame.format().is_jpeg().then_some(true).or(tags.full_range), ..tags }
}
