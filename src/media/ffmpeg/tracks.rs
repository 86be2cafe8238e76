//! What becomes of each stream beside the video: copied, converted or left out.

use anyhow::Result;

use super::Contents;
use super::container::Target;
use super::recode::Recoder;
use super::sys::{Codec, MediaKind, Parameters, Track};
use crate::media::messages::warn;

/// MPEG-TS and AVI take any stream without complaint, but only these can be played from them.
const TRANSPORT_CODECS: [&str; 15] = [
    "aac",
    "aac_latm",
    "ac3",
    "eac3",
    "mp2",
    "mp3",
    "dts",
    "truehd",
    "opus",
    "dvb_subtitle",
    "dvb_teletext",
    "h264",
    "hevc",
    "mpeg2video",
    "mpeg4",
];
const AVI_AUDIO: [&str; 9] =
    ["aac", "ac3", "mp2", "mp3", "dts", "pcm_u8", "pcm_s16le", "pcm_s24le", "pcm_s32le"];

pub(super) fn is_playable(container: &str, parameters: &Parameters) -> bool {
    let codec = parameters.codec_name();
    match (container, parameters.kind()) {
        ("mpegts", _) => TRANSPORT_CODECS.contains(&&*codec),
        ("avi", MediaKind::Audio) => AVI_AUDIO.contains(&&*codec),
        (_, MediaKind::Attachment) => container == "matroska",
        // GoPro's telemetry is the one data track that FFmpeg writes back as it was.
        (_, MediaKind::Data) => ["mp4", "mov"].contains(&container) && parameters.tag() == *b"gpmd",
        _ => true,
    }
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
    let codec = match track.parameters.codec_name() {
        codec if codec == "none" => track.parameters.tag().escape_ascii().to_string(),
        codec => codec,
    };
    let handler = track.tags.get("handler_name").filter(|_| kind == "data");
    let name = ["filename", "title", "language"].iter().find_map(|key| track.tags.get(key));
    let name = handler.or(name).filter(|name| name != "und");
    format!(
        "stream {index} ({kind}, {codec}{})",
        name.map(|name| format!(", \"{}\"", name.trim())).unwrap_or_default()
    )
}

/// QuickTime's chapter and timecode tracks: FFmpeg reads them as chapters and a tag, and writes
/// them again from those.
pub(super) fn is_rebuilt(contents: &Contents, track: &Track) -> bool {
    let parameters = &track.parameters;
    let has_timecode = contents.video_track().tags.get("timecode").is_some();
    parameters.kind() == MediaKind::Data
        && match &parameters.tag() {
            b"tmcd" => has_timecode,
            b"text" | b"tx3g" => !contents.chapters.is_empty(),
            _ => false,
        }
}

/// The track to write for stream `index`, and its converter if it needs one. `None` leaves it out.
pub(super) fn route(
    contents: &Contents,
    index: usize,
    target: &Target,
    video: &Track,
) -> Result<Option<(Track, Option<Recoder>)>> {
    let (track, container) = (&contents.tracks[index], target.kind.name());
    let (title, output) = (title(index, track), &target.name);
    if is_rebuilt(contents, track) {
        return Ok(None);
    }
    if let Some(picture) = track.cover.as_ref().filter(|_| container == "matroska") {
        return Ok(Some((cover_attachment(track, picture)?, None)));
    }
    let is_at_home =
        contents.format == container && container != "mov" && track.parameters.codec_name() != "none";
    let suits = if track.cover.is_some() {
        container == "mp4"
    } else {
        is_at_home || is_playable(&container, &track.parameters)
    };
    if suits && target.accepts(&[video, track]) {
        if track.parameters.kind() == MediaKind::Video && track.cover.is_none() {
            warn(format_args!("{title} is copied as it is; only stream {} is denoised", contents.video));
        }
        return Ok(Some((track.clone(), None)));
    }
    for codec in substitutes(&container, &track.parameters).iter().filter_map(|name| Codec::encoder(name)) {
        if let Ok((recoder, recoded)) = Recoder::open(track, codec, target.kind.needs_global_header())
            && target.accepts(&[video, &recoded])
        {
            warn(format_args!(
                "{output} cannot hold {title}: it is converted to {}",
                recoded.parameters.codec_name()
            ));
            return Ok(Some((recoded, Some(recoder))));
        }
    }
    warn(format_args!("{output} cannot hold {title}: it is left out"));
    Ok(None)
}

/// Encoders to try, best first. Lossless sound stays lossless where the container allows.
fn substitutes(container: &str, parameters: &Parameters) -> &'static [&'static str] {
    match (parameters.kind(), container) {
        (MediaKind::Audio, "webm" | "ogg" | "ogv") => &["libopus", "libvorbis"],
        (MediaKind::Audio, "avi" | "mxf") => &["pcm_s24le"],
        (MediaKind::Audio, "matroska") => &["flac"],
        (MediaKind::Audio, "mp4" | "mov") if parameters.is_lossless() => &["alac", "aac"],
        (MediaKind::Audio, _) => &["aac", "ac3", "mp2"],
        (MediaKind::Subtitle, "mp4" | "mov") if parameters.is_text() => &["mov_text"],
        (MediaKind::Subtitle, "webm") if parameters.is_text() => &["webvtt"],
        (MediaKind::Subtitle, "matroska") if parameters.is_text() => &["subrip"],
        _ => &[],
    }
}

/// Matroska keeps cover art as an attached file; as a stream it would become a second video.
fn cover_attachment(cover: &Track, picture: &[u8]) -> Result<Track> {
    let (ending, subtype) = match cover.parameters.codec_name() {
        codec if codec == "mjpeg" => ("jpg".into(), "jpeg".into()),
        codec => (codec.clone(), codec),
    };
    let mut tags = cover.tags.clone();
    tags.set("filename", tags.get("filename").unwrap_or(format!("cover.{ending}")));
    tags.set("mimetype", tags.get("mimetype").unwrap_or(format!("image/{subtype}")));
    Ok(Track { tags, ..Track::new(Parameters::attachment(picture)?, cover.time_base) })
}
