//! The command-line program: a folder for the commands on video, and one for those on volumes.

mod args;
mod batch;
mod drawing;
mod host;
mod kinds;
mod manual;
mod run;
mod stack;
mod video;
mod volume;

pub use run::{run_command_line, run_with_arguments};
