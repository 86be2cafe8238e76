//! The few system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd};

/// A standard stream without the standard library's buffer and lock.
pub(super) fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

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

/// Lets a pipe hold 1 MiB, so that a frame crosses it in a few system calls instead of dozens.
/// Anything but a pipe refuses, harmlessly.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(super) fn widen_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    // SAFETY: the descriptor is open, and the call takes no pointer.
    unsafe {
        libc::fcntl(file.as_raw_fd(), libc::F_SETPIPE_SZ, 1 << 20);
    }
}

/// Fails as a write would if `file` is a pipe that nobody reads any more.
pub(super) fn check_reader(file: &File) -> io::Result<()> {
    let mut entry = libc::pollfd { fd: file.as_raw_fd(), events: 0, revents: 0 };
    // SAFETY: `entry` is the one element that the call is told of.
    unsafe { libc::poll(&mut entry, 1, 0) };
    if entry.revents & libc::POLLERR == 0 { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
}

/// SVT-AV1 prints its settings unless the environment tells it not to. Call before any thread starts.
pub(crate) fn silence_svt_av1() {
    if std::env::var_os("SVT_LOG").is_none() {
        // SAFETY: no other thread exists that could be reading the environment.
        unsafe { std::env::set_var("SVT_LOG", "0") };
    }
}

pub(crate) fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
