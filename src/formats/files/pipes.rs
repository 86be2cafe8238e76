//! Standard streams and pipes.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// A standard stream without the standard library's buffer and lock.
pub(crate) fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// Lets a pipe hold 1 MiB, so that a frame crosses it in a few system calls instead of dozens.
/// Anything but a pipe refuses, harmlessly.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn widen_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}

/// Fails as a write would if `file` is a pipe that nobody reads any more.
pub(super) fn check_reader(file: &File) -> io::Result<()> {
    let mut entry = [PollFd::new(file, PollFlags::empty())];
    let is_closed =
        poll(&mut entry, Some(&Timespec::default())).is_ok() && entry[0].revents().contains(PollFlags::ERR);
    if is_closed { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
}
