//! The few system calls that the standard library lacks, on Windows.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::core::BOOL;

use crate::formats::unbuffered;

/// Stdout is the only descriptor that has a name here.
pub(super) fn duplicate(_descriptor: i32) -> io::Result<File> {
    unbuffered(io::stdout())
}

/// Has a new thread run `handler` on Ctrl-C or Ctrl-Break, and when the console closes.
pub(super) fn on_console_event(handler: extern "system" fn(u32) -> BOOL) -> io::Result<()> {
    // SAFETY: the handler is a function with the right signature, so it is valid for ever.
    match unsafe { SetConsoleCtrlHandler(Some(handler), 1) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}
