//! The command line's grammar. Help, completions and the man page all come from it.

mod commands;
mod files;
mod filter;
mod hints;
mod misplaced;
mod values;

pub(crate) use commands::{
    BatchArgs, Command, CommandLine, DenoiseArgs, EstimateArgs, JoinArgs, PlanArgs, PreviewArgs,
};
pub(crate) use files::{DatatypeArg, NoiseArg, RawArgs, VolumeArgs};
pub(crate) use hints::{hint_for_command_line, misspelt_command};
pub(crate) use misplaced::misplaced_option;
pub(crate) use values::{Crop, Position};
