//! The command line's grammar. Help, completions and the man page all come from it.

mod commands;
mod files;
mod filter;
mod hints;
mod misplaced;
mod values;

pub(crate) use commands::{
    BatchArgs, Command, CommandLine, DenoiseArgs, DenoiseOptions, EstimateArgs, JoinArgs, PlanArgs,
    PreviewArgs, options_of_preview,
};
pub(crate) use files::{DatatypeArg, EncoderArgs, NoiseArg, RawArgs, TargetArg, VolumeArgs, word_for};
pub(crate) use hints::{hint_for_command_line, misspelt_command};
pub(crate) use misplaced::misplaced_option;
pub(crate) use values::{Crop, Position, Span};
