//! What a path stands for, and how messages name it.

use std::path::Path;

use super::system::is_special;

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name's ending in lower case, without the dot.
pub(crate) fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The context for an error in reading.
pub(crate) fn read_failure(path: &Path) -> String {
    format!("cannot read {}", input_name(path))
}

/// An input's name for messages.
pub(crate) fn input_name(path: &Path) -> String {
    if is_standard_stream(path) { "stdin".into() } else { path.display().to_string() }
}

/// "1 frame", "2 frames".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(crate) const STDOUT: i32 = 1;

/// The inherited descriptor that an output's name stands for.
pub(crate) fn descriptor_of(path: &Path) -> Option<i32> {
    match path.to_str()? {
        "-" => Some(STDOUT),
        _ if cfg!(windows) => None,
        "/dev/stdout" => Some(STDOUT),
        "/dev/stderr" => Some(2),
        name => name.strip_prefix("/dev/fd/").or(name.strip_prefix("/proc/self/fd/"))?.parse().ok(),
    }
}

/// Whether `path` is a named pipe, a device or an inherited descriptor: nothing to rename over.
pub(crate) fn is_stream(path: &Path) -> bool {
    (descriptor_of(path).is_some() && !is_standard_stream(path)) || is_special(path)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
