//! The options that describe inputs and outputs.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::values;
use crate::formats::{Axes, EncoderChoice, FieldOrder, PixelLayout, Ratio, RawFormat};

#[derive(Clone, Debug, Args)]
pub(crate) struct CommonArgs {
    /// Replace outputs that exist
    #[arg(short = 'y', long)]
    pub overwrite: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Encoder")]
pub(crate) struct EncoderArgs {
    /// share, edit or archive
    ///
    /// share: progressive 8-bit 4:2:0 H.264 with AAC, and the index first. edit: 10-bit ProRes with PCM.
    /// archive: FFV1 with FLAC. Other options override them.
    #[arg(long, value_name = "USE", hide_possible_values = true)]
    pub target: Option<TargetArg>,
    /// FFmpeg's own filters, run after ours, such as bwdif,scale=-2:720
    #[arg(long, value_name = "GRAPH", hide_short_help = true)]
    pub vf: Option<String>,
    /// x264, x265, svt-av1, vp9, prores, ffv1, ...
    ///
    /// Any of FFmpeg's video encoders can be named. The default suits the container and keeps the
    /// bit depth and the subsampling.
    #[arg(long, value_name = "NAME")]
    pub codec: Option<String>,
    /// Quality: lower is better and larger
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = values::crf)]
    pub crf: Option<f64>,
    /// An option of FFmpeg's encoder, such as preset=slow; may be repeated
    #[arg(long = "encoder-option", value_name = "K=V", value_parser = values::key_and_value)]
    #[arg(hide_short_help = true)]
    pub encoder_options: Vec<(String, String)>,
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Raw input")]
pub(crate) struct RawArgs {
    /// The input is raw frames of this size
    #[arg(long, value_name = "WxH", value_parser = values::size)]
    pub size: Option<(usize, usize)>,
    /// Their format, by FFmpeg's name [default: yuv420p]
    #[arg(long, value_name = "NAME", requires = "size", value_parser = values::pixel_layout, hide_short_help = true)]
    pub pix_fmt: Option<PixelLayout>,
    /// Frames a second of raw input or an image sequence, as 24, 29.97 or 30000/1001 [default: 25]
    #[arg(long, value_name = "RATE", allow_hyphen_values = true, value_parser = values::rate)]
    #[arg(hide_short_help = true)]
    pub fps: Option<Ratio>,
    /// Which field comes first, for any video that does not say, or says it wrongly
    #[arg(long, value_name = "ORDER", hide_short_help = true)]
    pub field_order: Option<FieldOrderArg>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum TargetArg {
    Share,
    Edit,
    Archive,
}

impl TargetArg {
    /// That of its usual container.
    pub fn ending(self) -> &'static str {
        match self {
            Self::Share => "mp4",
            Self::Edit => "mov",
            Self::Archive => "mkv",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum FieldOrderArg {
    Tff,
    Bff,
    Progressive,
}

/// The word that stands for a choice on the command line.
pub(crate) fn word_for(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "NIfTI")]
pub(crate) struct VolumeArgs {
    /// The kind of noise [default: rician if the background shows a Rician floor]
    #[arg(long, value_name = "MODEL", hide_short_help = true)]
    pub noise: Option<NoiseArg>,
    /// The image is the root of the sum of squares over this many coils; removes their noise floor
    #[arg(long, value_name = "N", allow_negative_numbers = true, hide_short_help = true)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=256))]
    pub coils: Option<u16>,
    /// The phase that belongs to this magnitude image; the two are filtered as complex data
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub phase: Option<PathBuf>,
    /// Filter the volumes of a series apart, each with its own noise level
    #[arg(long, hide_short_help = true)]
    pub each_volume: bool,
    /// Work only where this volume or stack is not zero
    #[arg(long, value_name = "FILE", help_heading = "NIfTI and TIFF stacks", hide_short_help = true)]
    pub mask: Option<PathBuf>,
    /// A TIFF stack's axes, the slowest first, as in ZYX, TCYX or TZ5C2YX [default: its own, or else time]
    #[arg(long, value_name = "LETTERS", help_heading = "NIfTI and TIFF stacks", hide_short_help = true)]
    pub axes: Option<Axes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum NoiseArg {
    Rician,
    Gaussian,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum DatatypeArg {
    Same,
    Float32,
    Float64,
}

impl EncoderArgs {
    pub fn choice(&self) -> EncoderChoice {
        EncoderChoice { codec: self.codec.clone(), crf: self.crf, options: self.encoder_options.clone() }
    }
}

impl RawArgs {
    pub fn rate(&self) -> Ratio {
        self.fps.unwrap_or(Ratio::DEFAULT_RATE)
    }

    pub fn format(&self) -> RawFormat {
        let field_order = self.field_order.map(|order| match order {
            FieldOrderArg::Tff => FieldOrder::TopFirst,
            FieldOrderArg::Bff => FieldOrder::BottomFirst,
            FieldOrderArg::Progressive => FieldOrder::Progressive,
        });
        RawFormat { size: self.size, layout: self.pix_fmt.clone(), rate: self.fps, field_order }
    }

    pub(super) fn given(&self) -> [(&'static str, bool); 3] {
        [
            ("--size", self.size.is_some()),
            ("--fps", self.fps.is_some()),
            ("--field-order", self.field_order.is_some()),
        ]
    }
}

impl VolumeArgs {
    pub(super) fn given(&self) -> [(&'static str, bool); 4] {
        [
            ("--each-volume", self.each_volume),
            ("--noise rician", self.noise == Some(NoiseArg::Rician)),
            ("--coils", self.coils.is_some()),
            ("--phase", self.phase.is_some()),
        ]
    }
}
