//! Gzip: any number of members in, one member out, compressed on all threads.

use std::io::{self, BufRead, ErrorKind, Read, Write};

use flate2::bufread::GzDecoder;
use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use rayon::prelude::*;

pub(super) const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// No deflate stream expands by more than this.
pub(super) const MAX_RATIO: u64 = 1032;

/// Deflate, no name, no time, any system.
const HEADER: [u8; 10] = [MAGIC[0], MAGIC[1], 8, 0, 0, 0, 0, 0, 0, 255];
/// An empty last block.
const END: [u8; 2] = [3, 0];
/// The bytes that are compressed by themselves. Being fixed, it keeps the file the same on every run.
const CHUNK: usize = 1 << 18;
/// The quickest level that fits its codes to the data; level 1 leaves noisy voxels a quarter larger.
const LEVEL: u32 = 2;

/// Reads member after member, checking each. Zeros after a member are padding, as for gzip itself.
pub(super) struct Members<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Members<R> {
    pub fn new(source: R) -> Self {
        Self(Some(GzDecoder::new(source)))
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer).map_err(explain)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let more = skip_zeros(member.get_mut())?;
            self.0 = self.0.take().filter(|_| more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(source: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let waiting = source.fill_buf()?;
        match waiting.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!waiting.is_empty()),
            zeros => source.consume(zeros),
        }
    }
}

fn explain(error: io::Error) -> io::Error {
    let message = match error.kind() {
        ErrorKind::UnexpectedEof => "it is truncated: its gzip stream ends early".into(),
        ErrorKind::InvalidInput if error.to_string().contains("checksum") => {
            "it is corrupt: its CRC checksum is wrong".into()
        }
        ErrorKind::InvalidInput | ErrorKind::InvalidData => format!("it is corrupt: {error}"),
        _ => return error,
    };
    io::Error::new(ErrorKind::InvalidData, message)
}

/// Makes one gzip member from chunks that are deflated in parallel on the current rayon pool.
pub(super) struct Compressor {
    pending: Vec<u8>,
    crc: Crc,
}

impl Compressor {
    pub fn start(sink: &mut impl Write) -> io::Result<Self> {
        sink.write_all(&HEADER)?;
        Ok(Self { pending: Vec::new(), crc: Crc::new() })
    }

    pub fn write(&mut self, bytes: &[u8], sink: &mut impl Write) -> io::Result<()> {
        self.pending.extend_from_slice(bytes);
        self.flush(self.pending.len() / CHUNK * CHUNK, sink)
    }

    pub fn finish(mut self, sink: &mut impl Write) -> io::Result<()> {
        self.flush(self.pending.len(), sink)?;
        sink.write_all(&[&END[..], &self.crc.sum().to_le_bytes(), &self.crc.amount().to_le_bytes()].concat())
    }

    fn flush(&mut self, length: usize, sink: &mut impl Write) -> io::Result<()> {
        let chunks = self.pending[..length].par_chunks(CHUNK).map(deflate).collect::<io::Result<Vec<_>>>()?;
        self.crc.update(&self.pending[..length]);
        self.pending.drain(..length);
        chunks.iter().try_for_each(|chunk| sink.write_all(chunk))
    }
}

/// Blocks that are not the last and end on a whole byte, so that the results can be joined.
fn deflate(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = DeflateEncoder::new(Vec::with_capacity(bytes.len()), Compression::new(LEVEL));
    encoder.write_all(bytes)?;
    encoder.flush()?;
    Ok(std::mem::take(encoder.get_mut()))
}
