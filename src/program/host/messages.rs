//! What the user is told, on stderr and on stdout.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use log::{LevelFilter, Log, Metadata, Record};

/// Ends the summary of a run on a clean input.
pub(crate) const NEXT_TO_NO_NOISE: &str = "; there was next to no noise to remove";

/// For a rehearsal, whose warnings the real thing will give.
pub(crate) fn without_warnings<T>(rehearsal: impl FnOnce() -> T) -> T {
    let level = log::max_level();
    log::set_max_level(LevelFilter::Off);
    let result = rehearsal();
    log::set_max_level(level);
    result
}

/// Writes one line, over the progress bar if there is one.
pub(crate) fn say(line: impl Display) {
    let mut stderr = io::stderr();
    // Asking about colours also has a Windows console obey escapes, if it can.
    let obeys_escapes = || cfg!(unix) || console::Term::stderr().features().colors_supported();
    let wipe = if stderr.is_terminal() && obeys_escapes() { "\r\x1b[K" } else { "" };
    // File names and tags can hold line breaks and terminal escapes.
    let line = line.to_string().replace(char::is_control, " ");
    // A closed stderr is no reason to give up the work.
    let _ = stderr.write_all(format!("{wipe}{line}\n").as_bytes());
}

/// Puts a file's name before a message that lacks it.
pub(crate) fn about(name: &str, message: String) -> String {
    if message.contains(name) { message } else { format!("{name}: {message}") }
}

static SUBJECT: Mutex<Option<String>> = Mutex::new(None);

/// Names the input that warnings are about, where there are several.
pub(crate) fn set_subject(name: Option<String>) {
    *SUBJECT.lock().unwrap_or_else(PoisonError::into_inner) = name;
}

static INPUT: Mutex<String> = Mutex::new(String::new());

/// Names the input for [`say_out_of_memory`].
pub(crate) fn set_input(name: String) {
    *INPUT.lock().unwrap_or_else(PoisonError::into_inner) = name;
}

/// It allocates nothing.
#[cfg(unix)]
pub(crate) fn say_out_of_memory() {
    let input = INPUT.lock().unwrap_or_else(PoisonError::into_inner);
    let _ = writeln!(
        io::stderr(),
        "error: the work on {input} was aborted, most likely for lack of memory; fewer --threads or --preset fast need less"
    );
}

/// Prints what the formats and the commands log, and nothing of other crates'.
struct Warnings;

impl Log for Warnings {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let warning = record.args().to_string();
            let subject = SUBJECT.lock().unwrap_or_else(PoisonError::into_inner).clone();
            say(format_args!("warning: {}", about(&subject.unwrap_or_default(), warning)));
        }
    }

    fn flush(&self) {}
}

pub(crate) fn print_warnings() {
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

/// Writes a result to stdout. Unlike `println!`, it survives a closed pipe.
pub(crate) fn print(line: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{line}")?)
}
