//! The program: arguments in, exit status out.

mod args;
mod denoise;
mod estimate;
mod history;
mod noise_level;
mod panels;
mod preview;
mod progress;
mod report;
mod segments;
mod signals;
mod values;
mod volume;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{CommandFactory, Parser};

use crate::cpu::Cpu;
use crate::media::messages::{self, WrongCall, shown};
use args::{Command, CommandLine, DenoiseArgs, misplaced_option};

/// Runs the program on the process's arguments. No part of the library's interface.
#[doc(hidden)]
pub fn run_command_line() -> ExitCode {
    let Err(error) = dispatch(CommandLine::parse()) else { return ExitCode::SUCCESS };
    signals::yield_to_interruption();
    let pipe_closed = |cause: &(dyn std::error::Error + 'static)| {
        cause.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    };
    // Only the result's own pipe gives this error. Whoever closed it has all that they wanted, or
    // reports a failure of their own.
    if error.chain().any(pipe_closed) {
        return ExitCode::SUCCESS;
    }
    messages::say(format_args!("error: {error:#}"));
    let wrong_call = error.chain().any(|cause| {
        cause.is::<WrongCall>() || matches!(cause.downcast_ref(), Some(crate::Error::Setting { .. }))
    });
    ExitCode::from(if wrong_call { 2 } else { 1 })
}

fn dispatch(line: CommandLine) -> Result<()> {
    crate::media::os::silence_svt_av1();
    let cpu = Cpu::select()?;
    signals::clean_up_when_interrupted()?;
    match (line.command, line.input.zip(line.output)) {
        (Some(Command::Estimate(args)), _) => {
            let misplaced = |is_volume| misplaced_option(is_volume, &args.raw, &args.volume, None, None);
            if is_volume(&args.input, misplaced)? { volume::estimate(&args) } else { estimate::run(&args) }
        }
        (Some(Command::Preview(args)), _) => {
            let misplaced = |is_volume: bool| {
                let window = (args.window.is_some() && !is_volume).then_some("--window");
                misplaced_option(is_volume, &args.raw, &args.volume, Some(&args.filter), None).or(window)
            };
            if is_volume(&args.input, misplaced)? { volume::preview(&args) } else { preview::run(&args) }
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
            let args = DenoiseArgs { input, output, options: line.options };
            let run = &args.options;
            let misplaced =
                |is_volume| misplaced_option(is_volume, &run.raw, &run.volume, Some(&run.filter), Some(run));
            if is_volume(&args.input, misplaced)? { volume::denoise(&args) } else { denoise::run(&args) }
        }
        (None, _) => print(format_args!(
            "snlm-video {}\nFFmpeg: {}\ninstruction set: {}",
            env!("CARGO_PKG_VERSION"),
            crate::media::ffmpeg_version(),
            cpu.name
        )),
    }
}

fn documented_command() -> clap::Command {
    CommandLine::command().version(env!("CARGO_PKG_VERSION"))
}

/// One page for the program and its commands, so that there is one file to install.
fn write_man_page(page: &mut dyn Write) -> io::Result<()> {
    let command = documented_command().mut_args(|arg| arg.hide_short_help(false));
    let main = clap_mangen::Man::new(command.clone());
    main.render_title(page)?;
    main.render_name_section(page)?;
    main.render_synopsis_section(page)?;
    main.render_options_section(page)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let (name, about) = (subcommand.get_name(), subcommand.get_about().unwrap_or_default());
        writeln!(page, ".SH \"snlm-video {name}\"\n{about}")?;
        let mut options = Vec::new();
        let subcommand = subcommand.clone().mut_args(|arg| arg.hide_short_help(false));
        clap_mangen::Man::new(subcommand).render_options_section(&mut options)?;
        page.write_all(String::from_utf8_lossy(&options).replace(".SH ", ".SS ").as_bytes())?;
    }
    main.render_extra_section(page)
}

/// Tells volumes from video, and refuses the options of the other kind.
fn is_volume(input: &Path, misplaced: impl Fn(bool) -> Option<&'static str>) -> Result<bool> {
    let is_volume = volume::is_nifti(input);
    if let Some(option) = misplaced(is_volume) {
        let (meant, found) = if is_volume { ("video", "is") } else { ("NIfTI volumes", "is not") };
        bail!(WrongCall(format!("{option} is for {meant}, and {} {found} a NIfTI file", shown(input))));
    }
    Ok(is_volume)
}

/// Writes a result to stdout. Unlike `println!`, it survives a closed pipe.
fn print(line: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{line}")?)
}
