//! Between stored bytes and real values.

use crate::volume::scan::Voxels;

/// A number as it is stored.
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

impl Number for Extended {
    const SIZE: usize = 16;

    fn get(bytes: &[u8], _: bool) -> f64 {
        let bits = u128::from_le_bytes(std::array::from_fn(|index| bytes[index]));
        let (top, fraction) = ((bits >> 64) as u16, bits as u64);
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

/// The type of an [`Image`](crate::Image)'s voxels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are Rust's own names")]
pub enum Datatype {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
    /// A real and an imaginary `f32`.
    ComplexF32,
    /// A real and an imaginary `f64`.
    ComplexF64,
    /// IEEE 754's quadruple precision.
    F128,
    /// A real and an imaginary [`Self::F128`].
    ComplexF128,
    /// The `long double` of x86: 80 bits in 16 bytes, and always little-endian.
    F80,
    /// A real and an imaginary [`Self::F80`].
    ComplexF80,
}

impl Datatype {
    /// NumPy's and NIfTI's name for it, such as `int16` or `complex64`.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// Its name, the bytes of a number, and the numbers in a voxel.
    fn facts(self) -> (&'static str, usize, usize) {
        match self {
            Self::U8 => ("uint8", 1, 1),
            Self::I8 => ("int8", 1, 1),
            Self::U16 => ("uint16", 2, 1),
            Self::I16 => ("int16", 2, 1),
            Self::U32 => ("uint32", 4, 1),
            Self::I32 => ("int32", 4, 1),
            Self::U64 => ("uint64", 8, 1),
            Self::I64 => ("int64", 8, 1),
            Self::F32 => ("float32", 4, 1),
            Self::F64 => ("float64", 8, 1),
            Self::F128 | Self::F80 => ("float128", 16, 1),
            Self::ComplexF32 => ("complex64", 4, 2),
            Self::ComplexF64 => ("complex128", 8, 2),
            Self::ComplexF128 | Self::ComplexF80 => ("complex256", 16, 2),
        }
    }
}

/// Calls a method with the type of the numbers that its encoding stores.
macro_rules! with_number {
    ($encoding:ident.$method:ident($($argument:expr),*)) => {
        match $encoding.datatype {
            Datatype::U8 => $encoding.$method::<u8, _>($($argument),*),
            Datatype::I8 => $encoding.$method::<i8, _>($($argument),*),
            Datatype::U16 => $encoding.$method::<u16, _>($($argument),*),
            Datatype::I16 => $encoding.$method::<i16, _>($($argument),*),
            Datatype::U32 => $encoding.$method::<u32, _>($($argument),*),
            Datatype::I32 => $encoding.$method::<i32, _>($($argument),*),
            Datatype::U64 => $encoding.$method::<u64, _>($($argument),*),
            Datatype::I64 => $encoding.$method::<i64, _>($($argument),*),
            Datatype::F32 | Datatype::ComplexF32 => $encoding.$method::<f32, _>($($argument),*),
            Datatype::F64 | Datatype::ComplexF64 => $encoding.$method::<f64, _>($($argument),*),
            Datatype::F128 | Datatype::ComplexF128 => $encoding.$method::<Quad, _>($($argument),*),
            Datatype::F80 | Datatype::ComplexF80 => $encoding.$method::<Extended, _>($($argument),*),
        }
    };
}

/// How voxels are stored. A value is `slope` times the stored number, plus `intercept`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Encoding {
    /// The type of the stored numbers.
    pub datatype: Datatype,
    /// Their byte order.
    pub big_endian: bool,
    /// Finite, and not zero.
    pub slope: f64,
    /// Finite.
    pub intercept: f64,
}

impl Encoding {
    /// Unscaled, in the machine's byte order.
    pub fn native(datatype: Datatype) -> Self {
        Self { datatype, big_endian: cfg!(target_endian = "big"), slope: 1.0, intercept: 0.0 }
    }

    /// The bytes in a voxel.
    pub fn voxel_bytes(&self) -> usize {
        self.datatype.facts().1 * self.parts()
    }

    /// The numbers in a voxel: two if it is complex.
    pub fn parts(&self) -> usize {
        self.datatype.facts().2
    }

    /// Whether the voxels are stored just as this machine holds an f32.
    fn is_plain_f32(&self) -> bool {
        *self == Self::native(Datatype::F32)
    }

    /// Reads the real (0) or the imaginary (1) `part` of as many voxels as `values` holds.
    pub fn decode(&self, voxels: &[u8], part: usize, values: &mut [f64]) {
        with_number!(self.decode_as(voxels, part, values, |value| value));
    }

    /// Writes one part of each voxel, but leaves those whose value is NaN as they are.
    pub fn encode<T: Copy + Into<f64>>(&self, values: &[T], part: usize, voxels: &mut [u8]) {
        with_number!(self.encode_as(values, part, voxels));
    }

    /// Fills `voxels` with the values that `from` stores in `source`. Unless the encodings are
    /// equal, this one must be of floats.
    pub(super) fn convert(&self, from: &Self, source: &[u8], voxels: &mut [u8]) {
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
pub(super) struct StoredPart<'a> {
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
