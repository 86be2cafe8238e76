//! What `ffprobe` says of a file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use serde_json::Value;

use super::tool::{command, input, printed};
use crate::formats::abilities::{EncoderAbilities, Feature, InputAbilities};
use crate::formats::colour::{ChromaSiting, ColourTags};
use crate::formats::stream::{Coding, FieldOrder, Orientation, PixelLayout, Ratio, StreamInfo};

// FFmpeg's names in the order of their code points in ITU-T H.273. A dash has no name.
const MATRICES: &str = "gbr bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085 \
    chroma-derived-nc chroma-derived-c ictcp";
const PRIMARIES: &str = "- bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432 \
    - - - - - - - - - ebu3213";
const TRANSFERS: &str = "- bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e \
    iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67";
pub(super) const SITINGS: [(&str, ChromaSiting); 6] = [
    ("left", ChromaSiting::Left),
    ("center", ChromaSiting::Centre),
    ("topleft", ChromaSiting::TopLeft),
    ("top", ChromaSiting::Top),
    ("bottomleft", ChromaSiting::BottomLeft),
    ("bottom", ChromaSiting::Bottom),
];
/// Those of ProRes and of DNxHD, in the order of FFmpeg's numbers.
const EDITING_PROFILES: [[&str; 6]; 2] = [
    ["Proxy", "LT", "Standard", "HQ", "4444", "XQ"],
    ["DNXHD", "DNXHR LB", "DNXHR SQ", "DNXHR HQ", "DNXHR HQX", "DNXHR 444"],
];
/// Side data that a viewer would miss and a pipe of frames does not carry, by a part of its name.
const UNCARRIED: [(&str, &str); 9] = [
    ("Mastering display", "the HDR mastering display"),
    ("Content light", "the HDR light levels"),
    ("DOVI", "the dynamic HDR metadata"),
    ("Dolby Vision", "the dynamic HDR metadata"),
    ("HDR Dynamic", "the dynamic HDR metadata"),
    ("Spherical", "the spherical (360\u{b0}) mark"),
    ("Stereo 3D", "the stereo (3D) mark"),
    ("Closed Captions", "the closed captions"),
    ("ICC", "the ICC profile"),
];

#[derive(Clone)]
pub(super) struct Probe {
    pub path: PathBuf,
    facts: Value,
    /// The stream that is denoised: the default one, or else the largest.
    pub video: usize,
}

pub(super) fn text<'a>(object: &'a Value, key: &str) -> &'a str {
    object[key].as_str().unwrap_or_default()
}

fn ratio(object: &Value, key: &str) -> Option<Ratio> {
    let (num, den) = text(object, key).split_once(['/', ':'])?;
    Ratio::new(num.parse().ok()?, den.parse().ok()?)
}

/// From "12.5" or "00:00:12.5".
fn seconds(object: &Value, key: &str) -> Option<f64> {
    text(object, key).split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))
}

pub(super) fn is_cover(stream: &Value) -> bool {
    stream["disposition"]["attached_pic"] == 1
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

impl Probe {
    pub fn of(path: &Path) -> Result<Self> {
        let options = "-of json -show_format -show_streams -show_chapters -show_frames -read_intervals %+#12";
        let facts: Value =
            serde_json::from_str(&printed(command("ffprobe").args(options.split(' ')).args(input(path)))?)?;
        let streams = list(&facts["streams"]).iter().enumerate().rev();
        let videos = streams.filter(|(_, stream)| stream["codec_type"] == "video" && !is_cover(stream));
        let rank = |stream: &Value| (stream["disposition"]["default"] == 1, stream["width"].as_u64());
        let (video, _) = videos.max_by_key(|(_, stream)| rank(stream)).context("it has no video")?;
        Ok(Self { path: path.into(), facts, video })
    }

    pub fn streams(&self) -> &[Value] {
        list(&self.facts["streams"])
    }

    fn stream(&self) -> &Value {
        &self.streams()[self.video]
    }

    /// The first of FFmpeg's names for the format.
    pub fn format(&self) -> &str {
        text(&self.facts["format"], "format_name").split(',').next().unwrap_or_default()
    }

    pub fn abilities(&self) -> &'static InputAbilities {
        InputAbilities::of(self.format())
    }

    pub fn start(&self) -> f64 {
        seconds(&self.facts["format"], "start_time").unwrap_or(0.0)
    }

    /// When the headers say that the video ends.
    pub fn end(&self) -> Option<f64> {
        let stream = self.stream();
        let own =
            seconds(stream, "duration").map(|length| length + seconds(stream, "start_time").unwrap_or(0.0));
        own.or(seconds(&stream["tags"], "DURATION")).or(seconds(&self.facts["format"], "duration"))
    }

    fn first_frame(&self) -> Option<&Value> {
        list(&self.facts["frames"]).iter().find(|frame| frame["stream_index"] == self.video)
    }

    fn side_data(&self, name: &str) -> Option<&Value> {
        let mut all = [Some(self.stream()), self.first_frame()]
            .into_iter()
            .flatten()
            .flat_map(|place| list(&place["side_data_list"]));
        all.find(|side| text(side, "side_data_type").contains(name) && side["type"] != "2D")
    }

    /// Anticlockwise, in degrees.
    pub fn rotation(&self) -> Option<f64> {
        self.side_data("Display Matrix")?["rotation"].as_f64().filter(|&angle| angle != 0.0)
    }

    fn orientation(&self) -> Option<Orientation> {
        let rows = text(self.side_data("Display Matrix")?, "displaymatrix").split_whitespace();
        let numbers: Vec<i32> = rows.filter_map(|word| word.parse().ok()).collect();
        numbers.first_chunk().map(|&matrix| Orientation::of_matrix(matrix))
    }

    fn field_order(&self) -> FieldOrder {
        let shown = self.first_frame().filter(|frame| frame["interlaced_frame"] == 1);
        match (shown.map(|frame| frame["top_field_first"] == 1), text(self.stream(), "field_order")) {
            (Some(true), _) | (None, "tt" | "tb") => FieldOrder::TopFirst,
            (Some(false), _) | (None, "bb" | "bt") => FieldOrder::BottomFirst,
            _ => FieldOrder::Progressive,
        }
    }

    fn colour(&self) -> ColourTags {
        let stream = self.stream();
        let code = |names: &str, key| {
            names.split(' ').position(|name| name == text(stream, key)).map(|code| code as i32)
        };
        ColourTags {
            full_range: ["tv", "pc"]
                .iter()
                .position(|&range| stream["color_range"] == range)
                .map(|place| place == 1),
            siting: SITINGS
                .iter()
                .find(|(name, _)| stream["chroma_location"] == *name)
                .map(|&(_, siting)| siting),
            matrix: code(MATRICES, "color_space"),
            primaries: code(PRIMARIES, "color_primaries"),
            transfer: code(TRANSFERS, "color_transfer"),
        }
    }

    fn coding(&self) -> Coding {
        let (codec, profile) = (text(self.stream(), "codec_name"), text(self.stream(), "profile"));
        let sounds = self.streams().iter().filter(|stream| stream["codec_type"] == "audio");
        let place = |names: [&str; 6]| names.iter().position(|&name| name == profile);
        Coding {
            codec: codec.into(),
            profile: EDITING_PROFILES.into_iter().find_map(place).map(|place| place as i32),
            is_lossy: !EncoderAbilities::of_codec(codec).is_lossless && !["png", "qtrle"].contains(&codec),
            sound_bit_rate: sounds
                .map(|stream| text(stream, "bit_rate").parse().unwrap_or(Coding::USUAL_SOUND_BIT_RATE))
                .sum(),
        }
    }

    /// All but the first frame's time, which only decoding shows.
    pub fn describe(&self) -> Result<StreamInfo> {
        let stream = self.stream();
        let name = match text(stream, "pix_fmt") {
            "pal8" | "rgb555le" | "rgb555be" | "rgb565le" => "gbrp",
            name => name,
        };
        let layout = PixelLayout::named(name).with_context(|| match name {
            "" => "it has no frame that can be decoded".into(),
            _ => format!("its samples are {name}, but only integers of 8 to 16 bits can be filtered"),
        })?;
        let [width, height] = ["width", "height"].map(|side| stream[side].as_u64().unwrap_or(0) as usize);
        let field_order = self.field_order();
        let format = layout.frame_format(width, height)?.interlaced(field_order != FieldOrder::Progressive);
        // The first counts fields in some interlaced streams, and the second is a mean.
        let rate = match (ratio(stream, "r_frame_rate"), ratio(stream, "avg_frame_rate")) {
            (Some(beat), Some(mean)) if beat.value() > 1.9 * mean.value() => mean,
            (beat, mean) => beat.or(mean).unwrap_or(Ratio::DEFAULT_RATE),
        };
        let mut unread: Vec<_> = UNCARRIED
            .iter()
            .filter(|(name, _)| self.side_data(name).is_some())
            .map(|(_, what)| format!("{what}, which the ffmpeg program cannot hand on"))
            .collect();
        unread.dedup();
        if ["alpha_mode", "ALPHA_MODE"].iter().any(|&tag| stream["tags"][tag] == "1") {
            unread.push("the transparency".into());
        }
        let length = self.end().map(|end| end - seconds(stream, "start_time").unwrap_or(0.0));
        Ok(StreamInfo {
            time_base: ratio(stream, "time_base").unwrap_or(rate.inverse()),
            zero: if self.abilities().has_broadcast_clock { self.start() } else { 0.0 },
            aspect: ratio(stream, "sample_aspect_ratio"),
            field_order,
            colour: self.colour(),
            orientation: self.orientation().unwrap_or(Orientation::UPRIGHT),
            features: Vec::from_iter(list(&self.facts["chapters"]).first().map(|_| Feature::Chapters)),
            unread,
            coding: Some(self.coding()),
            frames: length.map(|length| (length * rate.value()).round() as u64),
            files: vec![self.path.clone()],
            ..StreamInfo::plain(format, layout, rate, Some(Arc::new(self.clone())))
        })
    }
}
