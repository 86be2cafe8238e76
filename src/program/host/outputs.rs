//! Outputs that appear whole or not at all, and never in an input's place.
//!
//! ```text
//! let mut outputs = Outputs::new([input, mask], overwrite);
//! let mut file = outputs.create(path)?;   // every refusal happens here, before the work
//! file.write_all(bytes)?;                 // unbuffered, under a temporary name
//! outputs.commit()?;                      // dropping `outputs` instead removes them
//! ```

use std::collections::HashSet;
use std::fs::{self, DirEntry, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use anyhow::{Context, Result, bail, ensure};

use super::os;
use super::temporary::{INTERRUPTED, Temporary, temporaries};
use crate::formats::{
    Identity, OutputFile, OutputStore, STDOUT, UsageError, descriptor_of, folder_of, is_standard_stream,
    is_stream, name_key, open_folder, unbuffered, widen_pipe,
};

/// An output that waits under a hidden name.
struct Staged {
    temporary: Temporary,
    file: OutputFile,
    /// Its final name. The files of a folder go beside this.
    target: PathBuf,
}

impl Staged {
    /// Each hidden file, and its final name.
    fn renames(&self) -> io::Result<Vec<(PathBuf, PathBuf)>> {
        let path = self.temporary.path();
        if !path.is_dir() {
            return Ok(vec![(path.into(), self.target.clone())]);
        }
        let rename = |entry: DirEntry| (entry.path(), self.target.with_file_name(entry.file_name()));
        path.read_dir()?.map(|entry| entry.map(rename)).collect()
    }
}

/// The outputs of one run. The first is its result: only that one's reader ends the run by going away.
pub(crate) struct Outputs {
    inputs: HashSet<Identity>,
    claimed: HashSet<PathBuf>,
    staged: Vec<Staged>,
    superseded: Vec<PathBuf>,
    overwrite: bool,
    has_result: bool,
}

impl OutputStore for Outputs {
    /// Stdout (`-`), named pipes and devices are written in place.
    fn create(&mut self, path: &Path) -> Result<OutputFile> {
        let is_result = !std::mem::replace(&mut self.has_result, true);
        if is_standard_stream(path) || is_stream(path) {
            return self.open_in_place(path, is_result);
        }
        let file = self.stage(path, |path| File::create_new(path))?.0;
        if let Ok(replaced) = fs::metadata(path) {
            // Some file systems have no permissions to keep.
            let _ = file.file.set_permissions(replaced.permissions());
        }
        Ok(file)
    }

    fn create_folder(&mut self, pattern: &Path) -> Result<(OutputFile, PathBuf)> {
        self.has_result = true;
        self.stage(pattern, |path| fs::create_dir(path).and_then(|()| open_folder(path)))
    }

    fn check(&self, path: &Path) -> Result<()> {
        self.resolve(path).map(drop)
    }

    fn supersede(&mut self, path: &Path) -> Result<()> {
        self.check(path).map(|()| self.superseded.push(path.into()))
    }
}

impl Outputs {
    /// `inputs` are all the files that the run reads; `-` is stdin.
    pub fn new(inputs: impl IntoIterator<Item = impl AsRef<Path>>, overwrite: bool) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| match path.as_ref() {
            path if is_standard_stream(path) => Identity::of(&unbuffered(io::stdin()).ok()?),
            path => Identity::at(path),
        });
        Self {
            inputs: inputs.collect(),
            claimed: HashSet::new(),
            staged: Vec::new(),
            superseded: Vec::new(),
            overwrite,
            has_result: false,
        }
    }

    /// Gives the outputs their names, once every one of them is safely on disk. The result comes last.
    pub fn commit(self) -> Result<()> {
        let mut renames = Vec::new();
        for staged in self.staged.iter().rev() {
            // Network file systems report a full disk only now.
            let found = staged.file.file.sync_data().and_then(|()| staged.renames());
            for (path, target) in found.with_context(|| staged.file.write_failure())? {
                if !self.overwrite && target.exists() {
                    bail!("{} appeared during the run; --overwrite replaces it", target.display());
                }
                renames.push((path, target, &staged.file));
            }
        }
        // A local, so it is released before the temporaries of `self` take the lock to drop themselves.
        let _no_clean_up_meanwhile = temporaries();
        ensure!(!INTERRUPTED.load(Ordering::SeqCst), "interrupted");
        for (path, target, file) in &renames {
            fs::rename(path, target).with_context(|| file.write_failure())?;
        }
        let written: HashSet<_> = renames.iter().map(|(_, target, _)| target.file_name()).collect();
        for stale in self.superseded.iter().filter(|path| !written.contains(&path.file_name())) {
            fs::remove_file(stale)
                .with_context(|| format!("cannot remove {}, which an earlier run wrote", stale.display()))?;
        }
        Ok(())
    }

    fn open_in_place(&mut self, path: &Path, needs_reader: bool) -> Result<OutputFile> {
        let name = if is_standard_stream(path) { "stdout".into() } else { path.display().to_string() };
        // Opened anew, an inherited file would be written from its start.
        let file = match descriptor_of(path) {
            Some(descriptor) => os::duplicate(descriptor),
            None => File::options().write(true).open(path),
        };
        let file = file.with_context(|| format!("cannot write {name}"))?;
        self.refuse_input(&name, Identity::of(&file))?;
        if descriptor_of(path) == Some(STDOUT) {
            self.claim(&name, "-".into())?;
        }
        widen_pipe(&file);
        Ok(OutputFile { file, name, is_seekable: false, needs_reader })
    }

    /// Has `create` make a hidden file or folder beside `path`. Also gives its hidden name.
    fn stage(
        &mut self,
        path: &Path,
        create: impl Fn(&Path) -> io::Result<File>,
    ) -> Result<(OutputFile, PathBuf)> {
        let (name, target) = (path.display().to_string(), self.resolve(path)?);
        self.claim(&name, target.clone())?;
        let (temporary, file) =
            Temporary::beside(&target, create).with_context(|| format!("cannot write {name}"))?;
        let (file, hidden) =
            (OutputFile { file, name, is_seekable: true, needs_reader: true }, temporary.path().into());
        self.staged.push(Staged { temporary, file: file.try_clone()?, target });
        Ok((file, hidden))
    }

    /// Refuses a path that may not be written, and gives it back with its links resolved.
    fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let name = path.display().to_string();
        self.refuse_input(&name, Identity::at(path))?;
        ensure!(!path.is_dir(), "{name} is a directory; name a file in it");
        if let Ok(existing) = fs::canonicalize(path) {
            ensure!(self.overwrite, "{name} exists; --overwrite replaces it");
            // Windows would refuse only the renaming, after all the work.
            let is_locked =
                cfg!(windows) && existing.metadata().is_ok_and(|found| found.permissions().readonly());
            ensure!(!is_locked, "cannot write {name}: it is read-only");
            return Ok(existing);
        }
        let folder = folder_of(path);
        ensure!(
            folder.try_exists().unwrap_or(true),
            "cannot write {name}: the folder {} does not exist",
            folder.display()
        );
        let folder = fs::canonicalize(folder).with_context(|| format!("cannot write {name}"))?;
        let target = folder.join(path.file_name().with_context(|| format!("\"{name}\" is no file name"))?);
        ensure!(self.overwrite || !target.is_symlink(), "{name} exists; --overwrite replaces it");
        Ok(target)
    }

    fn refuse_input(&self, name: &str, identity: Option<Identity>) -> Result<()> {
        if identity.is_some_and(|identity| self.inputs.contains(&identity)) {
            bail!("{name} is the same file as the input; write to another name");
        }
        Ok(())
    }

    fn claim(&mut self, name: &str, target: PathBuf) -> Result<()> {
        ensure!(
            self.claimed.insert(name_key(target)),
            UsageError(format!("{name} is the same file as another output"))
        );
        Ok(())
    }
}
