//! Builds NIfTI files byte by byte, and reads their voxels back.

use std::io::{Read, Write};

use crate::support::random_bytes;

pub const INT16: i16 = 4;
pub const FLOAT32: i16 = 16;
pub const COMPLEX64: i16 = 32;
pub const FLOAT64: i16 = 64;

/// A file's description. Header fields that it does not name hold recognisable junk.
#[derive(Clone)]
pub struct Image {
    pub second_version: bool,
    pub big_endian: bool,
    pub dim: Vec<i64>,
    pub spacing: [f64; 3],
    pub origin: f64,
    pub datatype: i16,
    pub intent: i16,
    pub scaling: (f64, f64),
    pub extension: bool,
    /// Bytes before the first voxel, beyond those that are needed.
    pub padding: usize,
}

impl Image {
    pub fn new(dim: &[i64], datatype: i16) -> Self {
        Self {
            second_version: false,
            big_endian: false,
            dim: dim.to_vec(),
            spacing: [1.0; 3],
            origin: -20.0,
            datatype,
            intent: 0,
            scaling: (1.0, 0.0),
            extension: false,
            padding: 0,
        }
    }

    fn size(&self) -> usize {
        if self.second_version { 540 } else { 348 }
    }

    pub fn offset(&self) -> usize {
        self.size() + 4 + if self.extension { 32 } else { 0 } + self.padding
    }

    /// The bytes of one number; a complex voxel has two.
    fn number_bytes(&self) -> usize {
        match self.datatype {
            2 | 256 | 128 => 1,
            INT16 | 512 => 2,
            8 | 768 | FLOAT32 | COMPLEX64 => 4,
            _ => 8,
        }
    }

    fn ordered(&self, little_endian: &[u8]) -> Vec<u8> {
        if self.big_endian { little_endian.iter().rev().copied().collect() } else { little_endian.into() }
    }

    fn integer(&self, value: i64, bytes: usize) -> Vec<u8> {
        self.ordered(&value.to_le_bytes()[..bytes])
    }

    fn float(&self, value: f64, bytes: usize) -> Vec<u8> {
        if bytes == 4 {
            self.ordered(&(value as f32).to_le_bytes())
        } else {
            self.ordered(&value.to_le_bytes())
        }
    }

    /// Everything before the voxels of a single file, or the `.hdr` of a pair.
    pub fn header(&self, paired: bool) -> Vec<u8> {
        let mut bytes = vec![0; if paired { self.offset() - self.padding } else { self.offset() }];
        let pick = |first: usize, second: usize| if self.second_version { second } else { first };
        let mut put =
            |first, second, field: &[u8]| bytes[pick(first, second)..][..field.len()].copy_from_slice(field);
        let floats = |values: &[f64]| {
            values.iter().flat_map(|&value| self.float(value, pick(4, 8))).collect::<Vec<_>>()
        };
        let ([x, y, z], offset) = (self.spacing, if paired { self.padding } else { self.offset() });
        let dim = [self.dim.len() as i64].into_iter().chain(self.dim.clone()).chain([1; 7]).take(8);
        let numbers = if self.datatype == COMPLEX64 { 2 } else { 1 };

        put(0, 0, &self.integer(self.size() as i64, 4));
        put(
            344,
            4,
            &[b'n', if paired { b'i' } else { b'+' }, pick(49, 50) as u8, 0, 13, 10, 26, 10][..pick(4, 8)],
        );
        put(40, 16, &dim.flat_map(|length| self.integer(length, pick(2, 8))).collect::<Vec<_>>());
        put(68, 504, &self.integer(self.intent.into(), pick(2, 4)));
        put(70, 12, &self.integer(self.datatype.into(), 2));
        put(72, 14, &self.integer(8 * numbers * self.number_bytes() as i64, 2));
        put(76, 104, &floats(&[1.0, x, y, z, 2.0]));
        put(
            108,
            168,
            &if self.second_version { self.integer(offset as i64, 8) } else { floats(&[offset as f64]) },
        );
        put(112, 176, &floats(&[self.scaling.0, self.scaling.1]));
        put(124, 192, &floats(&[250.0, 5.0, 0.07, 1.5]));
        put(148, 240, b"made for a test \xff\x00 and more");
        put(252, 344, &[self.integer(1, pick(2, 4)), self.integer(2, pick(2, 4))].concat());
        put(256, 352, &floats(&[0.0, 0.0, 0.0, self.origin, 3.0, 4.0]));
        put(280, 400, &floats(&[x, 0.0, 0.0, self.origin, 0.0, y, 0.0, 3.0, 0.0, 0.0, z, 4.0]));
        if self.extension {
            put(
                348,
                540,
                &[&[1, 0, 0, 0], &self.integer(32, 4)[..], &self.integer(6, 4), b"a comment"].concat(),
            );
        }
        bytes
    }

    /// The stored form of numbers that are already scaled.
    pub fn encode(&self, stored: &[f64]) -> Vec<u8> {
        let number = |&value: &f64| match self.datatype {
            FLOAT32 | FLOAT64 | COMPLEX64 => self.float(value, self.number_bytes()),
            _ => self.integer(value.round() as i64, self.number_bytes()),
        };
        stored.iter().flat_map(number).collect()
    }

    pub fn file(&self, stored: &[f64]) -> Vec<u8> {
        [self.header(false), self.encode(stored)].concat()
    }

    /// The stored numbers of a single file with this description. Integers must not be negative.
    pub fn voxels(&self, file: &[u8]) -> Vec<f64> {
        let number = |bytes: &[u8]| {
            let bits = self.ordered(bytes).iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            match self.datatype {
                FLOAT32 | COMPLEX64 => f32::from_bits(bits as u32).into(),
                FLOAT64 => f64::from_bits(bits),
                _ => bits as f64,
            }
        };
        file[self.offset()..].chunks(self.number_bytes()).map(number).collect()
    }
}

/// `count` values about `level`, with near-Gaussian noise of deviation `sigma`.
pub fn noisy(count: usize, level: f64, sigma: f64, seed: u64) -> Vec<f64> {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| (f64::from(byte) - 127.5) / 256.0).sum::<f64>();
    random_bytes(12 * count, seed).chunks(12).map(|bytes| level + sigma * sum(bytes)).collect()
}

/// The root mean squared distance from `level`.
pub fn spread(values: &[f64], level: f64) -> f64 {
    (values.iter().map(|value| (value - level).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Reads the first member only, as some readers do.
pub fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut plain).unwrap();
    plain
}
