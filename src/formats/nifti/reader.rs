//! Reads a file's volumes in turn. Memory is taken only for bytes that are really there.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::encoding::{are_long_doubles, long_double};
use super::gzip::{self, Members};
use super::header::NiftiHeader;
use super::name::NiftiName;
use crate::formats::files::length_of;
use crate::formats::foreign::refuse_foreign_scan;

/// A file's content, decompressed if need be.
struct Decompressed {
    stream: Box<dyn Read + Send>,
    /// The most bytes that it can hold, if that is known.
    most: Option<u64>,
    compressed: bool,
}

impl Decompressed {
    /// Compression is told by the content, as names are sometimes wrong.
    fn open(path: &Path) -> Result<Self> {
        ensure!(!path.is_dir(), "it is a directory");
        let file = File::open(path)?;
        let length = length_of(&file);
        let mut file = BufReader::with_capacity(1 << 17, file);
        // The third byte names deflate. With it, the voxels of an `.img` are hardly ever mistaken.
        let compressed = file.fill_buf()?.starts_with(&[gzip::MAGIC[0], gzip::MAGIC[1], 8]);
        Ok(if compressed {
            let most = length.map(|length| length.saturating_mul(gzip::MAX_RATIO));
            Self { stream: Box::new(Members::new(file)), most, compressed }
        } else {
            Self { stream: Box::new(file), most: length, compressed }
        })
    }
}

/// An open image.
pub(crate) struct NiftiReader {
    pub header: NiftiHeader,
    pub name: NiftiName,
    content: Decompressed,
    /// The file that holds the voxels.
    path: PathBuf,
    volumes_read: u64,
}

impl NiftiReader {
    pub fn open(path: &Path) -> Result<Self> {
        let name = NiftiName::find(path);
        if name.is_none() {
            refuse_foreign_scan(path).with_context(|| failure(path))?;
        }
        let name = name.with_context(|| {
            format!("{} is not a NIfTI file: it must end in .nii, .nii.gz or .hdr", path.display())
        })?;
        let mut content = Decompressed::open(&name.header).with_context(|| failure(&name.header))?;
        let header = NiftiHeader::read(&mut content.stream, name.image.is_some())
            .with_context(|| failure(&name.header))?;
        let path = name.image.as_ref().unwrap_or(&name.header).clone();
        let mut reader = Self { header, name, content, path, volumes_read: 0 };
        reader.reach_voxels().with_context(|| failure(&reader.path))?;
        Ok(reader)
    }

    fn reach_voxels(&mut self) -> Result<()> {
        let (offset, header) = (self.header.voxel_offset(), &mut self.header);
        if header.paired {
            self.content = Decompressed::open(&self.path)?;
            self.content.stream.by_ref().take(offset).read_to_end(&mut header.image_prefix)?;
        }
        let claimed = offset + header.volumes * header.volume_bytes();
        ensure!(
            self.content.most.is_none_or(|most| most >= claimed),
            "it is truncated: its header claims {claimed} bytes, more than the file holds"
        );
        if let Some(datatype) = long_double(header.encoding) {
            let (mut first, mut rest) =
                (Vec::new(), std::mem::replace(&mut self.content.stream, Box::new(io::empty())));
            rest.by_ref().take(header.volume_bytes()).read_to_end(&mut first)?;
            if are_long_doubles(&first) {
                header.encoding.datatype = datatype;
            }
            self.content.stream = Box::new(io::Cursor::new(first).chain(rest));
        }
        Ok(())
    }

    /// Replaces `voxels` with the next volume's bytes. After the last, the checksum is verified.
    pub fn read_volume(&mut self, voxels: &mut Vec<u8>) -> Result<()> {
        self.fill(voxels).with_context(|| failure(&self.path))
    }

    fn fill(&mut self, voxels: &mut Vec<u8>) -> Result<()> {
        let (wanted, Decompressed { stream, most, compressed }) =
            (self.header.volume_bytes(), &mut self.content);
        voxels.clear();
        if most.is_some() && !*compressed {
            voxels.try_reserve_exact(wanted as usize)?;
        }
        let found = stream.by_ref().take(wanted).read_to_end(voxels)? as u64;
        ensure!(
            found == wanted,
            "it is truncated: its header claims {} bytes of voxels, but it holds {}",
            wanted * self.header.volumes,
            wanted * self.volumes_read + found
        );
        self.volumes_read += 1;
        if *compressed && self.volumes_read == self.header.volumes {
            io::copy(stream, &mut io::sink())?;
        }
        Ok(())
    }
}

fn failure(path: &Path) -> String {
    format!("cannot read {}", path.display())
}
