//! What becomes of each stream beside the video: copied, converted or left out.

use anyhow::Result;
use log::warn;

use super::tags;
use super::target::Target;
use super::transcode::Transcoder;
use crate::formats::abilities::Feature;
use crate::formats::colour::profile_suits;
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::ffmpeg::side_data;
use crate::formats::ffmpeg::timeline::SHORTEST_GAP_SECONDS;
use crate::formats::stream::{Packaging, StreamInfo, WantedSound, warn_of_loss};
use crate::formats::sys::{Codec, MediaKind, Parameters, Speakers, Track};

/// A track of the output.
pub(crate) struct Route {
    /// The source's stream; `None` for the denoised video.
    pub stream: Option<usize>,
    pub track: Track,
    pub transcoder: Option<Transcoder>,
    /// The container times it by counting its packets.
    pub counts_packets: bool,
}

/// A stream's name for messages.
pub(super) fn title(index: usize, track: &Track) -> String {
    let kind = match track.parameters.kind() {
        _ if track.cover.is_some() => "cover art",
        MediaKind::Video => "video",
        MediaKind::Audio => "audio",
        MediaKind::Subtitle => "subtitles",
        MediaKind::Attachment => "attachment",
        MediaKind::Data => "data",
    };
    let codec = match (track.parameters.codec_name(), track.parameters.tag()) {
        (codec, _) if codec != "none" => Some(codec),
        (_, [0, 0, 0, 0]) => None,
        (_, tag) => Some(tag.escape_ascii().to_string()),
    };
    let handler = track.tags.get("handler_name").filter(|_| kind == "data");
    let name = ["filename", "title", "language"].iter().find_map(|key| track.tags.get(key));
    let name = handler.or(name).filter(|name| name != "und").map(|name| format!("\"{}\"", name.trim()));
    let details: Vec<_> = [Some(kind.into()), codec, name].into_iter().flatten().collect();
    format!("stream {index} ({})", details.join(", "))
}

/// Whether a stream is part of its container's structure, and no content. FFmpeg reads QuickTime's
/// chapter and timecode tracks as chapters and a tag, and writes them again from those.
fn is_structure(contents: &Contents, track: &Track) -> bool {
    let parameters = &track.parameters;
    parameters.kind() == MediaKind::Data
        && match &parameters.tag() {
            b"tmcd" => contents.video_track().tags.get("timecode").is_some(),
            b"text" | b"tx3g" => !contents.chapters.is_empty(),
            _ => contents.abilities.navigation_codec == Some(&*parameters.codec_name()),
        }
}

/// Why a stream that was unknown or undescribed at the start is left out; `None` if it is not missed.
pub(crate) fn lateness(contents: &Contents, index: usize, track: &Track) -> Option<String> {
    let advice =
        if contents.location.is_none() { "; name the file instead of a pipe to keep it" } else { "" };
    let reason =
        format!("{} does not begin near the start of the input: it is left out{advice}", title(index, track));
    (!is_structure(contents, track)).then_some(reason)
}

/// The streams that a user would miss.
fn content(contents: &Contents) -> impl Iterator<Item = (usize, &Track)> {
    contents.others().filter(|(_, track)| !is_structure(contents, track))
}

/// Names the streams that are left out. A phone's many data tracks share a line.
fn warn_of_left_out<'a>(output: &str, streams: impl IntoIterator<Item = (usize, &'a Track)>) {
    let mut data = Vec::new();
    for (index, track) in streams {
        match track.parameters.kind() {
            MediaKind::Data => data.push(title(index, track)),
            _ => warn!("{output} cannot hold {}: it is left out", title(index, track)),
        }
    }
    if !data.is_empty() {
        let verb = if data.len() == 1 { "it is" } else { "they are" };
        warn!("{output} cannot hold {}: {verb} left out", data.join(", "));
    }
}

/// For an output that holds nothing but pictures.
pub(crate) fn warn_of_other_streams(output: &str, info: &StreamInfo) {
    // A still image's other streams are its alpha or its thumbnail, which its description covers.
    warn_of_left_out(output, Contents::of(info).filter(|_| !info.is_image).into_iter().flat_map(content));
}

/// The tracks to write beside `video`, in the source's order. `zero` is the output's start, in seconds.
pub(super) fn routes(
    contents: &Contents,
    target: &Target,
    video: &Track,
    zero: f64,
    packaging: Packaging,
) -> Result<Vec<Route>> {
    let (mut routes, mut left_out) = (Vec::new(), Vec::new());
    for (index, track) in content(contents) {
        if track.parameters.is_complete() || track.cover.is_some() {
            match route(contents, index, target, video, zero, packaging.sound)? {
                Some(route) => {
                    // Codecs order their channels themselves.
                    let own = &track.parameters;
                    let is_unseen = contents.unreported.unusual_sound.contains(&index)
                        && own.is_pcm()
                        && !own.has_custom_order();
                    let is_special = track.is_sound() && matches!(own.speakers(), Speakers::Special(_));
                    if (is_unseen && !is_special)
                        || (is_special && route.transcoder.is_none() && own.codec_name() != "opus")
                    {
                        warn!(
                            "{} lacks the order or the ambisonic mark of {}, so players will place its channels wrongly",
                            target.name,
                            title(index, track)
                        );
                    }
                    routes.push(route);
                }
                None => {
                    if track.is_sound() {
                        packaging.allow_loss(&target.name, &title(index, track))?;
                    }
                    left_out.push((index, track));
                }
            }
        } else if contents.location.is_some() && !contents.abilities.is_playlist {
            warn!("{} is announced, but holds nothing that can be read: it is left out", title(index, track));
        } else {
            lateness(contents, index, track).into_iter().for_each(|reason| warn!("{reason}"));
        }
    }
    warn_of_left_out(&target.name, left_out);
    if !contents.chapters.is_empty() && !target.format.holds(Feature::Chapters) {
        warn_of_loss(&target.name, Feature::Chapters, false);
    }
    Ok(routes)
}

/// Whether the stream can be played from the target as it is, as far as the tables know.
fn suits(contents: &Contents, track: &Track, target: &Target) -> bool {
    let (format, parameters, codec) = (target.format, &track.parameters, track.parameters.codec_name());
    let is_listed = |only: Option<&[&str]>| only.is_none_or(|only| only.contains(&&*codec));
    // A container holds what came from its own kind. QuickTime is a family, whose members differ.
    let is_at_home =
        contents.format == target.kind.name() && format.quicktime_tags.is_none() && codec != "none";
    match parameters.kind() {
        _ if track.cover.is_some() => format.holds(Feature::CoverArt),
        _ if is_at_home => true,
        // That muxer would refuse channels without speakers only at the end.
        MediaKind::Audio
            if target.kind.name() == "mp4"
                && parameters.is_pcm()
                && matches!(parameters.speakers(), Speakers::Unplaced(3..)) =>
        {
            false
        }
        MediaKind::Video => is_listed(format.only_video),
        MediaKind::Audio | MediaKind::Subtitle => is_listed(format.only_others),
        MediaKind::Attachment => format.holds(Feature::Attachments),
        MediaKind::Data => format.holds(Feature::Telemetry) && parameters.tag() == *b"gpmd",
    }
}

/// `None` leaves the stream out.
fn route(
    contents: &Contents,
    index: usize,
    target: &Target,
    video: &Track,
    zero: f64,
    wanted: Option<WantedSound>,
) -> Result<Option<Route>> {
    let mut track = contents.tracks[index].clone();
    let (title, output, stream) = (title(index, &track), &target.name, Some(index));
    if let Some(picture) = track.cover.as_ref().filter(|_| target.format.holds(Feature::Attachments)) {
        return Ok(Some(Route {
            stream,
            track: cover_attachment(&track, picture)?,
            transcoder: None,
            counts_packets: false,
        }));
    }
    if !target.format.holds(Feature::EditList) {
        track.parameters.forget_trimmed_start();
    }
    let runs_from_zero = target.format.counts_frames && track.is_sound();
    let is_late =
        runs_from_zero && track.start_seconds().is_some_and(|start| start > zero + SHORTEST_GAP_SECONDS);
    let counts_packets = runs_from_zero && !track.parameters.is_pcm();
    let can_be_timed = !is_late && (!counts_packets || track.parameters.count_by_packets());
    let (source, start) = (&contents.tracks[index], runs_from_zero.then_some(zero));
    let is_accepted = |track: &Track| target.accepts(&[video, track]);
    let open = |name: &str| {
        Transcoder::open(source, Codec::encoder(name)?, target.kind.needs_global_header(), start, is_accepted)
            .ok()
    };
    let wanted =
        wanted.filter(|wanted| track.is_sound() && !track.parameters.codec_name().starts_with(wanted.codec));
    // Few containers can state an order of channels, so plain samples are put into the usual one.
    let reordered = (track.is_sound() && track.parameters.has_custom_order() && track.parameters.is_pcm())
        .then(|| track.parameters.codec_name());
    let converted = wanted.map(|wanted| wanted.encoder).or(reordered.as_deref()).and_then(open);
    if let Some((transcoder, track)) = converted.filter(|(_, track)| suits(contents, track, target)) {
        if transcoder.compromise.loses_speakers {
            warn!("{title} loses the layout of its speakers as {}", track.parameters.codec_name());
        }
        return Ok(Some(Route { stream, track, transcoder: Some(transcoder), counts_packets: false }));
    }
    if can_be_timed && suits(contents, &track, target) && target.accepts(&[video, &track]) {
        if track.parameters.kind() == MediaKind::Video && track.cover.is_none() {
            warn!("{title} is copied as it is; only stream {} is denoised", contents.video);
        }
        return Ok(Some(Route { stream, track, transcoder: None, counts_packets }));
    }
    let encoders = match track.parameters.kind() {
        MediaKind::Audio => target.format.sound_encoders,
        MediaKind::Subtitle if track.parameters.is_text() => target.format.text_encoder.as_slice(),
        _ => &[],
    };
    let best = encoders.iter().copied().filter_map(open).min_by_key(|(transcoder, _)| transcoder.compromise);
    Ok(best.map(|(transcoder, track)| {
        let lacking = if is_late { format!("the late start of {title}") } else { title };
        let unplaced =
            if transcoder.compromise.loses_speakers { ", without the layout of its speakers" } else { "" };
        warn!(
            "{output} cannot hold {lacking}: it is converted to {}{unplaced}",
            track.parameters.codec_name()
        );
        Route { stream, track, transcoder: Some(transcoder), counts_packets: false }
    }))
}

/// Matroska keeps cover art as an attached file; as a stream it would become a second video.
fn cover_attachment(cover: &Track, picture: &[u8]) -> Result<Track> {
    let (extension, subtype) = match cover.parameters.codec_name() {
        codec if codec == "mjpeg" => ("jpg".into(), "jpeg".into()),
        codec => (codec.clone(), codec),
    };
    let mut tags = cover.tags.clone();
    tags.set("filename", tags.get("filename").unwrap_or(format!("cover.{extension}")));
    tags.set("mimetype", tags.get("mimetype").unwrap_or(format!("image/{subtype}")));
    Ok(Track { tags, ..Track::new(Parameters::attachment(picture)?, cover.time_base) })
}

/// The new video's track with all of the source's that still holds.
pub(super) fn video_track(video: Track, info: &StreamInfo) -> Track {
    let source = Contents::of(info).map(Contents::video_track);
    let profile = info
        .profile
        .as_deref()
        .filter(|profile| profile_suits(profile, video.parameters.pixel_format().model()));
    Track {
        disposition: source.map_or(0, |source| source.disposition),
        side_data: side_data::for_output(source, info, profile),
        tags: tags::for_video(source, &video),
        ..video
    }
}
