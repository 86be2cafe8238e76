//! The files that formats write, and who hands them out.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::system::{check_reader, is_closed_pipe};

/// Hands out the outputs of one run, and refuses those that may not be written.
pub(crate) trait OutputStore {
    fn create(&mut self, path: &Path) -> Result<OutputFile>;

    /// For numbered files. They are to be written, under their own names, into the folder that is returned.
    fn create_folder(&mut self, pattern: &Path) -> Result<(OutputFile, PathBuf)>;

    /// Refuses a path that [`Self::create`] would refuse.
    fn check(&self, path: &Path) -> Result<()>;

    /// The same for a file of an earlier run, which goes unless this run replaces it.
    fn supersede(&mut self, path: &Path) -> Result<()>;
}

/// An open output. Writes are unbuffered.
#[derive(Debug)]
pub(crate) struct OutputFile {
    pub file: File,
    /// For messages.
    pub name: String,
    /// It is a new file of our own, which can also be read. A pipe or a device is not.
    pub is_seekable: bool,
    /// Otherwise, what a closed pipe does not take is thrown away.
    pub needs_reader: bool,
}

impl OutputFile {
    /// The context for an error in writing.
    pub fn write_failure(&self) -> String {
        format!("cannot write {}", self.name)
    }

    /// A second handle on the same open file.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { file: self.file.try_clone()?, name: self.name.clone(), ..*self })
    }

    /// Fails if the output is a pipe whose reader has gone.
    pub fn check_reader(&self) -> io::Result<()> {
        check_reader(&self.file)
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.file.write(bytes) {
            Err(error) if is_closed_pipe(&error) => {
                if self.needs_reader {
                    Err(io::ErrorKind::BrokenPipe.into())
                } else {
                    Ok(bytes.len())
                }
            }
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
