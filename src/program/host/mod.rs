//! What every command needs from the machine that it runs on: messages, progress, reports, safe outputs and signals.

pub(super) mod messages;
#[cfg_attr(windows, path = "os_windows.rs")]
pub(super) mod os;
pub(super) mod outputs;
pub(super) mod progress;
pub(super) mod report;
pub(super) mod signals;
pub(super) mod temporary;
