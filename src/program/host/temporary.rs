//! Hidden files that are removed unless they are renamed, also when a signal ends the program.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

const MOST_REMOVALS: usize = 1000;

/// Set by the signal handler. Nothing is committed afterwards.
pub(crate) static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Global, because a signal can arrive while the owner of a file is blocked.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(super) fn temporaries() -> MutexGuard<'static, Vec<PathBuf>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes all that is unfinished, and blocks every later attempt to create or commit.
pub(crate) fn abandon_all() {
    let paths = temporaries();
    paths.iter().for_each(|path| remove(path));
    std::mem::forget(paths);
}

fn remove(path: &Path) {
    // It is gone already if it was committed. After a signal, a folder may still be gaining files.
    let removal = || fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    // On some of Windows' file systems an open file keeps its name, so that this never succeeds.
    let is_refilled = |error: io::Error| error.kind() == io::ErrorKind::DirectoryNotEmpty;
    (0..MOST_REMOVALS).find(|_| !removal().is_err_and(is_refilled));
}

/// A hidden file or folder that is removed on drop and on interruption.
#[derive(Debug)]
pub(crate) struct Temporary(PathBuf);

impl Temporary {
    /// `create` must fail if the path exists.
    pub fn beside<T>(target: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let mut paths = temporaries();
        loop {
            let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
            let path = target.with_file_name(format!(".snlm-video-{}-{serial}.tmp", std::process::id()));
            match create(&path) {
                // Another machine's process on a shared disk can have the same number.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => {
                    let created = created?;
                    paths.push(path.clone());
                    return Ok((Self(path), created));
                }
            }
        }
    }

    /// A folder among the system's temporary files, which only this user may read.
    pub fn scratch_folder() -> io::Result<Self> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(false);
        Ok(Self::beside(&std::env::temp_dir().join("scratch"), |path| builder.create(path))?.0)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut paths = temporaries();
        remove(&self.0);
        paths.retain(|path| *path != self.0);
    }
}
