//! Chooses the command, and turns its outcome into an exit status.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use clap::Parser;

use super::args::{
    Command, CommandLine, DenoiseArgs, hint_for_command_line, misplaced_option, misspelt_command,
    options_of_preview,
};
use super::batch::denoise_batch;
use super::drawing::page::is_page;
use super::host::messages::{self, print, print_warnings};
use super::host::signals;
use super::kinds;
use super::manual::{documented_command, write_man_page};
use super::video::segments;
use crate::formats::{
    UsageError, extension_of, ffmpeg_version, input_name, is_nifti, is_standard_stream, is_stream,
};
use snlm_core::{Error, instruction_set};

/// Runs the program on the process's arguments. No part of the library's interface.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    run_with_arguments(wild::args_os().collect()).into()
}

/// The same on these arguments, for the Python package's command. Returns the exit status, unless it ends
/// the process. No part of the library's interface.
#[doc(hidden)]
pub fn run_with_arguments(arguments: Vec<OsString>) -> u8 {
    let Err(error) = parse(&arguments).and_then(|line| dispatch(line, &arguments)) else {
        return 0;
    };
    signals::yield_to_interruption();
    let pipe_closed = |cause: &(dyn std::error::Error + 'static)| {
        cause.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    };
    // Only the result's own pipe gives this error. Whoever closed it has all that they wanted, or
    // reports a failure of their own.
    if error.chain().any(pipe_closed) {
        return 0;
    }
    messages::say(format_args!("error: {error:#}"));
    let is_usage_error = error
        .chain()
        .any(|cause| cause.is::<UsageError>() || matches!(cause.downcast_ref(), Some(Error::Setting { .. })));
    if is_usage_error { 2 } else { 1 }
}

/// Ends the process for help, and for a mistake that the parser explains well enough.
fn parse(arguments: &[OsString]) -> Result<CommandLine> {
    match CommandLine::try_parse_from(arguments) {
        Ok(line) => match line.input.as_deref().and_then(misspelt_command) {
            Some(hint) => bail!(UsageError(hint)),
            None => Ok(line),
        },
        Err(error) => match hint_for_command_line(arguments).filter(|_| error.use_stderr()) {
            Some(hint) => bail!(UsageError(hint)),
            None => error.exit(),
        },
    }
}

fn dispatch(line: CommandLine, arguments: &[OsString]) -> Result<()> {
    print_warnings();
    let instruction_set = instruction_set()?;
    signals::clean_up_when_interrupted()?;
    match (line.command, line.input.zip(line.output)) {
        (Some(Command::Batch(args)), _) => denoise_batch(&args),
        (Some(Command::Estimate(args)), _) => {
            let misplaced = |is_volume| misplaced_option(is_volume, &args.raw, &args.volume, None, None);
            refuse_misplaced(&args.input, misplaced).and_then(|()| kinds::estimate(&args))
        }
        (Some(Command::Preview(args)), _) => {
            let misplaced =
                |is_volume| misplaced_option(is_volume, &args.raw, &args.volume, Some(&args.filter), None);
            let output = &args.output;
            ensure!(
                is_page(output)
                    || extension_of(output) == "png"
                    || is_standard_stream(output)
                    || is_stream(output),
                UsageError(format!(
                    "a preview is a picture or a page, so {} must end in .png or .html",
                    output.display()
                ))
            );
            refuse_misplaced(&args.input, misplaced)?;
            kinds::preview(&args, &options_of_preview(arguments))
        }
        (Some(Command::Plan(args)), _) => segments::plan(&args),
        (Some(Command::Join(args)), _) => segments::join(&args),
        (Some(Command::Completions { shell }), _) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut documented_command(), "snlm-video", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
        (Some(Command::Man), _) => Ok(write_man_page(&mut io::stdout())?),
        (None, Some((input, output))) if !line.version => {
            let args = DenoiseArgs { input: &input, output: &output, options: &line.options };
            refuse_misplaced(&input, |is_volume| line.options.misplaced(is_volume))?;
            kinds::denoise(args, None)
        }
        (None, _) => print(format_args!(
            "snlm-video {}\nFFmpeg: {}\ninstruction set: {}",
            env!("CARGO_PKG_VERSION"),
            ffmpeg_version(),
            instruction_set
        )),
    }
}

/// Refuses the options for video on a volume, and the reverse.
fn refuse_misplaced(input: &Path, misplaced: impl Fn(bool) -> Option<&'static str>) -> Result<()> {
    let is_volume = is_nifti(input);
    messages::set_input(input_name(input));
    if let Some(option) = misplaced(is_volume) {
        let (meant, found) = if is_volume {
            (if option == "--axes" { "TIFF stacks" } else { "video" }, "is")
        } else {
            ("NIfTI volumes", "is not")
        };
        bail!(UsageError(format!("{option} is for {meant}, and {} {found} a NIfTI file", input_name(input))));
    }
    Ok(())
}
