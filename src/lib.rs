//! The `snlm-video` program: its file formats and its command line.
//!
//! It also offers all of [`snlm_core`], the denoiser itself. Depend on that crate to compile only the denoiser.

mod formats;
mod program;

#[cfg(fuzzing)]
pub use formats::fuzz;
pub use program::{run_command_line, run_with_arguments};
pub use snlm_core::*;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
