//! Names, standard streams and pipes on Windows. `system.rs` has the same functions, and says what they are for.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Foundation::ERROR_PIPE_NOT_CONNECTED;
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_BACKUP_SEMANTICS;

/// Only a name with half a surrogate pair loses anything.
pub(crate) fn path_from_bytes(bytes: Vec<u8>) -> PathBuf {
    String::from_utf8_lossy(&bytes).into_owned().into()
}

pub(crate) fn name_key(path: PathBuf) -> PathBuf {
    path.to_string_lossy().to_lowercase().into()
}

/// Told by the name, as in `NUL` or `\\.\pipe\frames`: asking a pipe for its metadata would connect to it.
pub(crate) fn is_special(path: &Path) -> bool {
    std::path::absolute(path).is_ok_and(|path| match path.components().next() {
        // A drive's letter can have this form too.
        Some(Component::Prefix(prefix)) => {
            matches!(prefix.kind(), Prefix::DeviceNS(name) if !name.as_encoded_bytes().ends_with(b":"))
        }
        _ => false,
    })
}

/// `Metadata::is_file` holds for pipes too.
fn is_on_disk(file: &File) -> bool {
    winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk())
}

pub(crate) fn length_of(file: &File) -> Option<u64> {
    is_on_disk(file).then(|| file.metadata().ok()).flatten().map(|metadata| metadata.len())
}

/// The volume's number, and the file's in it.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Identity(u64, u64);

impl Identity {
    pub fn of(file: &File) -> Option<Self> {
        let found = is_on_disk(file).then(|| winapi_util::file::information(file).ok())??;
        Some(Self(found.volume_serial_number(), found.file_index()))
    }

    pub fn at(path: &Path) -> Option<Self> {
        Self::of(&(!is_special(path)).then(|| File::options().access_mode(0).open(path).ok())??)
    }
}

pub(crate) fn open_folder(path: &Path) -> io::Result<File> {
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub(crate) fn unbuffered(stream: impl AsHandle) -> io::Result<File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}

/// Only whoever creates a pipe can choose its size.
pub(crate) fn widen_pipe<T>(_file: &T) {}

pub(super) fn allocate(_file: &File, _size: u64, _length: u64) {}

/// The system writes behind by itself.
pub(super) fn write_back(_file: &File, _length: u64) {}

pub(super) fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe || error.raw_os_error() == Some(ERROR_PIPE_NOT_CONNECTED as i32)
}

/// A closed pipe shows only at the next write.
pub(super) fn check_reader(_file: &File) -> io::Result<()> {
    Ok(())
}
