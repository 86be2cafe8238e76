//! The header of either version, with its extensions.

use std::io::Read;
use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};
use nifti::Intent;

use super::encoding::{code_of, encoding_of};
use snlm_core::Encoding;

/// The most voxels in one three-dimensional volume, and in a file.
const MAX_VOLUME_VOXELS: u128 = 1 << 31;
const MAX_FILE_VOXELS: u128 = 1 << 40;
/// The most bytes before the first voxel.
const MAX_OFFSET: u64 = 1 << 28;
/// The bytes after the header proper that say whether extensions follow.
const EXTENDER: usize = 4;
const CIFTI_INTENTS: std::ops::Range<i32> = 3000..3100;
/// Matrices, vectors, points and quaternions; then FSL's warp fields and their coefficients.
const GEOMETRIC_INTENTS: [RangeInclusive<i32>; 3] = [1004..=1010, 2006..=2009, 2016..=2018];

#[derive(Clone, Copy)]
enum Width {
    I16,
    I32,
    I64,
    F32,
    F64,
    U8,
}

/// A field's offset and type in NIfTI-1, then in NIfTI-2.
#[derive(Clone, Copy)]
pub(super) struct Field([(usize, Width); 2]);

use Width::{F32, F64, I16, I32, I64, U8};
const DIM: Field = Field([(40, I16), (16, I64)]);
const INTENT_CODE: Field = Field([(68, I16), (504, I32)]);
const DATATYPE: Field = Field([(70, I16), (12, I16)]);
const BITPIX: Field = Field([(72, I16), (14, I16)]);
pub(super) const PIXDIM: Field = Field([(76, F32), (104, F64)]);
const VOX_OFFSET: Field = Field([(108, F32), (168, I64)]);
/// The slope, then the intercept.
const SCALING: Field = Field([(112, F32), (176, F64)]);
pub(super) const UNITS: Field = Field([(123, U8), (500, I32)]);
/// The top of the range to display, then the bottom.
const DISPLAY_RANGE: Field = Field([(124, F32), (192, F64)]);
/// That of the qform, then of the sform.
pub(super) const FORM_CODES: Field = Field([(252, I16), (344, I32)]);
/// The quaternion's b, c and d, then the offset's x, y and z.
pub(super) const QFORM: Field = Field([(256, F32), (352, F64)]);
/// Three rows of four.
pub(super) const SFORM: Field = Field([(280, F32), (400, F64)]);

/// The header's size and the place of its magic, by version.
const VERSIONS: [(usize, usize); 2] = [(348, 344), (540, 4)];

/// A header, as the bytes that were read and what they mean.
#[derive(Clone, Debug)]
pub(crate) struct NiftiHeader {
    /// In a single file, everything before the first voxel.
    bytes: Vec<u8>,
    /// 0 for NIfTI-1, 1 for NIfTI-2.
    version: usize,
    big_endian: bool,
    pub(super) paired: bool,
    /// What the `.img` of a pair holds before its first voxel.
    pub(super) image_prefix: Vec<u8>,
    pub shape: [usize; 3],
    /// The product of all further dimensions.
    pub volumes: u64,
    pub encoding: Encoding,
}

impl NiftiHeader {
    /// Reads up to the first voxel of a single file, or the whole `.hdr` of a pair.
    pub fn read(source: &mut impl Read, paired: bool) -> Result<Self> {
        let mut bytes = Vec::new();
        let mut read_to = |bytes: &mut Vec<u8>, length: u64| {
            source
                .by_ref()
                .take(length - bytes.len() as u64)
                .read_to_end(bytes)
                .map(|_| bytes.len() as u64 == length)
        };
        let whole = read_to(&mut bytes, 4)?;
        ensure!(!bytes.is_empty(), "it is empty");
        let announces = |&(version, big_endian): &(usize, bool)| {
            let size = VERSIONS[version].0 as u32;
            whole && bytes == if big_endian { size.to_be_bytes() } else { size.to_le_bytes() }
        };
        let Some((version, big_endian)) =
            [(0, false), (0, true), (1, false), (1, true)].into_iter().find(announces)
        else {
            bail!("it is not a NIfTI file");
        };
        let (size, magic) = VERSIONS[version];
        ensure!(read_to(&mut bytes, size as u64)?, "it is truncated within its header");
        ensure!(
            matches!(bytes[magic..magic + 4], [b'n', b'+' | b'i', digit, 0] if digit == b'1' + version as u8),
            "it lacks NIfTI's magic; an ANALYZE 7.5 file must be converted first"
        );

        let encoding = encoding_of(2, big_endian, 1.0, 0.0)?;
        let mut header = Self {
            bytes,
            version,
            big_endian,
            paired,
            image_prefix: Vec::new(),
            shape: [1; 3],
            volumes: 1,
            encoding,
        };
        header.interpret()?;
        if paired {
            ensure!(!read_to(&mut header.bytes, MAX_OFFSET + 1)?, "its extensions pass the limit of 256 MiB");
        } else {
            let offset = header.voxel_offset();
            ensure!(read_to(&mut header.bytes, offset)?, "it is truncated before its first voxel");
        }
        Ok(header)
    }

    fn interpret(&mut self) -> Result<()> {
        ensure!(
            !CIFTI_INTENTS.contains(&(self.get(INTENT_CODE, 0) as i32)),
            "it is a CIFTI file, whose values do not lie on a grid of voxels"
        );
        let (code, slope, intercept) =
            (self.get(DATATYPE, 0) as i16, self.get(SCALING, 0), self.get(SCALING, 1));
        self.encoding = encoding_of(code, self.big_endian, slope, intercept)?;

        let rank = self.get(DIM, 0);
        ensure!((1.0..=7.0).contains(&rank), "its header claims {rank} dimensions, but 1 to 7 are possible");
        let mut lengths = [1u128; 7];
        for (axis, slot) in lengths.iter_mut().enumerate().take(rank as usize) {
            let length = self.get(DIM, axis + 1);
            ensure!(length >= 1.0, "its header gives dimension {} the length {length}", axis + 1);
            *slot = length as u128;
        }
        let product =
            |lengths: &[u128]| lengths.iter().fold(1u128, |product, &length| product.saturating_mul(length));
        let [x, y, z, ..] = lengths;
        ensure!(
            product(&lengths[..3]) <= MAX_VOLUME_VOXELS,
            "its header claims {x}x{y}x{z} voxels, past the limit of {MAX_VOLUME_VOXELS} in a volume"
        );
        ensure!(
            product(&lengths) <= MAX_FILE_VOXELS,
            "its header claims more than the limit of {MAX_FILE_VOXELS} voxels"
        );
        (self.shape, self.volumes) = ([x, y, z].map(|length| length as usize), product(&lengths[3..]) as u64);

        let offset = self.get(VOX_OFFSET, 0);
        ensure!(
            (0.0..=MAX_OFFSET as f64).contains(&offset),
            "its header puts the voxels at byte {offset}, outside the limit of 256 MiB"
        );
        Ok(())
    }

    /// Refuses images whose values are not measurements.
    pub fn check_intent(&self) -> Result<()> {
        let is = |intent: Intent| self.get(INTENT_CODE, 0) == f64::from(intent as i32);
        ensure!(
            !is(Intent::Label) && !is(Intent::Neuroname),
            "it is a label image, which averaging would ruin"
        );
        ensure!(
            !is(Intent::RgbVector) && !is(Intent::RgbaVector),
            "it holds RGB colours, which cannot be denoised"
        );
        let code = self.get(INTENT_CODE, 0) as i32;
        ensure!(
            !GEOMETRIC_INTENTS.iter().any(|intents| intents.contains(&code)),
            "its intent code {code} marks a warp field, vectors or tensors; denoise the scans that they come from"
        );
        Ok(())
    }

    pub fn voxels(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn volume_bytes(&self) -> u64 {
        self.voxels() as u64 * self.encoding.voxel_bytes() as u64
    }

    /// Where the first voxel lies in the file that holds it.
    pub(super) fn voxel_offset(&self) -> u64 {
        // By the standard, a smaller offset in a single file means the least possible.
        let least = if self.paired { 0 } else { VERSIONS[self.version].0 + EXTENDER };
        (self.get(VOX_OFFSET, 0) as u64).max(least as u64)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The header for the same image, stored another way.
    pub fn with_encoding(&self, encoding: Encoding) -> Self {
        let mut header = Self { encoding, ..self.clone() };
        if encoding != self.encoding {
            header.set(DATATYPE, 0, f64::from(code_of(encoding.datatype)));
            header.set(BITPIX, 0, 8.0 * encoding.voxel_bytes() as f64);
            header.set(SCALING, 0, encoding.slope);
            header.set(SCALING, 1, encoding.intercept);
        }
        header
    }

    /// The header for another quantity on the same grid.
    pub fn for_derived(&self, encoding: Encoding) -> Self {
        let mut header = self.with_encoding(encoding);
        for (field, index) in [(DISPLAY_RANGE, 0), (DISPLAY_RANGE, 1), (INTENT_CODE, 0)] {
            header.set(field, index, 0.0);
        }
        header
    }

    /// The header for just one volume on the same grid.
    pub fn of_one_volume(mut self) -> Self {
        self.set(DIM, 0, self.get(DIM, 0).min(3.0));
        (4..=7).for_each(|axis| self.set(DIM, axis, 1.0));
        Self { volumes: 1, ..self }
    }

    /// The header for a single file or for a pair.
    pub fn with_pairing(mut self, paired: bool) -> Self {
        if paired != self.paired {
            let end = self.end_of_extensions();
            self.bytes.truncate(end);
            self.bytes.resize(if paired { end } else { end.next_multiple_of(16) }, 0);
            self.bytes[VERSIONS[self.version].1 + 1] = if paired { b'i' } else { b'+' };
            self.set(VOX_OFFSET, 0, if paired { 0.0 } else { self.bytes.len() as f64 });
            (self.paired, self.image_prefix) = (paired, Vec::new());
        }
        self
    }

    fn end_of_extensions(&self) -> usize {
        let size = VERSIONS[self.version].0;
        let mut end = size + EXTENDER;
        while self.bytes.get(size).is_some_and(|&flag| flag != 0) && end + 8 <= self.bytes.len() {
            let length = self.get(Field([(end, I32); 2]), 0) as usize;
            if length < 8 || end + length > self.bytes.len() {
                break;
            }
            end += length;
        }
        end
    }

    fn locate(&self, field: Field, index: usize) -> (std::ops::Range<usize>, Width) {
        let (start, width) = field.0[self.version];
        let size = match width {
            U8 => 1,
            I16 => 2,
            I32 | F32 => 4,
            I64 | F64 => 8,
        };
        (start + index * size..start + (index + 1) * size, width)
    }

    /// Element `index` of a field.
    pub(super) fn get(&self, field: Field, index: usize) -> f64 {
        let (range, width) = self.locate(field, index);
        let mut bytes = [0; 8];
        bytes[..range.len()].copy_from_slice(&self.bytes[range.clone()]);
        if self.big_endian {
            bytes[..range.len()].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        match width {
            U8 | I16 => (bits as i16).into(),
            I32 => (bits as i32).into(),
            I64 => bits as i64 as f64,
            F32 => f32::from_bits(bits as u32).into(),
            F64 => f64::from_bits(bits),
        }
    }

    fn set(&mut self, field: Field, index: usize, value: f64) {
        let (range, width) = self.locate(field, index);
        let bits = match width {
            F32 => (value as f32).to_bits().into(),
            F64 => value.to_bits(),
            _ => value as i64 as u64,
        };
        let bytes = &mut self.bytes[range];
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
        if self.big_endian {
            bytes.reverse();
        }
    }
}
