//! Sends a large output to the disk while it is being written.
//!
//! Otherwise uncompressed video fills the system's cache, each write waits for fresh pages, and the sync at
//! the end has everything left to do.

use std::fs::File;
use std::io::{self, Write};
use std::thread;

use crossbeam_channel::{Sender, bounded};

use super::output::OutputFile;
use super::system::{allocate, write_back};

/// The file is handed on whenever it has grown by this many bytes.
const STEP: u64 = 2 << 20;
/// A shorter write is not worth allocating first.
const LEAST_ALLOCATED: usize = 1 << 18;
/// Steps that the writer may be ahead of the disk's queue.
const MOST_AHEAD: usize = 16;

/// An output that is written once, from its start.
pub(crate) struct WriteBehind {
    pub file: OutputFile,
    length: u64,
    handed_on: u64,
    /// For the lengths up to which the file is final. `None` if it is not a new file of our own.
    to_disk: Option<Sender<u64>>,
}

impl WriteBehind {
    pub fn new(file: OutputFile) -> Self {
        // Without the thread, the output is only slower.
        let to_disk = file.is_seekable.then(|| start_thread(&file.file).ok()).flatten();
        Self { file, length: 0, handed_on: 0, to_disk }
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.to_disk.is_some() && bytes.len() >= LEAST_ALLOCATED {
            allocate(&self.file.file, self.length, bytes.len() as u64);
        }
        self.file.write_all(bytes)?;
        self.length += bytes.len() as u64;
        if let Some(to_disk) = self.to_disk.as_ref().filter(|_| self.length >= self.handed_on + STEP) {
            // Whole steps, so that no page is sent while it is still being filled.
            self.handed_on = self.length / STEP * STEP;
            // Cannot fail: the thread ends only after the sender has gone.
            let _ = to_disk.send(self.handed_on);
        }
        Ok(())
    }
}

fn start_thread(file: &File) -> io::Result<Sender<u64>> {
    let (file, (sender, lengths)) = (file.try_clone()?, bounded(MOST_AHEAD));
    thread::Builder::new().name("write-behind".into()).spawn(move || {
        while let Ok(length) = lengths.recv() {
            write_back(&file, length);
        }
    })?;
    Ok(sender)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_of_many_steps_holds_every_byte() {
        let target = tempfile::NamedTempFile::new().unwrap();
        let file = OutputFile {
            file: target.reopen().unwrap(),
            name: "out".into(),
            is_seekable: true,
            needs_reader: true,
        };
        let bytes: Vec<_> = (0..3 * STEP + 77).map(|index| (index % 251) as u8).collect();
        let mut output = WriteBehind::new(file);
        bytes.chunks(700_001).for_each(|part| output.write_all(part).unwrap());
        assert_eq!(output.handed_on, 3 * STEP);
        assert!(std::fs::read(target.path()).unwrap() == bytes);
    }
}
