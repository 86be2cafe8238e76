//! What the user is told on stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

/// An error in the call rather than in a file: exit status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct WrongCall(pub String);

/// Writes one line, over the progress bar if there is one.
pub(crate) fn say(line: impl Display) {
    let mut stderr = io::stderr();
    let wipe = if stderr.is_terminal() { "\r\x1b[K" } else { "" };
    // File names and tags can hold line breaks and terminal escapes.
    let line = line.to_string().replace(char::is_control, " ");
    // A closed stderr is no reason to give up the work.
    let _ = stderr.write_all(format!("{wipe}{line}\n").as_bytes());
}

pub(crate) fn warn(line: impl Display) {
    say(format_args!("warning: {line}"));
}

/// An input's name for messages.
pub(crate) fn shown(path: &Path) -> String {
    if super::is_standard_stream(path) { "stdin".into() } else { path.display().to_string() }
}

/// "1 frame", "2 frames".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
