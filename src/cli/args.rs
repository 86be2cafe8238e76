//! The command line's grammar. Help, completions and the man page all come from it.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::values::{self, Crop, Position};
use crate::media::{EncoderChoice, FrameRange, PixelLayout, Ratio, RawFormat};
use crate::{Error, Kernel, Preset, Settings};

const EXAMPLES: &str = "\
Examples:
  snlm-video in.mp4 out.mp4
  snlm-video t1.nii.gz clean.nii.gz
  ffmpeg -i in.mov -f yuv4mpegpipe - | snlm-video - - | x265 --y4m - -o out.hevc";

pub(crate) const PRESETS: [(&str, Preset); 4] = [
    ("fast", Preset::Fast),
    ("balanced", Preset::Balanced),
    ("best", Preset::Best),
    ("paper", Preset::Paper),
];
pub(crate) const KERNELS: [(&str, Kernel); 2] = [("box", Kernel::Box), ("gaussian", Kernel::Gaussian)];

/// Removes noise from video and MRI volumes, and changes nothing else.
#[derive(Debug, Parser)]
#[command(
    name = "snlm-video",
    override_usage = "snlm-video [OPTIONS] <IN> <OUT>\n       snlm-video <COMMAND> ...",
    after_help = EXAMPLES,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true,
    disable_help_subcommand = true,
    disable_version_flag = true,
    max_term_width = 100
)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// A video, an image, frames%04d.png, a NIfTI volume, or - for stdin
    #[arg(value_name = "IN", required_unless_present = "version")]
    pub input: Option<PathBuf>,
    /// Its ending chooses the format; - is stdout
    #[arg(value_name = "OUT", required_unless_present = "version")]
    pub output: Option<PathBuf>,
    /// Print the version, the FFmpeg and the instruction set in use
    #[arg(short = 'V', long, hide_short_help = true)]
    pub version: bool,
    #[command(flatten)]
    pub options: DenoiseOptions,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Print the noise level
    Estimate(EstimateArgs),
    /// Draw one frame or slice: before, after and what was removed
    Preview(Box<PreviewArgs>),
    /// Print --frames ranges that divide a video into segments
    Plan(PlanArgs),
    /// Put the segments together, with the source's sound and metadata
    Join(JoinArgs),
    /// Print a shell's completion script
    #[command(hide = true)]
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    #[command(hide = true)]
    Man,
}

/// One denoising run.
#[derive(Debug)]
pub(crate) struct DenoiseArgs {
    pub input: PathBuf,
    pub output: PathBuf,
    pub options: DenoiseOptions,
}

#[derive(Debug, Args)]
pub(crate) struct DenoiseOptions {
    #[command(flatten)]
    pub common: CommonArgs,
    /// Also write what was removed
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub residual: Option<PathBuf>,
    /// Also write a JSON summary of the run
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub report: Option<PathBuf>,
    /// Only frames A up to but not including B, exactly as a whole run gives them
    #[arg(long, value_name = "A:B", hide_short_help = true)]
    pub frames: Option<FrameRange>,
    #[command(flatten)]
    pub filter: FilterArgs,
    #[command(flatten)]
    pub encoder: EncoderArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub volume: VolumeArgs,
    /// Also write the noise level at each voxel
    #[arg(long, value_name = "FILE", help_heading = "NIfTI", hide_short_help = true)]
    pub noise_map: Option<PathBuf>,
    /// The stored type of the output's voxels [default: same]
    #[arg(long, value_name = "TYPE", help_heading = "NIfTI", hide_short_help = true)]
    pub datatype: Option<DatatypeArg>,
}

#[derive(Debug, Args)]
pub(crate) struct EstimateArgs {
    /// A video, an image, a NIfTI volume, or - for stdin
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub threads: Option<usize>,
    /// Leave out the tables of the level by brightness and by scale
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub volume: VolumeArgs,
}

#[derive(Debug, Args)]
pub(crate) struct PreviewArgs {
    /// A video, an image, a NIfTI volume, or - for stdin
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The picture to write, or - for stdout
    #[arg(value_name = "OUT.png")]
    pub output: PathBuf,
    /// A frame or 4D volume counted from 0 (120), or a time (4.8s, 1:30) [default: the middle]
    #[arg(long, value_name = "FRAME|TIME", allow_negative_numbers = true)]
    pub at: Option<Position>,
    /// Show only this part; centred if the corner is left out
    #[arg(long, value_name = "WxH+X+Y")]
    pub crop: Option<Crop>,
    /// Brighten all three pictures this many times, to see the noise in dark footage
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_negative_numbers = true, value_parser = values::gain)]
    pub gain: f32,
    /// The values shown as black and as white [default: all but the extremes; in CT, soft tissue]
    #[arg(long, value_name = "LOW:HIGH", help_heading = "NIfTI", allow_hyphen_values = true, value_parser = values::window)]
    pub window: Option<(f32, f32)>,
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub filter: FilterArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub volume: VolumeArgs,
}

#[derive(Debug, Args)]
pub(crate) struct PlanArgs {
    /// The video to divide
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// How many ranges; fewer are printed if there are fewer frames
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub segments: u32,
    /// Accepted for scripts' sake: only the result is printed anyway
    #[arg(short, long, hide = true)]
    pub quiet: bool,
    #[command(flatten)]
    pub raw: RawArgs,
}

#[derive(Debug, Args)]
pub(crate) struct JoinArgs {
    /// The source that the parts were made from
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The whole video
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The outputs of the --frames runs, in order
    #[arg(value_name = "PART", required = true)]
    pub parts: Vec<PathBuf>,
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub raw: RawArgs,
}

#[derive(Debug, Args)]
pub(crate) struct CommonArgs {
    /// Replace outputs that exist
    #[arg(short = 'y', long)]
    pub overwrite: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
pub(crate) struct FilterArgs {
    /// Noise level, 0-255 for video [default: estimated]
    ///
    /// The noise's standard deviation: on the 0-255 scale for video of any depth, in the file's
    /// scaled units for NIfTI. With 0 the samples pass unchanged.
    #[arg(long, value_name = "S", help_heading = "Filter", allow_hyphen_values = true)]
    pub sigma: Option<f64>,
    /// A NIfTI image of the noise level at each voxel, in place of --sigma
    #[arg(
        long,
        value_name = "FILE",
        help_heading = "NIfTI",
        conflicts_with = "sigma",
        hide_short_help = true
    )]
    pub sigma_map: Option<PathBuf>,
    /// Noise level of chroma [default: --sigma, or its own estimate]
    #[arg(
        long,
        value_name = "S",
        help_heading = "Filter",
        allow_hyphen_values = true,
        hide_short_help = true
    )]
    pub chroma_sigma: Option<f64>,
    /// Scales the filtering
    #[arg(
        long,
        value_name = "X",
        help_heading = "Filter",
        allow_hyphen_values = true,
        default_value_t = 1.0
    )]
    pub strength: f64,
    /// fast, balanced (the default), best or paper
    #[arg(long, value_name = "NAME", help_heading = "Filter", value_parser = one_of(&PRESETS))]
    #[arg(default_value = "balanced", hide_default_value = true, hide_possible_values = true)]
    pub preset: Preset,
    /// The weighting within a patch, in place of the preset's
    #[arg(long, help_heading = "Filter", value_parser = one_of(&KERNELS), hide_short_help = true)]
    pub kernel: Option<Kernel>,
    /// Samples on each side of a patch's centre, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub patch_radius: Option<usize>,
    /// Samples searched on each side in space, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub search_radius: Option<usize>,
    /// Frames or slices searched on each side, in place of the preset's
    #[arg(
        long,
        value_name = "N",
        help_heading = "Filter",
        allow_negative_numbers = true,
        hide_short_help = true
    )]
    pub temporal_radius: Option<usize>,
    /// Worker threads; the result does not depend on them [default: one for each core]
    #[arg(long, value_name = "N", allow_negative_numbers = true, hide_short_help = true)]
    pub threads: Option<usize>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Encoder")]
pub(crate) struct EncoderArgs {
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

#[derive(Debug, Args)]
#[command(next_help_heading = "Raw input")]
pub(crate) struct RawArgs {
    /// The input is raw frames of this size
    #[arg(long, value_name = "WxH", value_parser = values::size)]
    pub size: Option<(usize, usize)>,
    /// Their format, by FFmpeg's name [default: yuv420p]
    #[arg(long, value_name = "NAME", requires = "size", value_parser = values::pixel_layout)]
    pub pix_fmt: Option<PixelLayout>,
    /// Frames a second of raw input or an image sequence, as 24, 29.97 or 30000/1001 [default: 25]
    #[arg(long, value_name = "RATE", allow_hyphen_values = true, value_parser = values::rate)]
    #[arg(hide_short_help = true)]
    pub fps: Option<Ratio>,
}

#[derive(Debug, Args)]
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
    /// Work only where this volume is not zero
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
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

fn one_of<T: Copy + Send + Sync>(table: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(table.iter().map(|&(name, _)| name)).try_map(|given| {
        table.iter().find(|(name, _)| *name == given).map(|&(_, value)| value).ok_or("unknown name")
    })
}

/// The word that chooses `value` in [`PRESETS`] or [`KERNELS`].
pub(crate) fn name_of<T: PartialEq>(table: &[(&'static str, T)], value: T) -> &'static str {
    table.iter().find(|(_, known)| *known == value).map_or("", |&(name, _)| name)
}

impl FilterArgs {
    pub fn settings(&self) -> Result<Settings, Error> {
        let settings = Settings {
            preset: self.preset,
            sigma: self.sigma,
            chroma_sigma: self.chroma_sigma,
            strength: self.strength,
            kernel: self.kernel,
            patch_radius: self.patch_radius,
            search_radius: self.search_radius,
            temporal_radius: self.temporal_radius,
            threads: self.threads,
        };
        settings.validate().map(|()| settings)
    }
}

impl EstimateArgs {
    pub fn settings(&self) -> Result<Settings, Error> {
        let settings = Settings { threads: self.threads, ..Settings::default() };
        settings.validate().map(|()| settings)
    }
}

impl EncoderArgs {
    pub fn choice(&self) -> EncoderChoice {
        EncoderChoice { codec: self.codec.clone(), crf: self.crf, options: self.encoder_options.clone() }
    }
}

impl RawArgs {
    pub fn format(&self) -> RawFormat {
        RawFormat { size: self.size, layout: self.pix_fmt.clone(), rate: self.fps }
    }

    fn given(&self) -> [(&'static str, bool); 2] {
        [("--size", self.size.is_some()), ("--fps", self.fps.is_some())]
    }
}

impl VolumeArgs {
    fn given(&self) -> [(&'static str, bool); 5] {
        [
            ("--each-volume", self.each_volume),
            ("--noise rician", self.noise == Some(NoiseArg::Rician)),
            ("--coils", self.coils.is_some()),
            ("--phase", self.phase.is_some()),
            ("--mask", self.mask.is_some()),
        ]
    }
}

/// An option that was given, but belongs to the other kind of input.
pub(crate) fn misplaced_option(
    is_volume: bool,
    raw: &RawArgs,
    volume: &VolumeArgs,
    filter: Option<&FilterArgs>,
    run: Option<&DenoiseOptions>,
) -> Option<&'static str> {
    let mut given = if is_volume { raw.given().to_vec() } else { volume.given().to_vec() };
    given.extend(filter.map(|filter| {
        if is_volume {
            ("--chroma-sigma", filter.chroma_sigma.is_some())
        } else {
            ("--sigma-map", filter.sigma_map.is_some())
        }
    }));
    match run {
        Some(run) if is_volume => given.extend([
            ("--frames", run.frames.is_some()),
            ("--codec", run.encoder.codec.is_some()),
            ("--crf", run.encoder.crf.is_some()),
            ("--encoder-option", !run.encoder.encoder_options.is_empty()),
        ]),
        Some(run) => {
            given.extend([("--noise-map", run.noise_map.is_some()), ("--datatype", run.datatype.is_some())]);
        }
        None => {}
    }
    given.into_iter().find_map(|(name, given)| given.then_some(name))
}
