//! Which encoder the `ffmpeg` program is to use, and its options.

use anyhow::{Result, bail};
use snlm_core::Colour;

use super::probe::SITINGS;
use super::tool::{command, printed};
use crate::formats::abilities::{EncoderAbilities, FormatAbilities};
use crate::formats::colour::BT709;
use crate::formats::error::UsageError;
use crate::formats::stream::{EncoderChoice, FieldOrder, Ratio, SinkOptions, StreamInfo, deinterlaces};

pub(super) struct Encoder {
    pub name: String,
    pub abilities: &'static EncoderAbilities,
    takes_rgb: bool,
}

fn asks_for_yuv(choice: &EncoderChoice) -> bool {
    choice.options.iter().rfind(|(key, _)| key == "pix_fmt").is_some_and(|(_, name)| name.starts_with("yuv"))
}

impl Encoder {
    pub fn choose(format: &FormatAbilities, info: &StreamInfo, choice: &EncoderChoice) -> Result<Self> {
        let given = choice.codec.as_ref().map(|name| name.to_lowercase());
        let mut names = given.as_deref().map_or(format.video_encoders.into(), EncoderAbilities::named);
        names.extend(given.as_deref());
        let ((width, height), (across, down)) = (info.size(), info.layout.colour.subsampling());
        let is_deep = info.layout.depth > 8 || info.layout.colour == Colour::Grey || info.colour.is_hdr();
        let is_rgb = info.layout.colour == Colour::Gbr && !asks_for_yuv(choice);
        names.sort_by_key(|name| {
            let encoder = EncoderAbilities::of_codec(name);
            let fits =
                |least| width.min(height) >= least && width % (1 << across) + height % (1 << down) == 0;
            let is_for_others = encoder.is_for_rgb != is_rgb;
            (!encoder.least_side.is_none_or(fits), is_for_others, is_deep && !encoder.suits_deep_samples)
        });
        for &name in &names {
            let help = printed(command("ffmpeg").args(["-h", &format!("encoder={name}")]))?;
            let formats = help.lines().find(|line| line.contains("Supported pixel formats"));
            if let Some(formats) = formats.filter(|_| choice.crf.is_none() || help.contains(" -crf ")) {
                let takes_rgb = ["gbr", "rgb", "bgr"].iter().any(|letters| formats.contains(letters));
                return Ok(Self {
                    name: name.into(),
                    abilities: EncoderAbilities::of_codec(name),
                    takes_rgb,
                });
            }
        }
        let (names, crf) = (names.join(" or "), if choice.crf.is_some() { " with --crf" } else { "" });
        bail!(UsageError(format!(
            "this ffmpeg has no video encoder {names}{crf}; `ffmpeg -encoders` lists them"
        )))
    }

    /// For the output's first stream.
    pub fn arguments(
        &self,
        info: &StreamInfo,
        SinkOptions { encoder: choice, graph, .. }: &SinkOptions,
        format: &FormatAbilities,
    ) -> Vec<String> {
        let (encoder, mut colour, mut filters) = (self.abilities, info.colour, Vec::new());
        if info.layout.colour == Colour::Gbr && (asks_for_yuv(choice) || !self.takes_rgb) {
            filters.push("scale=out_color_matrix=bt709:out_range=tv".into());
            (colour.matrix, colour.full_range) = (Some(BT709), Some(false));
        }
        let range = colour.full_range.map(|is_full| 1 + i32::from(is_full));
        let tags = [
            ("colorspace", colour.matrix),
            ("color_primaries", colour.primaries),
            ("color_trc", colour.transfer),
            ("color_range", range),
        ];
        let tags: Vec<_> =
            tags.into_iter().filter_map(|(key, code)| Some((key, code?.to_string()))).collect();
        // FFmpeg takes these from the encoder's options before 7.1, and from the frames since.
        filters.extend(
            tags.iter()
                .map(|(key, code)| format!("setparams={}={code}", key.replace("color_range", "range"))),
        );
        filters.push(info.aspect.map_or("setsar=0".into(), |aspect| format!("setsar={aspect}:max=65535")));
        filters.push(match info.field_order {
            FieldOrder::Progressive => "setfield=prog".into(),
            FieldOrder::TopFirst => "setfield=tff".into(),
            FieldOrder::BottomFirst => "setfield=bff".into(),
        });

        filters.extend(graph.clone());

        let time_base =
            if format.counts_frames || encoder.counts_frames { info.rate.inverse() } else { info.time_base };
        // Each field may become a frame.
        let is_deinterlaced = graph.as_deref().is_some_and(deinterlaces);
        let halved = time_base.den.checked_mul(2).and_then(|den| Ratio::new(time_base.num, den));
        let time_base = halved.filter(|_| is_deinterlaced).unwrap_or(time_base);
        let mut options = vec![
            ("c", self.name.clone()),
            ("filter", filters.join(",")),
            ("fps_mode", "passthrough".into()),
            ("enc_time_base", time_base.to_string()),
        ];
        options.extend(tags);
        let settings = [
            SITINGS
                .iter()
                .find(|(_, siting)| Some(*siting) == colour.siting)
                .map(|&(name, _)| ("chroma_sample_location", name)),
            (encoder.codes_fields && info.format.is_interlaced() && !is_deinterlaced)
                .then_some(("flags", "+ildct+ilme")),
            encoder
                .tag
                .as_ref()
                .filter(|_| format.quicktime_tags.is_some())
                .and_then(|tag| Some(("tag", str::from_utf8(tag).ok()?))),
            encoder.profile_for(&info.layout.name).map(|profile| ("profile", profile)),
            encoder.library.as_ref().and_then(|library| Some((library.option, *library.always.first()?))),
            (!format.reorders_frames).then_some(("bf", "0")),
        ];
        let ours = choice.defaults(encoder).into_iter().chain(settings.into_iter().flatten());
        options.extend(ours.map(|(key, value)| (key, value.into())));
        options.extend(choice.crf.map(|crf| ("crf", crf.to_string())));
        options.extend(choice.options.iter().map(|(key, value)| (&**key, value.clone())));
        let options = options.into_iter().flat_map(|(key, value)| [format!("-{key}:0"), value]);
        ["-map", "0:0"].map(String::from).into_iter().chain(options).collect()
    }
}
