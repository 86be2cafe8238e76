//! Names, standard streams and pipes on Unix-like systems. `system_windows.rs` has the same functions.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Undoes `OsStr::as_encoded_bytes`.
pub(crate) fn path_from_bytes(bytes: Vec<u8>) -> PathBuf {
    OsString::from_vec(bytes).into()
}

/// Equal for two names that would be one file once it is created.
pub(crate) fn name_key(path: PathBuf) -> PathBuf {
    path
}

/// Whether `path` is a named pipe or a device.
pub(crate) fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// `None` for a pipe or a device.
pub(crate) fn length_of(file: &File) -> Option<u64> {
    file.metadata().ok().filter(Metadata::is_file).map(|metadata| metadata.len())
}

/// Device and inode: the same under every name of a file. Pipes and terminals have none, for one may
/// well be both stdin and stdout.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Identity(u64, u64);

impl Identity {
    pub fn of(file: &File) -> Option<Self> {
        Self::from_metadata(file.metadata())
    }

    pub fn at(path: &Path) -> Option<Self> {
        Self::from_metadata(fs::metadata(path))
    }

    fn from_metadata(metadata: io::Result<Metadata>) -> Option<Self> {
        metadata.ok().filter(Metadata::is_file).map(|metadata| Self(metadata.dev(), metadata.ino()))
    }
}

/// A handle that can be synced.
pub(crate) fn open_folder(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// A standard stream without the standard library's buffer and lock.
pub(crate) fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

/// Lets a pipe hold 1 MiB, so that a frame crosses it in a few system calls instead of dozens.
/// Anything but a pipe refuses, harmlessly.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn widen_pipe(file: &impl std::os::fd::AsFd) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}

/// Allocates the next `length` bytes of a file of `size`, on ext4, which would otherwise book each block as it is
/// written. Other file systems may lose by it: btrfs would not compress them. A failure shows in the write.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(super) fn allocate(file: &File, size: u64, length: u64) {
    #[cfg(target_os = "linux")]
    if rustix::fs::fstatfs(file).is_ok_and(|system| system.f_type == 0xEF53) {
        let _ = rustix::fs::fallocate(file, rustix::fs::FallocateFlags::KEEP_SIZE, size, length);
    }
}

/// Starts to write a file's first `length` bytes to the disk, and frees the cache of those that are there.
/// It is only advice: a failure to write shows when the file is synced.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(super) fn write_back(file: &File, length: u64) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, 0, std::num::NonZero::new(length), rustix::fs::Advice::DontNeed);
}

/// Whether a write failed because the reader has gone.
pub(super) fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

/// Fails as a write would if `file` is a pipe that nobody reads any more.
pub(super) fn check_reader(file: &File) -> io::Result<()> {
    let mut entry = [PollFd::new(file, PollFlags::empty())];
    let is_closed =
        poll(&mut entry, Some(&Timespec::default())).is_ok() && entry[0].revents().contains(PollFlags::ERR);
    if is_closed { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(()) }
}
