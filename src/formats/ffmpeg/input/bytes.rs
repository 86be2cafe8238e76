//! An input's own bytes, for what FFmpeg does not report.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What is kept of each end of a pipe: twice the longest page of Ogg or packet of MPEG.
pub(super) const END_BYTES: usize = 1 << 17;

#[derive(Clone)]
pub(crate) enum InputBytes {
    File(PathBuf),
    Pipe(Arc<Mutex<PipeEnds>>),
}

#[derive(Default)]
pub(crate) struct PipeEnds {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    length: u64,
}

/// A pipe that keeps its first and last bytes.
pub(crate) struct Recorder<R>(R, Arc<Mutex<PipeEnds>>);

fn locked(ends: &Mutex<PipeEnds>) -> MutexGuard<'_, PipeEnds> {
    ends.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<R: Read> Read for Recorder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        let PipeEnds { head, tail, length } = &mut *locked(&self.1);
        head.extend(&buffer[..count.min(END_BYTES - head.len())]);
        tail.extend(&buffer[..count]);
        tail.drain(..tail.len().saturating_sub(END_BYTES));
        *length += count as u64;
        Ok(count)
    }
}

impl InputBytes {
    pub fn recording<R>(pipe: R) -> (Self, Recorder<R>) {
        let ends = Arc::<Mutex<PipeEnds>>::default();
        (Self::Pipe(ends.clone()), Recorder(pipe, ends))
    }

    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// Of a pipe, the bytes so far.
    pub fn length(&self) -> u64 {
        match self {
            Self::File(path) => path.metadata().map_or(0, |metadata| metadata.len()),
            Self::Pipe(ends) => locked(ends).length,
        }
    }

    /// Up to `count` bytes from `offset` on: fewer at the end, and none from the middle of a pipe.
    pub fn read(&self, offset: u64, count: usize) -> Vec<u8> {
        let count = self.length().saturating_sub(offset).min(count as u64) as usize;
        match self {
            Self::File(path) => {
                let mut bytes = vec![0; count];
                let read = File::open(path).and_then(|file| file.read_exact_at(&mut bytes, offset));
                read.map_or(Vec::new(), |()| bytes)
            }
            Self::Pipe(ends) => {
                let PipeEnds { head, tail, length } = &*locked(ends);
                match offset.checked_sub(length - tail.len() as u64) {
                    Some(skipped) => tail.iter().skip(skipped as usize).take(count).copied().collect(),
                    None => head.iter().skip(offset as usize).take(count).copied().collect(),
                }
            }
        }
    }

    pub fn head(&self) -> Vec<u8> {
        self.read(0, END_BYTES)
    }

    pub fn tail(&self) -> Vec<u8> {
        self.read(self.length().saturating_sub(END_BYTES as u64), END_BYTES)
    }

    pub fn array<const N: usize>(&self, offset: u64) -> Option<[u8; N]> {
        self.read(offset, N).try_into().ok()
    }
}
