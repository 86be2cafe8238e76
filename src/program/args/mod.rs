//! The command line's grammar. Help, completions and the man page all come from it.

mod commands;
mod files;
mod filter;
mod misplaced;
mod values;

pub(crate) use commands::{Command, CommandLine, DenoiseArgs, EstimateArgs, JoinArgs, PlanArgs, PreviewArgs};
pub(crate) use files::{DatatypeArg, NoiseArg, RawArgs, VolumeArgs};
pub(crate) use filter::{KERNELS, PRESETS, name_of};
pub(crate) use misplaced::misplaced_option;
pub(crate) use values::{Crop, Position};
