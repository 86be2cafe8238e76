//! Warnings of all that the source has and an output cannot hold.

use anyhow::Result;
use log::warn;

use super::info::StreamInfo;
use super::orientation::Orientation;
use super::picture::Picture;
use super::sink::Sink;
use crate::formats::abilities::Feature;
use crate::formats::colour::assumed_matrix;
use crate::formats::files::OutputFile;

/// How much of a source an output is expected to keep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expected {
    Everything,
    /// A part, or a pipe of frames: the rest is taken from the source again later.
    Pictures,
    /// A residual.
    Nothing,
}

/// The features of a source that show in its headers.
pub(crate) fn features_of(info: &StreamInfo) -> Vec<Feature> {
    let has_unusual_matrix =
        info.colourspace().matrix.is_some_and(|matrix| matrix != assumed_matrix(info.size()));
    let stated = [
        (Feature::Rotation, info.orientation != Orientation::UPRIGHT),
        (Feature::PixelAspect, info.aspect.is_some_and(|aspect| (aspect.value() - 1.0).abs() > 0.01)),
        (Feature::FieldOrder, info.format.is_interlaced()),
        (Feature::Matrix, has_unusual_matrix),
        (Feature::Gamut, info.colour.has_wide_gamut()),
        (Feature::Profile, info.profile.is_some()),
    ];
    stated
        .into_iter()
        .filter_map(|(feature, has)| has.then_some(feature))
        .chain(info.features.clone())
        .collect()
}

/// What is lost, and what follows from that.
fn description(feature: Feature) -> String {
    match feature {
        Feature::Rotation => "the rotation, so it shows the picture as stored",
        Feature::Crop => "the crop, so it shows the edges that were hidden",
        Feature::PixelAspect => "the pixel aspect, so the picture looks stretched",
        Feature::FieldOrder => "the field order, so players may not deinterlace it",
        Feature::Range => "the full range, so players will clip its shadows and highlights",
        Feature::Matrix => "the colour matrix, so players will assume another",
        Feature::Gamut => "the HDR or wide-gamut tags, so its colours look dull",
        Feature::DynamicHdr(kind) => return format!("the dynamic HDR metadata ({kind})"),
        Feature::Profile => "the ICC profile, so its colours may look different",
        Feature::Gamma => "the PNG's gamma and chromaticities, so its colours may look different",
        Feature::Density => "the mark that the samples are film density, so a grading program must be told",
        Feature::GainMap => "the HDR gain map, so it shows the picture without HDR",
        Feature::Spherical => "the spherical (360\u{b0}) mark, so it plays flat",
        Feature::Stereo => "the stereo (3D) mark, so it shows both views",
        Feature::Captions => "the closed captions with this encoder",
        Feature::Alpha | Feature::AlphaBesideVideo => "the transparency, so it is written without alpha",
        Feature::Chapters => "the chapters",
        Feature::Attachments => "the attachments",
        Feature::CoverArt => "the cover art",
        Feature::Telemetry => "the telemetry",
        Feature::EditList => "the edit list",
    }
    .into()
}

pub(crate) fn warn_of_loss(output: &str, feature: Feature, is_image: bool) {
    let advice = match feature {
        Feature::Alpha => Some(if is_image { ".png can" } else { ".mkv and .mov can" }.into()),
        _ => feature.advice(is_image),
    };
    let advice = advice.map(|advice| format!("; {advice}")).unwrap_or_default();
    warn!("{output} cannot hold {}{advice}", description(feature));
}

/// Warns of each feature in the source's headers that the output lacks.
pub(crate) fn warn_of_losses(output: &str, info: &StreamInfo, holds: impl Fn(Feature) -> bool) {
    for feature in features_of(info).into_iter().filter(|&feature| !holds(feature)) {
        warn_of_loss(output, feature, info.is_image);
    }
    info.unread.iter().for_each(|what| warn!("{output} lacks {what}"));
}

/// A sink that warns of what it loses: at once for the headers, and later for what shows only in a picture.
pub(crate) struct LossWarner {
    sink: Box<dyn Sink>,
    is_image: bool,
    /// Lacking in the output, and not met in a picture yet.
    awaited: Vec<Feature>,
}

impl LossWarner {
    pub fn new(sink: Box<dyn Sink>, info: &StreamInfo, expected: Expected) -> Self {
        if expected == Expected::Everything {
            warn_of_losses(&sink.file().name, info, |feature| sink.holds(feature));
        }
        let is_file = sink.file().is_seekable || sink.encoder().is_some();
        let awaited = [(Feature::Alpha, info.layout.has_alpha()), (Feature::Captions, is_file)];
        let awaited = awaited
            .into_iter()
            .filter(|&(feature, counts)| counts && expected != Expected::Nothing && !sink.holds(feature));
        Self { awaited: awaited.map(|(feature, _)| feature).collect(), is_image: info.is_image, sink }
    }
}

impl Sink for LossWarner {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        for feature in self.awaited.extract_if(.., |feature| picture.shows(*feature)) {
            warn_of_loss(&self.sink.file().name, feature, self.is_image);
        }
        self.sink.write(picture)
    }

    #[cfg(feature = "ffmpeg")]
    fn pass(&mut self, packet: ffmpeg_next::Packet) -> Result<()> {
        self.sink.pass(packet)
    }

    fn encoder(&self) -> Option<&str> {
        self.sink.encoder()
    }

    fn has_other_streams(&self) -> bool {
        self.sink.has_other_streams()
    }

    fn carries_grain(&self) -> bool {
        self.sink.carries_grain()
    }

    fn holds(&self, feature: Feature) -> bool {
        self.sink.holds(feature)
    }

    fn file(&self) -> &OutputFile {
        self.sink.file()
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.sink.finish()
    }
}
