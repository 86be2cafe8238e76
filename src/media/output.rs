//! Outputs that appear whole or not at all, and never in an input's place.
//!
//! ```text
//! let mut outputs = Outputs::new([input, mask], overwrite);
//! let mut file = outputs.create(path)?;   // every refusal happens here, before the work
//! file.write_all(bytes)?;                 // unbuffered, under a temporary name
//! commit([file, report])?;                // dropping a file instead removes it
//! ```

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail, ensure};

use super::messages::WrongCall;
use super::{is_standard_stream, os};

const STDOUT: i32 = 1;

/// Set by the signal handler. Nothing is committed afterwards.
pub(crate) static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Global, because a signal can arrive while the owner of a file is blocked.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn temporaries() -> MutexGuard<'static, Vec<PathBuf>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes all that is unfinished, and blocks every later attempt to create or commit.
pub(crate) fn abandon_all() {
    let paths = temporaries();
    paths.iter().for_each(|path| remove(path));
    std::mem::forget(paths);
}

fn remove(path: &Path) {
    // It is gone already if it was committed.
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// A hidden file or folder that is removed on drop and on interruption.
#[derive(Debug)]
pub(super) struct Temporary(PathBuf);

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

/// Device and inode: the same under every name of a file.
type Identity = (u64, u64);

fn identity(metadata: io::Result<Metadata>) -> Option<Identity> {
    // One terminal or socket may well be both stdin and stdout.
    metadata.ok().filter(Metadata::is_file).map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Hands out the outputs of one run. The first is its result: only that one's reader ends the run
/// by going away.
pub(crate) struct Outputs {
    inputs: HashSet<Identity>,
    claimed: HashSet<PathBuf>,
    overwrite: bool,
    has_result: bool,
}

impl Outputs {
    /// `inputs` are all the files that the run reads; `-` is stdin.
    pub fn new(inputs: impl IntoIterator<Item = impl AsRef<Path>>, overwrite: bool) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| match path.as_ref() {
            path if is_standard_stream(path) => {
                identity(os::unbuffered(io::stdin()).and_then(|file| file.metadata()))
            }
            path => identity(fs::metadata(path)),
        });
        Self { inputs: inputs.collect(), claimed: HashSet::new(), overwrite, has_result: false }
    }

    /// Starts an output. Stdout (`-`), named pipes and devices are written in place.
    pub fn create(&mut self, path: &Path) -> Result<PendingFile> {
        let is_result = !std::mem::replace(&mut self.has_result, true);
        let name = if is_standard_stream(path) { "stdout".into() } else { path.display().to_string() };
        let failure = || format!("cannot write {name}");
        if is_standard_stream(path) || is_stream(path) {
            // Opened anew, an inherited file would be written from its start.
            let file = match descriptor_of(path) {
                Some(descriptor) => os::duplicate(descriptor),
                None => File::options().write(true).open(path),
            };
            let file = file.with_context(failure)?;
            self.refuse_input(&name, file.metadata())?;
            if descriptor_of(path) == Some(STDOUT) {
                self.claim(&name, "-".into())?;
            }
            os::widen_pipe(&file);
            return Ok(PendingFile { file: Handle { file, needs_reader: is_result }, name, staged: None });
        }
        let target = self.check(path)?;
        self.claim(&name, target.clone())?;
        let (temporary, file) =
            Temporary::beside(&target, |path| File::create_new(path)).with_context(failure)?;
        if let Ok(replaced) = fs::metadata(&target) {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(replaced.permissions());
        }
        let renames = vec![(temporary.path().into(), target)];
        let staged = Staged { temporary, renames, overwrite: self.overwrite };
        Ok(PendingFile { file: Handle { file, needs_reader: true }, name, staged: Some(staged) })
    }

    /// Refuses a path that may not be written, and gives it back with its links resolved.
    pub(super) fn check(&self, path: &Path) -> Result<PathBuf> {
        let name = path.display().to_string();
        self.refuse_input(&name, fs::metadata(path))?;
        ensure!(!path.is_dir(), "{name} is a directory; name a file in it");
        if let Ok(existing) = fs::canonicalize(path) {
            ensure!(self.overwrite, "{name} exists; --overwrite replaces it");
            return Ok(existing);
        }
        let folder = fs::canonicalize(folder_of(path)).with_context(|| format!("cannot write {name}"))?;
        let target = folder.join(path.file_name().with_context(|| format!("\"{name}\" is no file name"))?);
        ensure!(self.overwrite || !target.is_symlink(), "{name} exists; --overwrite replaces it");
        Ok(target)
    }

    /// Starts an output of many files. They wait in a hidden folder beside `pattern`.
    pub(super) fn create_folder(&mut self, pattern: &Path) -> Result<PendingFile> {
        self.has_result = true;
        let name = pattern.display().to_string();
        let target = self.check(pattern)?;
        self.claim(&name, target.clone())?;
        let create = |path: &Path| fs::create_dir(path).and_then(|()| File::open(path));
        let (temporary, file) =
            Temporary::beside(&target, create).with_context(|| format!("cannot write {name}"))?;
        let staged = Staged { temporary, renames: Vec::new(), overwrite: self.overwrite };
        Ok(PendingFile { file: Handle { file, needs_reader: true }, name, staged: Some(staged) })
    }

    fn refuse_input(&self, name: &str, metadata: io::Result<Metadata>) -> Result<()> {
        if identity(metadata).is_some_and(|identity| self.inputs.contains(&identity)) {
            bail!("{name} is the same file as the input; write to another name");
        }
        Ok(())
    }

    fn claim(&mut self, name: &str, target: PathBuf) -> Result<()> {
        ensure!(self.claimed.insert(target), WrongCall(format!("{name} is the same file as another output")));
        Ok(())
    }
}

/// The inherited descriptor that an output's name stands for.
fn descriptor_of(path: &Path) -> Option<i32> {
    match path.to_str()? {
        "-" | "/dev/stdout" => Some(STDOUT),
        "/dev/stderr" => Some(2),
        name => name.strip_prefix("/dev/fd/").or(name.strip_prefix("/proc/self/fd/"))?.parse().ok(),
    }
}

/// Whether `path` is a named pipe, a device or an inherited descriptor: nothing to rename over.
pub(crate) fn is_stream(path: &Path) -> bool {
    (descriptor_of(path).is_some() && !is_standard_stream(path))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[derive(Debug)]
struct Staged {
    temporary: Temporary,
    renames: Vec<(PathBuf, PathBuf)>,
    overwrite: bool,
}

/// An output's open file.
#[derive(Debug)]
pub(super) struct Handle {
    file: File,
    /// Otherwise, what a closed pipe does not take is thrown away.
    needs_reader: bool,
}

impl Write for Handle {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.file.write(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe && !self.needs_reader => Ok(bytes.len()),
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for Handle {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

/// An output on its way. Writes are unbuffered.
#[derive(Debug)]
pub(crate) struct PendingFile {
    file: Handle,
    name: String,
    staged: Option<Staged>,
}

impl PendingFile {
    /// The output's name for messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The context for an error in writing.
    pub fn write_failure(&self) -> String {
        format!("cannot write {}", self.name)
    }

    /// Where the bytes lie until they are committed; `None` if they are written in place.
    pub fn temporary_path(&self) -> Option<&Path> {
        self.staged.as_ref().map(|staged| staged.temporary.path())
    }

    /// It can be read too, unless it is written in place.
    pub(super) fn as_file(&self) -> &File {
        &self.file.file
    }

    /// A second handle on the same open file.
    pub(super) fn handle(&self) -> io::Result<Handle> {
        Ok(Handle { file: self.file.file.try_clone()?, ..self.file })
    }

    /// Fails if the output is a pipe whose reader has gone.
    pub fn check_reader(&self) -> io::Result<()> {
        os::check_reader(&self.file.file)
    }

    /// Adds a file to an output that [`Outputs::create_folder`] began.
    pub(super) fn add_member(&mut self, target: PathBuf, bytes: &[u8]) -> io::Result<()> {
        let staged = self.staged.as_mut().ok_or(io::ErrorKind::NotADirectory)?;
        let path = staged.temporary.path().join(staged.renames.len().to_string());
        let mut file = {
            let _no_clean_up_meanwhile = temporaries();
            File::create_new(&path)?
        };
        file.write_all(bytes)?;
        file.sync_data()?;
        staged.renames.push((path, target));
        Ok(())
    }
}

impl Write for PendingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for PendingFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

/// Gives the files their names, once every one of them is safely on disk.
pub(crate) fn commit(files: impl IntoIterator<Item = PendingFile>) -> Result<()> {
    let files: Vec<_> = files.into_iter().collect();
    let staged = || files.iter().filter_map(|file| Some((file, file.staged.as_ref()?)));
    for (file, staged) in staged() {
        // Network file systems report a full disk only now.
        file.file.file.sync_data().with_context(|| file.write_failure())?;
        if let Some((_, target)) =
            staged.renames.iter().find(|(_, target)| !staged.overwrite && target.exists())
        {
            bail!("{} appeared during the run; --overwrite replaces it", target.display());
        }
    }
    // Declared after `files`, so it is released before they take the lock to drop themselves.
    let _no_clean_up_meanwhile = temporaries();
    ensure!(!INTERRUPTED.load(Ordering::SeqCst), "interrupted");
    for (file, staged) in staged() {
        for (path, target) in &staged.renames {
            fs::rename(path, target).with_context(|| file.write_failure())?;
        }
    }
    Ok(())
}
