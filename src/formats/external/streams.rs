//! Sound, subtitles and the rest, which the encoding `ffmpeg` takes from the source itself.

use std::path::Path;

use anyhow::Result;
use log::warn;
use serde_json::Value;

use super::probe::{Probe, is_cover, text};
use super::tool::{command, input, printed, url};
use crate::formats::abilities::{Feature, FormatAbilities};
use crate::formats::stream::{Packaging, StreamInfo};

const LOSSLESS: [&str; 6] = ["pcm", "flac", "alac", "tta", "wavpack", "truehd"];

/// The streams that a user would miss, each with its index and its name in a warning.
fn others(probe: &Probe) -> impl Iterator<Item = (usize, &Value, String)> {
    // The timecode and the chapters are written anew from the tags.
    let is_structure = |stream: &Value| {
        stream["codec_type"] == "data"
            && (["tmcd", "text"].contains(&text(stream, "codec_tag_string"))
                || Some(text(stream, "codec_name")) == probe.abilities().navigation_codec)
    };
    let streams = probe.streams().iter().enumerate();
    streams.filter(move |&(index, stream)| index != probe.video && !is_structure(stream)).map(
        |(index, stream)| {
            let codec = stream["codec_name"].as_str().unwrap_or("unknown");
            (index, stream, format!("stream {index} ({}, {codec})", text(stream, "codec_type")))
        },
    )
}

/// For an output that holds nothing but pictures.
pub(crate) fn warn_of_other_streams(output: &str, info: &StreamInfo) {
    for (_, _, title) in info.origin().into_iter().flat_map(others) {
        warn!("{output} cannot hold {title}: it is left out");
    }
}

/// The options that take the other streams from the second input. Each way is tried out on a file at `trial`.
pub(super) fn options(
    probe: &Probe,
    output: &str,
    muxer: &str,
    trial: &Path,
    packaging: Packaging,
) -> Result<Vec<String>> {
    let (format, mut options, mut place) = (FormatAbilities::of_container(muxer), Vec::new(), 1);
    for (index, stream, title) in others(probe) {
        let works = |codec: &&str| {
            let options = format!("-nostdin -y -map 0:{index} -c {codec} -t 0.2 -f {muxer}");
            printed(command("ffmpeg").args(input(&probe.path)).args(options.split(' ')).arg(url(trial)))
                .is_ok()
        };
        let codec = text(stream, "codec_name");
        let copy = |only: Option<&[&str]>| only.is_none_or(|only| only.contains(&codec)).then_some("copy");
        let wanted =
            packaging.sound.filter(|wanted| !codec.starts_with(wanted.codec)).map(|wanted| wanted.encoder);
        let way = match text(stream, "codec_type") {
            _ if is_cover(stream) => format.holds(Feature::CoverArt).then_some("copy"),
            "attachment" => format.holds(Feature::Attachments).then_some("copy"),
            "video" => copy(format.only_video).filter(works),
            "subtitle" => copy(format.only_others).into_iter().chain(format.text_encoder).find(works),
            "audio" => {
                let mut encoders = format.sound_encoders.to_vec();
                encoders.sort_by_key(|&name| {
                    name != "aac" || LOSSLESS.iter().any(|start| codec.starts_with(start))
                });
                wanted.into_iter().chain(copy(format.only_others)).chain(encoders).find(works)
            }
            _ => None,
        };
        let Some(way) = way else {
            if stream["codec_type"] == "audio" {
                packaging.allow_loss(output, &title)?;
            }
            warn!("{output} cannot hold {title}: it is left out");
            continue;
        };
        options.extend(["-map".into(), format!("1:{index}"), format!("-c:{place}"), way.into()]);
        // Once one stream's tags are mapped, no other's are by themselves.
        options.extend([format!("-map_metadata:s:{place}"), format!("1:s:{index}")]);
        if way != "copy" {
            if wanted != Some(way) {
                warn!("{output} cannot hold {title}: it is converted to {}", way.trim_start_matches("lib"));
            }
            let channels = stream["channels"].as_u64().into_iter();
            options.extend(channels.flat_map(|count| [format!("-b:{place}"), format!("{}k", 96 * count)]));
        } else if stream["codec_type"] == "video" && !is_cover(stream) {
            warn!("{title} is copied as it is; only stream {} is denoised", probe.video);
        }
        place += 1;
    }
    Ok(options)
}
