//! Which encoder, pixel format and options suit a video and its container.

use anyhow::{Context, Result, ensure};

use super::container::Target;
use super::convert::{holds_alike, native_format};
use super::sys::{Codec, Dictionary, PixelFormat};
use super::{Contents, side_data};
use crate::Colour;
use crate::media::messages::WrongCall;
use crate::media::{EncoderChoice, PixelLayout, StreamInfo};

const H264: &[&str] = &["libx264", "libx264rgb"];
const AV1: &[&str] = &["libsvtav1", "libaom-av1"];

/// The names that people use, and FFmpeg's encoders for each.
const ALIASES: [(&[&str], &[&str]); 8] = [
    (&["x264", "h264", "avc"], H264),
    (&["x265", "h265", "hevc"], &["libx265"]),
    (&["svt-av1", "svtav1"], &["libsvtav1"]),
    (&["av1"], AV1),
    (&["vp9"], &["libvpx-vp9"]),
    (&["vp8"], &["libvpx"]),
    (&["prores"], &["prores_ks"]),
    (&["jpeg", "jpg"], &["mjpeg"]),
];

/// The encoders that suit a container, most usual first. The first that keeps the format wins.
fn usual_encoders(container: &str) -> &'static [&'static str] {
    match container {
        "mp4" => &["libx264", "libx264rgb", "libx265", "libvpx-vp9", "mpeg4"],
        "mov" => &["libx264", "libx264rgb", "libx265", "prores_ks", "png"],
        "matroska" | "nut" => &["libx264", "libx264rgb", "libx265", "libvpx-vp9", "ffv1"],
        "webm" => &["libvpx-vp9", "libsvtav1", "libaom-av1"],
        "avi" => &["libx264", "libx264rgb", "ffv1"],
        "mpegts" => &["libx264", "libx264rgb", "libx265"],
        "flv" => H264,
        _ => &[],
    }
}

/// Settings at which the loss cannot be seen, at the quickest effort that keeps it so.
fn usual_options(encoder: &str) -> &'static [(&'static str, &'static str)] {
    match encoder {
        "libx264" | "libx264rgb" => &[("crf", "16"), ("preset", "faster")],
        "libx265" => &[("crf", "17"), ("preset", "faster")],
        "libsvtav1" => &[("crf", "20"), ("preset", "9")],
        "libaom-av1" => &[("crf", "18"), ("b", "0"), ("cpu-used", "6"), ("row-mt", "1")],
        "libvpx-vp9" => &[("crf", "18"), ("b", "0"), ("cpu-used", "4"), ("row-mt", "1")],
        "libvpx" => &[("crf", "6"), ("b", "100M"), ("auto-alt-ref", "0")],
        "ffv1" => &[("level", "3"), ("g", "1")],
        "libwebp" | "libwebp_anim" => &[("quality", "95")],
        // A quantiser of 2, in FFmpeg's units of 1/118.
        "mjpeg" | "mpeg4" | "mpeg2video" | "mpeg1video" | "msmpeg4" | "wmv2" | "flv" => {
            &[("flags", "+qscale"), ("global_quality", "236")]
        }
        "libtheora" => &[("flags", "+qscale"), ("global_quality", "1062")],
        _ => &[],
    }
}

/// How much of the source's format an encoder keeps. Less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Same,
    Wider,
    Narrower,
    NoAlpha,
}

pub(super) fn keeps_field_order(encoder: &str, target: &Target) -> bool {
    ["matroska", "mov", "mxf"].contains(&&*target.kind.name())
        || ["libx264", "libx264rgb", "mpeg2video", "mpeg4", "ffv1"].contains(&encoder)
}

pub(super) const ANY_SIZE: &str = "--codec vp9 or --codec ffv1 into .mkv keeps any size";

pub(super) fn codecs(target: &Target, info: &StreamInfo, choice: &EncoderChoice) -> Result<Vec<Codec>> {
    let available = |names: &[&str]| names.iter().filter_map(|name| Codec::encoder(name)).collect::<Vec<_>>();
    let mut codecs = match &choice.codec {
        Some(given) => {
            let given = given.to_lowercase();
            let alias = ALIASES.iter().find(|(names, _)| names.contains(&&*given));
            let codecs = alias.map_or_else(|| available(&[&given]), |(_, encoders)| available(encoders));
            ensure!(
                codecs.iter().any(|codec| codec.is_video()),
                WrongCall(format!(
                    "this FFmpeg has no video encoder \"{given}\"; `ffmpeg -encoders` lists them"
                ))
            );
            codecs
        }
        None => match available(usual_encoders(&target.kind.name())) {
            none if none.is_empty() => Vec::from_iter(target.kind.default_encoder(&target.ending)),
            // Hardly any player shows H.264 as HDR, and decoders turn its grey into 4:2:0.
            mut usual if info.is_hdr() || info.layout.colour == Colour::Grey => {
                usual.sort_by_key(|codec| codec.name() != "libx265");
                usual
            }
            usual => usual,
        },
    };
    // It would take odd sizes, but at the price of a detour through RGB.
    if codecs.len() > 1 && info.layout.colour != Colour::Gbr {
        codecs.retain(|codec| codec.name() != "libx264rgb");
    }
    if let Some(first) = codecs.first().filter(|_| choice.crf.is_some()).map(|codec| codec.name()) {
        codecs.retain(|codec| codec.has_option("crf"));
        ensure!(!codecs.is_empty(), WrongCall(format!("the encoder {first} has no --crf")));
    }
    Ok(codecs)
}

fn is_format_option(key: &str) -> bool {
    key == "pix_fmt" || key == "pixel_format"
}

pub(super) fn forced_format(choice: &EncoderChoice) -> Option<&str> {
    choice.options.iter().rev().find(|(key, _)| is_format_option(key)).map(|(_, value)| &**value)
}

pub(super) fn pixel_format(
    codec: Codec,
    info: &StreamInfo,
    choice: &EncoderChoice,
) -> Result<(PixelFormat, Fit)> {
    let (source, mut formats) = (&info.layout, codec.pixel_formats());
    if let Some(name) = forced_format(choice) {
        let format = PixelFormat::named(name)
            .ok_or_else(|| WrongCall(format!("there is no pixel format \"{name}\"")))?;
        return Ok((format, if formats.contains(&format) { Fit::Same } else { Fit::NoAlpha }));
    }
    let (native, _) = native_format(source.colour, source.depth, source.has_alpha())?;
    if formats.is_empty() {
        return Ok((PixelFormat::named(&source.name).unwrap_or(native), Fit::Same));
    }
    // JPEG is always of full range; other codecs take the range from a tag.
    formats.retain(|format| format.name().starts_with("yuvj") == (codec.name() == "mjpeg"));
    let is_alike = |format: &&PixelFormat| {
        PixelLayout::named(&format.name()).is_some_and(|layout| holds_alike(&layout, source))
    };
    if let Some(&format) = formats.iter().filter(is_alike).min_by_key(|&&format| format != native) {
        return Ok((format, Fit::Same));
    }
    let (format, loses) =
        native.nearest(&formats, source.has_alpha()).context("the encoder takes no frames from memory")?;
    let has_alpha = PixelLayout::named(&format.name()).is_none_or(|layout| layout.has_alpha());
    let fit = match (source.has_alpha() && !has_alpha, loses) {
        (true, _) => Fit::NoAlpha,
        (false, true) => Fit::Narrower,
        (false, false) => Fit::Wider,
    };
    Ok((format, fit))
}

/// Whether chroma samples tile the picture exactly.
fn chroma_divides(format: PixelFormat, info: &StreamInfo) -> bool {
    let (across, down) =
        PixelLayout::named(&format.name()).map_or((0, 0), |layout| layout.colour.subsampling());
    info.format.width.is_multiple_of(1 << across) && info.format.height.is_multiple_of(1 << down)
}

/// Some of these print their refusal themselves, so they are not asked.
pub(super) fn check_size(encoder: &str, format: PixelFormat, info: &StreamInfo) -> Result<()> {
    let (width, height) = (info.format.width, info.format.height);
    let smallest = match encoder {
        "libx264" => 1,
        "libx265" => 16,
        "libsvtav1" => 64,
        _ => return Ok(()),
    };
    ensure!(
        chroma_divides(format, info),
        "{encoder} needs even sides for {}, not {width}x{height}; {ANY_SIZE}",
        format.name()
    );
    ensure!(
        width.min(height) >= smallest,
        "{encoder} needs sides of at least {smallest}, not {width}x{height}; {ANY_SIZE}"
    );
    Ok(())
}

pub(super) fn options(
    encoder: &str,
    format: PixelFormat,
    target: &Target,
    info: &StreamInfo,
    choice: &EncoderChoice,
) -> Dictionary {
    let mut options = Dictionary::of(usual_options(encoder).iter().copied().chain([("threads", "auto")]));
    // A bit rate or a quantiser of the user's would lose against our constant quality.
    if choice
        .options
        .iter()
        .any(|(key, value)| ["qp", "global_quality"].contains(&&**key) || (key == "b" && value != "0"))
    {
        options.retain(|key| key != "crf");
    }
    if encoder == "prores_ks" {
        options.set("profile", if format.name().contains("444") { "4444" } else { "hq" });
    }
    // FFV1's slices drop the last chroma samples of an odd picture, and do not fit a tiny one.
    if encoder == "ffv1" && (!chroma_divides(format, info) || info.format.width.min(info.format.height) < 32)
    {
        options.set("level", 1);
    }
    if target.kind.name() == "avi" {
        // AVI cannot say when a reordered frame is shown.
        options.set("bf", 0);
    }
    if let Some(crf) = choice.crf {
        options.set("crf", crf);
    }
    for (key, value) in choice.options.iter().filter(|(key, _)| !is_format_option(key)) {
        options.set(key, value);
    }
    if let Some((key, mut parameters)) = library_parameters(encoder, info) {
        // The user's come last, and win.
        parameters.extend(options.get(key));
        options.set(key, parameters.join(":"));
    }
    options
}

/// The option that passes parameters straight to the encoder's library, and ours for it.
fn library_parameters(encoder: &str, info: &StreamInfo) -> Option<(&'static str, Vec<String>)> {
    let (key, display_key, levels_key, mut parameters) = match encoder {
        "libx264" => ("x264-params", "mastering-display", "cll", Vec::new()),
        "libx265" => ("x265-params", "master-display", "max-cll", vec!["log-level=none".into()]),
        "libsvtav1" => ("svtav1-params", "mastering-display", "content-light", Vec::new()),
        _ => return None,
    };
    if let Some(track) = Contents::of(info).map(Contents::video_track) {
        let number = |value: f64, units: f64| {
            if encoder == "libsvtav1" { format!("{value:.5}") } else { format!("{:.0}", value * units) }
        };
        parameters.extend(
            side_data::mastering_display(track, number).map(|display| format!("{display_key}={display}")),
        );
        parameters.extend(side_data::light_levels(track).map(|levels| format!("{levels_key}={levels}")));
    }
    (!parameters.is_empty()).then_some((key, parameters))
}
