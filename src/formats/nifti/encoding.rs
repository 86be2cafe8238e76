//! Between stored bytes and real values.

use anyhow::{Result, bail};
use nifti::{NiftiHeader, NiftiType};

use crate::volume::Voxels;

/// A number as a file stores it.
trait Number {
    const SIZE: usize;
    fn get(bytes: &[u8], big_endian: bool) -> f64;
    /// Stores the nearest value that the type has.
    fn put(value: f64, bytes: &mut [u8], big_endian: bool);
}

macro_rules! numbers {
    ($($type:ty),+ => $rounding:literal) => {$(
        impl Number for $type {
            const SIZE: usize = size_of::<Self>();

            #[inline(always)]
            fn get(bytes: &[u8], big_endian: bool) -> f64 {
                let bytes = std::array::from_fn(|index| bytes[index]);
                (if big_endian { Self::from_be_bytes(bytes) } else { Self::from_le_bytes(bytes) }) as f64
            }

            #[inline(always)]
            fn put(value: f64, bytes: &mut [u8], big_endian: bool) {
                // The cast saturates.
                let number = (value + f64::copysign($rounding, value)) as Self;
                bytes[..Self::SIZE].copy_from_slice(&if big_endian { number.to_be_bytes() } else { number.to_le_bytes() });
            }
        }
    )+};
}

numbers!(u8, i8, u16, i16, u32, i32, u64, i64 => 0.5);
numbers!(f32, f64 => 0.0);

/// IEEE 754's 128-bit format. Like f64, with four more bits of exponent and 60 more of fraction.
struct Quad;

impl Quad {
    const REBIAS: u128 = (16383 - 1023) << 52;
}

impl Number for Quad {
    const SIZE: usize = 16;

    fn get(bytes: &[u8], big_endian: bool) -> f64 {
        let bytes = std::array::from_fn(|index| bytes[index]);
        let bits = if big_endian { u128::from_be_bytes(bytes) } else { u128::from_le_bytes(bytes) };
        let size = (bits << 1 >> 61).saturating_sub(Self::REBIAS).min(f64::INFINITY.to_bits().into());
        let value = f64::from_bits(size as u64 | ((bits >> 127) as u64) << 63);
        if bits << 1 > 0x7fff << 113 { f64::NAN } else { value }
    }

    fn put(value: f64, bytes: &mut [u8], big_endian: bool) {
        let size =
            if value.is_normal() { (u128::from(value.abs().to_bits()) + Self::REBIAS) << 60 } else { 0 };
        let bits = size | u128::from(value.is_sign_negative()) << 127;
        bytes[..16].copy_from_slice(&if big_endian { bits.to_be_bytes() } else { bits.to_le_bytes() });
    }
}

/// The 80 bits of x86's `long double`, which NumPy writes there as a 128-bit type. Six bytes of no meaning
/// follow. It is a [`Quad`] with a shorter fraction, whose leading one is stored.
struct Extended;

impl Extended {
    /// The sign with the exponent, and the fraction with its leading bit.
    fn fields(bytes: &[u8]) -> (u16, u64) {
        (
            u16::from_le_bytes([bytes[8], bytes[9]]),
            u64::from_le_bytes(std::array::from_fn(|index| bytes[index])),
        )
    }

    /// Whether all these numbers are well formed and of an f64's size, and not all zero. The same bytes of
    /// quadruple precision are the end of a fraction: zero, or as good as random.
    fn fits(numbers: &[u8]) -> bool {
        let all =
            || numbers.chunks_exact(16).map(Self::fields).map(|(top, fraction)| (top & 0x7fff, fraction));
        let is_number = |(exponent, fraction): (u16, u64)| {
            fraction >> 63 == 1 && (exponent.abs_diff(16383) < 1100 || exponent == 0x7fff)
        };
        all().any(is_number) && all().all(|fields| fields == (0, 0) || is_number(fields))
    }
}

impl Number for Extended {
    const SIZE: usize = 16;

    fn get(bytes: &[u8], _: bool) -> f64 {
        let (top, fraction) = Self::fields(bytes);
        Quad::get(&(u128::from(top) << 112 | u128::from(fraction << 1) << 48).to_le_bytes(), false)
    }

    fn put(value: f64, bytes: &mut [u8], _: bool) {
        let mut quad = [0; 16];
        Quad::put(value, &mut quad, false);
        let quad = u128::from_le_bytes(quad);
        let fraction = (quad >> 48) as u64 >> 1 | u64::from(value.is_normal()) << 63;
        bytes[..16].copy_from_slice(&(quad >> 112 << 64 | u128::from(fraction)).to_le_bytes());
    }
}

/// Calls a method with the type of the numbers that its encoding stores.
macro_rules! with_number {
    ($encoding:ident.$method:ident($($argument:expr),*)) => {
        match $encoding.datatype {
            NiftiType::Uint8 | NiftiType::Rgb24 | NiftiType::Rgba32 => $encoding.$method::<u8, _>($($argument),*),
            NiftiType::Int8 => $encoding.$method::<i8, _>($($argument),*),
            NiftiType::Uint16 => $encoding.$method::<u16, _>($($argument),*),
            NiftiType::Int16 => $encoding.$method::<i16, _>($($argument),*),
            NiftiType::Uint32 => $encoding.$method::<u32, _>($($argument),*),
            NiftiType::Int32 => $encoding.$method::<i32, _>($($argument),*),
            NiftiType::Uint64 => $encoding.$method::<u64, _>($($argument),*),
            NiftiType::Int64 => $encoding.$method::<i64, _>($($argument),*),
            NiftiType::Float32 | NiftiType::Complex64 => $encoding.$method::<f32, _>($($argument),*),
            NiftiType::Float64 | NiftiType::Complex128 => $encoding.$method::<f64, _>($($argument),*),
            NiftiType::Float128 | NiftiType::Complex256 if $encoding.is_extended => $encoding.$method::<Extended, _>($($argument),*),
            NiftiType::Float128 | NiftiType::Complex256 => $encoding.$method::<Quad, _>($($argument),*),
        }
    };
}

/// The floating-point types that can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

/// How a file stores its voxels: a value is slope × stored + intercept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Encoding {
    pub(super) datatype: NiftiType,
    pub(super) big_endian: bool,
    pub(super) slope: f64,
    pub(super) intercept: f64,
    /// Numbers of 128 bits are [`Extended`].
    is_extended: bool,
}

impl Encoding {
    /// The distance between two values that can be stored; zero for floating point.
    pub fn step(&self) -> f64 {
        use NiftiType::{Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64};
        let is_whole =
            matches!(self.datatype, Int8 | Int16 | Int32 | Int64 | Uint8 | Uint16 | Uint32 | Uint64);
        if is_whole { self.slope.abs() } else { 0.0 }
    }

    /// Unscaled, in the machine's byte order.
    pub fn native(datatype: NiftiType) -> Self {
        Self {
            datatype,
            big_endian: cfg!(target_endian = "big"),
            slope: 1.0,
            intercept: 0.0,
            is_extended: false,
        }
    }

    pub(super) fn new(code: i16, big_endian: bool, slope: f64, intercept: f64) -> Result<Self> {
        let datatype = match (NiftiHeader { datatype: code, ..NiftiHeader::default() }).data_type() {
            Ok(NiftiType::Rgb24 | NiftiType::Rgba32) => {
                bail!("it holds RGB colours, which cannot be denoised")
            }
            Ok(datatype) => datatype,
            Err(_) => bail!("its voxels have the unknown datatype {code}"),
        };
        let scaled = slope.is_finite() && slope != 0.0;
        let intercept = if scaled && intercept.is_finite() { intercept } else { 0.0 };
        Ok(Self {
            datatype,
            big_endian,
            slope: if scaled { slope } else { 1.0 },
            intercept,
            is_extended: false,
        })
    }

    /// Whether the header leaves open how the numbers are stored.
    pub(super) fn is_ambiguous(&self) -> bool {
        matches!(self.datatype, NiftiType::Float128 | NiftiType::Complex256) && !self.big_endian
    }

    /// Settles that by what some `voxels` look like.
    pub(super) fn settled_by(&self, voxels: &[u8]) -> Self {
        Self { is_extended: Extended::fits(voxels), ..*self }
    }

    /// The same numbers, with another meaning.
    pub fn scaled(&self, slope: f64, intercept: f64) -> Self {
        Self { slope, intercept, ..*self }
    }

    /// Unscaled floats in the same byte order, with `parts` numbers to a voxel.
    pub fn floats(&self, precision: Precision, parts: usize) -> Self {
        let datatype = match (precision, parts) {
            (Precision::Single, 1) => NiftiType::Float32,
            (Precision::Double, 1) => NiftiType::Float64,
            (Precision::Single, _) => NiftiType::Complex64,
            (Precision::Double, _) => NiftiType::Complex128,
        };
        Self { datatype, slope: 1.0, intercept: 0.0, is_extended: false, ..*self }
    }

    /// "int16", "float32" and so on.
    pub fn name(&self) -> String {
        format!("{:?}", self.datatype).to_lowercase()
    }

    pub fn voxel_bytes(&self) -> usize {
        self.datatype.size_of()
    }

    /// The numbers in a voxel: two if it is complex.
    pub fn parts(&self) -> usize {
        use NiftiType::{Complex64, Complex128, Complex256};
        if matches!(self.datatype, Complex64 | Complex128 | Complex256) { 2 } else { 1 }
    }

    /// Whether the voxels are stored just as this machine holds an f32.
    fn is_plain_f32(&self) -> bool {
        *self == Self::native(NiftiType::Float32)
    }

    /// Reads one part of as many voxels as `values` holds.
    pub fn decode(&self, voxels: &[u8], part: usize, values: &mut [f64]) {
        with_number!(self.decode_as(voxels, part, values, |value| value));
    }

    /// Writes one part of each voxel, but leaves those whose value is NaN as they are.
    pub fn encode<T: Copy + Into<f64>>(&self, values: &[T], part: usize, voxels: &mut [u8]) {
        with_number!(self.encode_as(values, part, voxels));
    }

    /// Fills `voxels` with the values that `from` stores in `source`. Unless the encodings are
    /// equal, this one must be of floats.
    pub fn convert(&self, from: &Self, source: &[u8], voxels: &mut [u8]) {
        if self == from {
            return voxels.copy_from_slice(source);
        }
        // These bits are NaN in either byte order, and `encode` leaves them for a NaN.
        voxels.fill(0xff);
        let mut values = vec![0.0; source.len() / from.voxel_bytes()];
        for part in 0..self.parts() {
            from.decode(source, part, &mut values);
            self.encode(&values, part, voxels);
        }
    }

    #[inline(always)]
    fn decode_as<N: Number, T>(
        &self,
        voxels: &[u8],
        part: usize,
        values: &mut [T],
        narrow: impl Fn(f64) -> T,
    ) {
        let Self { big_endian, slope, intercept, .. } = *self;
        let value_of = |bytes: &[u8], big_endian| narrow(N::get(bytes, big_endian) * slope + intercept);
        if self.parts() == 1 && !big_endian {
            // The usual case, spelt out so that it vectorises.
            for (value, bytes) in values.iter_mut().zip(voxels.chunks_exact(N::SIZE)) {
                *value = value_of(bytes, false);
            }
        } else {
            for (value, voxel) in values.iter_mut().zip(voxels.chunks_exact(self.voxel_bytes())) {
                *value = value_of(&voxel[part * N::SIZE..], big_endian);
            }
        }
    }

    fn encode_as<N: Number, T: Copy + Into<f64>>(&self, values: &[T], part: usize, voxels: &mut [u8]) {
        let Self { big_endian, slope, intercept, .. } = *self;
        let per_slope = slope.recip();
        if self.parts() == 1 && !big_endian && intercept == 0.0 {
            for (&value, bytes) in values.iter().zip(voxels.chunks_exact_mut(N::SIZE)) {
                if !value.into().is_nan() {
                    N::put(value.into() * per_slope, bytes, false);
                }
            }
            return;
        }
        for (&value, voxel) in values.iter().zip(voxels.chunks_exact_mut(self.voxel_bytes())) {
            let (value, bytes) = (value.into(), &mut voxel[part * N::SIZE..][..N::SIZE]);
            if !value.is_nan() {
                let stored = (value - intercept) * per_slope;
                N::put(stored, bytes, big_endian);
                // With an intercept, zero may lie between two steps; a magnitude takes the upper one.
                if intercept != 0.0 && value >= 0.0 && N::get(bytes, big_endian) * slope + intercept < 0.0 {
                    N::put(stored + 0.5f64.copysign(slope), bytes, big_endian);
                }
            }
        }
    }
}

/// The real or the imaginary part of a stored volume.
pub(crate) struct StoredPart<'a> {
    pub encoding: Encoding,
    pub voxels: &'a [u8],
    pub part: usize,
}

impl Voxels for StoredPart<'_> {
    fn read(&self, index: usize, run: &mut [f32]) {
        let (encoding, voxels) = (&self.encoding, &self.voxels[index * self.encoding.voxel_bytes()..]);
        if encoding.is_plain_f32() {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(run);
            return bytes.copy_from_slice(&voxels[..bytes.len()]);
        }
        with_number!(encoding.decode_as(voxels, self.part, run, |value| value as f32));
    }
}
