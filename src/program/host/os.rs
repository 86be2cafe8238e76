//! The few system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;

/// A second handle on an inherited descriptor, which shares its position and its mode.
pub(super) fn duplicate(descriptor: i32) -> io::Result<File> {
    // SAFETY: the call takes no pointer and refuses a closed descriptor; the new one is ours alone.
    unsafe {
        match libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) {
            -1 => Err(io::Error::last_os_error()),
            copy => Ok(File::from_raw_fd(copy)),
        }
    }
}

/// Has a thread that aborts wait, so that another can clean up. If that one is stuck, an alarm ends the process.
pub(super) fn hold_aborts() -> io::Result<()> {
    const SECONDS: u32 = 10;
    // SAFETY: `alarm` and `pause` take no pointer, and may be called in a signal's handler.
    unsafe {
        signal_hook::low_level::register(libc::SIGABRT, || {
            libc::alarm(SECONDS);
            loop {
                libc::pause();
            }
        })
    }
    .map(drop)
}

pub(crate) fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
