//! The commands, and the options that each takes.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Args, CommandFactory, Parser, Subcommand};

use super::files::{CommonArgs, DatatypeArg, EncoderArgs, RawArgs, VolumeArgs};
use super::filter::FilterArgs;
use super::values::{self, Crop, Position, Span};
use snlm_core::{Error, Settings};

const EXAMPLES: &str = "\
Examples:
  snlm-video in.mp4 out.mp4
  snlm-video t1.nii.gz clean.nii.gz
  ffmpeg -i in.mov -f yuv4mpegpipe - | snlm-video - - | x265 --y4m - -o out.hevc";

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
    /// Denoise many files into one folder
    Batch(Box<BatchArgs>),
    /// Print the noise level
    Estimate(EstimateArgs),
    /// Compare before and after, in a picture or on a page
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
#[derive(Clone, Copy, Debug)]
pub(crate) struct DenoiseArgs<'a> {
    pub input: &'a Path,
    pub output: &'a Path,
    pub options: &'a DenoiseOptions,
}

#[derive(Debug, Args)]
#[command(mut_args = |arg| { let is_hidden = ONE_FILE_OPTIONS.contains(&arg.get_id().as_str()); arg.hide(is_hidden) })]
pub(crate) struct BatchArgs {
    /// Videos, images and NIfTI volumes, or folders of them
    #[arg(value_name = "FILE", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The folder that gets each result under its input's name; it is made if it is missing
    #[arg(long, value_name = "DIR")]
    pub out_dir: PathBuf,
    /// The format of the videos, such as mp4 [default: that of --target, or each input's own]
    #[arg(long, value_name = "ENDING", value_parser = values::ending)]
    pub ending: Option<String>,
    #[command(flatten)]
    pub options: DenoiseOptions,
}

/// The options that name a file which belongs to one input. A batch takes them only to say so.
const ONE_FILE_OPTIONS: [&str; 6] = ["residual", "report", "grain_table", "noise_map", "rank_map", "phase"];

#[derive(Clone, Debug, Args)]
pub(crate) struct DenoiseOptions {
    #[command(flatten)]
    pub common: CommonArgs,
    /// Also write what was removed
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub residual: Option<PathBuf>,
    /// Also write a JSON summary of the run
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub report: Option<PathBuf>,
    /// Write the grain as a table for an AV1 encoder, and leave the picture clean
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub grain_table: Option<PathBuf>,
    /// Bits in each sample of the output, 8 to 16 [default: the input's]
    #[arg(long, value_name = "N", allow_negative_numbers = true, hide_short_help = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(8..=16))]
    pub depth: Option<u32>,
    /// Only frames A up to but not including B, exactly as a whole run gives them
    ///
    /// Each is a frame counted from 0, or a time: 100:200, 2s:3.5s or 1:30-2:00.
    #[arg(long, value_name = "A:B", hide_short_help = true)]
    pub frames: Option<Span>,
    /// Work in parts beside the output, and go on from those of a run that was stopped
    #[arg(long, hide_short_help = true, conflicts_with_all = ["frames", "residual", "grain_table"])]
    pub resume: bool,
    #[command(flatten)]
    pub filter: FilterArgs,
    #[command(flatten)]
    pub encoder: EncoderArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub volume: VolumeArgs,
    /// Also write the noise level at each voxel
    #[arg(long, value_name = "FILE", help_heading = "NIfTI and TIFF stacks", hide_short_help = true)]
    pub noise_map: Option<PathBuf>,
    /// Also write how many components each voxel of a series kept
    #[arg(long, value_name = "FILE", help_heading = "NIfTI", hide_short_help = true)]
    pub rank_map: Option<PathBuf>,
    /// The stored type of the output's voxels [default: same]
    #[arg(long, value_name = "TYPE", help_heading = "NIfTI and TIFF stacks", hide_short_help = true)]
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
    /// A .png of one frame or - for stdout, or an .html page that plays at several strengths
    #[arg(value_name = "OUT")]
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
    #[arg(long, value_name = "LOW:HIGH", help_heading = "NIfTI and TIFF stacks", allow_hyphen_values = true, value_parser = values::window)]
    pub window: Option<(f32, f32)>,
    #[command(flatten)]
    pub common: CommonArgs,
    #[command(flatten)]
    pub filter: FilterArgs,
    #[command(flatten)]
    pub encoder: EncoderArgs,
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

/// The options among a preview's `arguments` that a whole run takes too, but for the strength.
pub(crate) fn options_of_preview(arguments: &[OsString]) -> Vec<String> {
    let command = CommandLine::command();
    let Ok(matches) = command.clone().try_get_matches_from(arguments) else { return Vec::new() };
    let Some(given) = matches.subcommand_matches("preview") else { return Vec::new() };
    let mut options = Vec::new();
    for argument in command.get_arguments() {
        let id = argument.get_id().as_str();
        let is_given =
            given.ids().any(|known| known == id) && given.value_source(id) == Some(ValueSource::CommandLine);
        let Some(name) =
            argument.get_long().filter(|_| is_given && !["strength", "overwrite", "quiet"].contains(&id))
        else {
            continue;
        };
        options.extend(given.get_raw(id).into_iter().flatten().map(|value| {
            match argument.get_action().takes_values() {
                true => format!("--{name}={}", value.to_string_lossy()),
                false => format!("--{name}"),
            }
        }));
    }
    options
}

impl BatchArgs {
    /// The first of [`ONE_FILE_OPTIONS`] that was given.
    pub fn one_file_option(&self) -> Option<String> {
        let DenoiseOptions { residual, report, grain_table, noise_map, rank_map, volume, .. } = &self.options;
        let given = [residual, report, grain_table, noise_map, rank_map, &volume.phase]
            .iter()
            .position(|path| path.is_some());
        given.map(|index| format!("--{}", ONE_FILE_OPTIONS[index].replace('_', "-")))
    }
}

impl EstimateArgs {
    pub fn settings(&self) -> Result<Settings, Error> {
        let mut settings = Settings::default();
        settings.threads = self.threads;
        settings.validate().map(|()| settings)
    }
}
