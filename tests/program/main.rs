//! Tests of the whole program, run as its users run it.

mod command_line;
#[cfg(feature = "ffmpeg")]
mod containers;
mod inspection;
mod pipes;
mod safe_output;
mod support;
mod y4m;
