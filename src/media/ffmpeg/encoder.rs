//! Choosing the video encoder, and feeding it.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::container::Target;
use super::convert::{Packer, colour_as, holds_alike, native_format};
use super::sys::{Codec, Coder, Dictionary, PixelFormat, Track, VideoSetup};
use super::{Contents, Packet, side_data};
use crate::Colour;
use crate::media::messages::{WrongCall, warn};
use crate::media::{EncoderChoice, FieldOrder, Picture, PixelLayout, Ratio, StreamInfo};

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
enum Fit {
    Same,
    Wider,
    Narrower,
    NoAlpha,
}

pub(super) struct Encoder {
    pub name: String,
    /// The stream that the packets make.
    pub track: Track,
    coder: Coder,
    packer: Packer,
    source_time_base: Ratio,
    aspect: Option<Ratio>,
    field_order: FieldOrder,
    last_timestamp: Option<i64>,
    /// Of the frames inside the encoder, by timestamp: not every encoder passes them on.
    durations: BTreeMap<i64, i64>,
}

impl Encoder {
    /// Opens the chosen encoder, or the most usual one that takes these pictures.
    pub fn open(target: &Target, info: &StreamInfo, choice: &EncoderChoice) -> Result<Self> {
        let mut candidates = Vec::new();
        for codec in codecs(target, info, choice)? {
            let (format, fit) = pixel_format(codec, info, choice)?;
            candidates.push((codec, format, fit));
        }
        let blurs_alpha = |codec: Codec| info.layout.has_alpha() && codec.has_option("crf");
        candidates.sort_by_key(|&(codec, _, fit)| (fit == Fit::NoAlpha, blurs_alpha(codec), fit));

        let mut first_error = None;
        for (codec, format, fit) in candidates {
            match Self::open_one(codec, format, target, info, choice) {
                Ok(encoder) => {
                    if fit >= Fit::Narrower && forced_format(choice).is_none() {
                        let lost = if fit == Fit::NoAlpha { ", without alpha" } else { "" };
                        let (name, source, format) = (&encoder.name, &info.layout.name, format.name());
                        warn(format_args!(
                            "{name} cannot hold {source}: {} gets {format}{lost}",
                            target.name
                        ));
                    }
                    if info.format.interlaced && !keeps_field_order(&encoder.name, target) {
                        warn(format_args!(
                            "{} cannot state the field order with {}; .mkv can",
                            target.name, encoder.name
                        ));
                    }
                    return Ok(encoder);
                }
                // The user's options were meant for this encoder, not for the next.
                Err(error) if error.is::<WrongCall>() => return Err(error),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.context("this FFmpeg has no encoder that suits it; choose one with --codec")?)
    }

    fn open_one(
        codec: Codec,
        format: PixelFormat,
        target: &Target,
        info: &StreamInfo,
        choice: &EncoderChoice,
    ) -> Result<Self> {
        let name = codec.name();
        check_size(&name, format, info)?;
        let source = Contents::of(info).map(Contents::video_track);
        // These count time in frames, or in 16 bits.
        let counts_frames =
            target.counts_frames() || ["mpeg4", "mpeg2video", "mpeg1video", "libxvid"].contains(&&*name);
        let base_rate = source.and_then(|track| track.base_rate).filter(|rate| rate.value() <= 240.0);
        let rate = if counts_frames { base_rate.unwrap_or(info.rate) } else { info.rate };
        let stated_order =
            source.map(|track| &track.parameters).filter(|stated| stated.field_order() == info.field_order);
        let mut colour = colour_as(info, format);
        if name == "libx264" && info.layout.colour == Colour::Grey {
            // It comes back as YUV, whose usual range is not grey's.
            colour.full_range = Some(info.is_full_range());
        }
        let setup = VideoSetup {
            format,
            size: (info.format.width, info.format.height),
            time_base: if counts_frames { rate.inverse() } else { info.time_base },
            rate,
            aspect: info.aspect,
            colour,
            field_code: stated_order.map_or(1 + info.field_order as i32, |stated| stated.field_code()),
        };
        let open = |choice| {
            let options = options(&name, format, target, info, choice);
            Coder::video_encoder(codec, setup, target.kind.needs_global_header(), &options)
        };
        let coder = match open(choice) {
            Ok(coder) => coder,
            Err(error) if error.is::<WrongCall>() => return Err(error),
            Err(error) if open(&EncoderChoice::default()).is_ok() => {
                bail!(WrongCall(format!("the encoder {name} refuses its options: {error}")));
            }
            Err(error) => {
                let (width, height) = setup.size;
                bail!("{name} cannot encode {width}x{height} {} ({error}); {ANY_SIZE}", format.name());
            }
        };
        let mut track = Track { aspect: info.aspect, average_rate: Some(rate), ..coder.track()? };
        if track.parameters.codec_name() == "hevc" {
            // Apple's players take no other; containers that have no use for it drop it.
            track.parameters.set_tag(*b"hvc1");
        }
        ensure!(
            target.holds_video(&track),
            WrongCall(format!("a .{} file cannot hold {name}; .mkv holds nearly every codec", target.ending))
        );
        Ok(Self {
            name,
            track,
            coder,
            packer: Packer::new(info, format)?,
            source_time_base: info.time_base,
            aspect: info.aspect,
            field_order: info.field_order,
            last_timestamp: None,
            durations: BTreeMap::new(),
        })
    }

    /// Takes a picture, or `None` at the end, and hands on the packets that are ready.
    pub fn encode(
        &mut self,
        picture: Option<&Picture>,
        mut write: impl FnMut(Packet) -> Result<()>,
    ) -> Result<()> {
        let failure = |name: &str| format!("the encoder {name} failed");
        let frame = match picture {
            Some(picture) => {
                let ticks = |value| self.source_time_base.convert(value, self.track.time_base);
                let earliest = self.last_timestamp.map_or(i64::MIN, |last| last.saturating_add(1));
                let timestamp = ticks(picture.extras.timestamp).max(earliest);
                self.durations.insert(timestamp, ticks(picture.extras.duration).max(1));
                self.last_timestamp = Some(timestamp);
                let frame = self.packer.pack(picture)?;
                frame.stamp(timestamp, self.aspect, self.coder.quality());
                frame.set_field_order(self.field_order);
                frame.set_side_data(picture.extras.properties.iter().flat_map(|properties| &properties.0))?;
                Some(&*frame)
            }
            None => None,
        };
        self.coder.send_frame(frame).with_context(|| failure(&self.name))?;
        while let Some(mut packet) = self.coder.receive_packet().with_context(|| failure(&self.name))? {
            if let Some(duration) = packet.pts().and_then(|pts| self.durations.remove(&pts)) {
                packet.set_duration(duration);
            }
            write(packet)?;
        }
        Ok(())
    }
}

fn keeps_field_order(encoder: &str, target: &Target) -> bool {
    ["matroska", "mov", "mxf"].contains(&&*target.kind.name())
        || ["libx264", "libx264rgb", "mpeg2video", "mpeg4", "ffv1"].contains(&encoder)
}

const ANY_SIZE: &str = "--codec vp9 or --codec ffv1 into .mkv keeps any size";

fn codecs(target: &Target, info: &StreamInfo, choice: &EncoderChoice) -> Result<Vec<Codec>> {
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

fn forced_format(choice: &EncoderChoice) -> Option<&str> {
    choice.options.iter().rev().find(|(key, _)| is_format_option(key)).map(|(_, value)| &**value)
}

fn pixel_format(codec: Codec, info: &StreamInfo, choice: &EncoderChoice) -> Result<(PixelFormat, Fit)> {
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
fn check_size(encoder: &str, format: PixelFormat, info: &StreamInfo) -> Result<()> {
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

fn options(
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
