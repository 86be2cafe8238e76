//! Writes an image as one file or as a pair, under temporary names.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::gzip::Compressor;
use super::header::NiftiHeader;
use super::name::NiftiName;
use crate::formats::error::UsageError;
use crate::formats::files::{OutputFile, OutputStore, is_stream};
use snlm_core::Encoding;

struct NiftiStream {
    file: OutputFile,
    compressor: Option<Compressor>,
}

impl NiftiStream {
    fn create(outputs: &mut dyn OutputStore, path: &Path, compressed: bool) -> Result<Self> {
        let mut file = outputs.create(path)?;
        let compressor = compressed.then(|| Compressor::start(&mut file)).transpose();
        Ok(Self { compressor: compressor.with_context(|| file.write_failure())?, file })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.compressor {
            Some(compressor) => compressor.write(bytes, &mut self.file),
            None => self.file.write_all(bytes),
        };
        written.with_context(|| self.file.write_failure())
    }

    fn finish(mut self) -> Result<()> {
        if let Some(compressor) = self.compressor {
            compressor.finish(&mut self.file).with_context(|| self.file.write_failure())?;
        }
        Ok(())
    }
}

/// An image on its way to disk.
pub(crate) struct NiftiWriter {
    pub encoding: Encoding,
    voxels: NiftiStream,
    /// The `.hdr` of a pair.
    header: Option<NiftiStream>,
}

impl NiftiWriter {
    /// Writes `header` in the form that the ending of `path` asks for.
    pub fn create(outputs: &mut dyn OutputStore, path: &Path, header: NiftiHeader) -> Result<Self> {
        let device =
            || is_stream(path).then(|| NiftiName { header: path.into(), image: None, compressed: false });
        let Some(name) = NiftiName::parse(path).or_else(device) else {
            bail!(UsageError(format!(
                "a volume is written as NIfTI, so {} must end in .nii, .nii.gz or .hdr",
                path.display()
            )));
        };
        let (encoding, header) = (header.encoding, header.with_pairing(name.image.is_some()));
        let mut first = NiftiStream::create(outputs, &name.header, name.compressed)?;
        first.write(header.bytes())?;
        let Some(image) = &name.image else { return Ok(Self { encoding, voxels: first, header: None }) };
        let mut voxels = NiftiStream::create(outputs, image, name.compressed)?;
        voxels.write(&header.image_prefix)?;
        Ok(Self { encoding, voxels, header: Some(first) })
    }

    /// Appends voxels, stored as `encoding` says.
    pub fn write(&mut self, voxels: &[u8]) -> Result<()> {
        self.voxels.write(voxels)
    }

    pub fn finish(self) -> Result<()> {
        std::iter::once(self.voxels).chain(self.header).try_for_each(NiftiStream::finish)
    }
}
