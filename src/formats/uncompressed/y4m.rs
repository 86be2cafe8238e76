//! The header lines of YUV4MPEG2.

use std::sync::Arc;

use anyhow::{Context, Result, bail};

use crate::formats::colour::{ChromaSiting, ColourTags};
use crate::formats::stream::{
    FieldOrder, PartMark, PixelLayout, Ratio, StreamInfo, subsampling_name, subsampling_named,
};
use snlm_core::{Colour, FrameFormat};

pub(crate) const SIGNATURE: &[u8] = b"YUV4MPEG2";
pub(super) const FRAME: &[u8] = b"FRAME";
/// FFmpeg reads no longer header line.
const LONGEST_HEADER: usize = 96;

/// The tags of a stream's header, kept as they were written.
#[derive(Clone, Debug)]
pub(crate) struct Y4mHeader {
    tags: Vec<Vec<u8>>,
    pub part: Option<PartMark>,
}

impl Y4mHeader {
    /// Takes what follows the signature on the first line.
    pub fn parse(line: &[u8]) -> Self {
        let tags = line.split(u8::is_ascii_whitespace).filter(|tag| !tag.is_empty() && mark(tag).is_none());
        Self { tags: tags.map(Vec::from).collect(), part: line.split(u8::is_ascii_whitespace).find_map(mark) }
    }

    /// The header for a stream that did not come as Y4M, stored as `layout`.
    pub fn describing(info: &StreamInfo, layout: &PixelLayout, tags: ColourTags) -> Self {
        let (width, height, Ratio { num, den }) = (info.format.width(), info.format.height(), info.rate);
        let order = match info.field_order {
            FieldOrder::Progressive => 'p',
            FieldOrder::TopFirst => 't',
            FieldOrder::BottomFirst => 'b',
        };
        let aspect = info.aspect.map_or("0:0".into(), |Ratio { num, den }| format!("{num}:{den}"));
        let colour = colour_name(layout, tags.siting);
        let range = match tags.full_range {
            Some(true) => "XCOLORRANGE=FULL",
            Some(false) => "XCOLORRANGE=LIMITED",
            None => "",
        };
        Self::parse(
            format!("W{width} H{height} F{num}:{den} I{order} A{aspect} C{colour} {range}").as_bytes(),
        )
    }

    /// Replaces the tags that state the depth and the subsampling.
    pub fn set_layout(&mut self, layout: &PixelLayout, tags: ColourTags) {
        self.tags.retain(|tag| !tag.starts_with(b"XYSCSS="));
        let stated = format!("C{}", colour_name(layout, tags.siting)).into_bytes();
        match self.tags.iter_mut().rfind(|tag| tag.starts_with(b"C")) {
            Some(tag) => *tag = stated,
            None => self.tags.push(stated),
        }
    }

    /// The header's line and the first frame's, up to that frame's own parameters. A part's mark
    /// goes into the second if it would make the first too long.
    pub fn to_bytes(&self) -> Vec<u8> {
        let tags: Vec<_> = [SIGNATURE].into_iter().chain(self.tags.iter().map(|tag| &tag[..])).collect();
        let (header, mark) =
            (tags.join(&b' '), self.part.map(|mark| format!(" X{mark}")).unwrap_or_default());
        if header.len() + mark.len() < LONGEST_HEADER {
            [&header, mark.as_bytes(), b"\n", FRAME].concat()
        } else {
            [&header[..], b"\n", FRAME, mark.as_bytes()].concat()
        }
    }

    pub fn stream_info(&self) -> Result<StreamInfo> {
        let side = |tag, name| {
            let value = self.value(tag).with_context(|| format!("the Y4M header has no {name}"))?;
            value.parse().ok().with_context(|| format!("the Y4M header gives the {name} as \"{value}\""))
        };
        let (layout, siting) = self.colour()?;
        let field_order = match self.value("I").as_deref() {
            Some("t") => FieldOrder::TopFirst,
            Some("b") => FieldOrder::BottomFirst,
            _ => FieldOrder::Progressive,
        };
        let format = layout
            .frame_format(side("W", "width")?, side("H", "height")?)?
            .interlaced(field_order != FieldOrder::Progressive);
        let rate = self.ratio("F").unwrap_or(Ratio::DEFAULT_RATE);
        let mut info = StreamInfo::plain(format, layout, rate, Some(Arc::new(self.clone())));
        info.field_order = field_order;
        info.aspect = self.ratio("A");
        info.colour.siting = siting;
        info.colour.full_range = self.value("XCOLORRANGE=").map(|range| range == "FULL");
        Ok(info)
    }

    fn value(&self, name: &str) -> Option<String> {
        let value = self.tags.iter().rev().find_map(|tag| tag.strip_prefix(name.as_bytes()))?;
        Some(String::from_utf8_lossy(value).into())
    }

    fn ratio(&self, name: &str) -> Option<Ratio> {
        let value = self.value(name)?;
        let (num, den) = value.split_once(':')?;
        Ratio::new(num.parse().ok()?, den.parse().ok()?)
    }

    fn colour(&self) -> Result<(PixelLayout, Option<ChromaSiting>)> {
        // Before the C tag existed, mjpegtools stated the subsampling in an extension.
        let name = self.value("C").or(self.value("XYSCSS=")).unwrap_or("420".into()).to_lowercase();
        let (colour, rest) = match name.strip_prefix("mono") {
            Some(rest) => (Some(Colour::Grey), rest),
            None => name
                .split_at_checked(3)
                .map_or((None, ""), |(digits, rest)| (subsampling_named(digits), rest)),
        };
        let (depth, siting) = match rest {
            "" | "alpha" => (Some(8), None),
            "jpeg" => (Some(8), Some(ChromaSiting::Centre)),
            "mpeg2" => (Some(8), Some(ChromaSiting::Left)),
            "paldv" => (Some(8), Some(ChromaSiting::TopLeft)),
            _ => (rest.strip_prefix('p').unwrap_or(rest).parse().ok(), None),
        };
        match (colour, depth) {
            (Some(colour), Some(depth @ 8..=16)) if rest != "alpha" || colour == Colour::Yuv444 => {
                Ok((PixelLayout::planar(colour, depth, rest == "alpha"), siting))
            }
            _ => bail!("the Y4M header names the unknown colour format \"{name}\""),
        }
    }
}

/// The value of the `C` tag.
fn colour_name(layout: &PixelLayout, siting: Option<ChromaSiting>) -> String {
    match (layout.colour, layout.depth, siting) {
        (Colour::Grey, 8, _) => "mono".into(),
        (Colour::Grey, depth, _) => format!("mono{depth}"),
        _ if layout.has_alpha() => "444alpha".into(),
        (Colour::Yuv420, 8, Some(ChromaSiting::Left)) => "420mpeg2".into(),
        (Colour::Yuv420, 8, Some(ChromaSiting::TopLeft)) => "420paldv".into(),
        (Colour::Yuv420, 8, _) => "420jpeg".into(),
        (colour, 8, _) => subsampling_name(colour).into(),
        (colour, depth, _) => format!("{}p{depth}", subsampling_name(colour)),
    }
}

fn mark(tag: &[u8]) -> Option<PartMark> {
    PartMark::parse(str::from_utf8(tag.strip_prefix(b"X")?).ok()?)
}

/// Removes a part's mark from a frame's parameters.
pub(super) fn take_mark(parameters: &mut Vec<u8>) -> Option<PartMark> {
    let tags = || parameters.split(|&byte| byte == b' ');
    let found = tags().find_map(mark)?;
    *parameters = tags().filter(|tag| mark(tag).is_none()).collect::<Vec<_>>().join(&b' ');
    Some(found)
}

/// A frame's format after its own parameters, which can say that its fields were taken apart in time.
pub(super) fn frame_format(stream: FrameFormat, parameters: &[u8]) -> FrameFormat {
    let interlaced = parameters.split(u8::is_ascii_whitespace).any(|tag| matches!(tag, [b'I', _, b'i', _]));
    stream.interlaced(stream.is_interlaced() || interlaced)
}

/// The layout nearest to `layout` that readers of Y4M know.
pub(crate) fn nearest_layout(layout: &PixelLayout) -> PixelLayout {
    let colour = match layout.colour {
        Colour::Gbr | Colour::Yuv440 => Colour::Yuv444,
        Colour::Yuv410 => Colour::Yuv420,
        colour => colour,
    };
    let alpha = layout.has_alpha() && colour == Colour::Yuv444 && layout.depth == 8;
    PixelLayout::planar(colour, layout.depth, alpha)
}
