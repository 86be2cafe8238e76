//! NIfTI's datatypes and scaling, as the library's encodings.

use anyhow::{Result, bail};
use nifti::{NiftiHeader, NiftiType};
use snlm_core::{Datatype, Encoding};

/// The integers come first.
const DATATYPES: [(NiftiType, Datatype); 16] = [
    (NiftiType::Uint8, Datatype::U8),
    (NiftiType::Int8, Datatype::I8),
    (NiftiType::Uint16, Datatype::U16),
    (NiftiType::Int16, Datatype::I16),
    (NiftiType::Uint32, Datatype::U32),
    (NiftiType::Int32, Datatype::I32),
    (NiftiType::Uint64, Datatype::U64),
    (NiftiType::Int64, Datatype::I64),
    (NiftiType::Float32, Datatype::F32),
    (NiftiType::Float64, Datatype::F64),
    (NiftiType::Complex64, Datatype::ComplexF32),
    (NiftiType::Complex128, Datatype::ComplexF64),
    (NiftiType::Float128, Datatype::F128),
    (NiftiType::Complex256, Datatype::ComplexF128),
    (NiftiType::Float128, Datatype::F80),
    (NiftiType::Complex256, Datatype::ComplexF80),
];

/// From a header's fields. A slope of zero means no scaling.
pub(super) fn encoding_of(code: i16, big_endian: bool, slope: f64, intercept: f64) -> Result<Encoding> {
    let Ok(stated) = (NiftiHeader { datatype: code, ..NiftiHeader::default() }).data_type() else {
        bail!("its voxels have the unknown datatype {code}");
    };
    let Some(&(_, datatype)) = DATATYPES.iter().find(|&&(known, _)| known == stated) else {
        bail!("it holds RGB colours, which cannot be denoised");
    };
    let mut encoding = Encoding::native(datatype);
    encoding.big_endian = big_endian;
    if slope.is_normal() {
        (encoding.slope, encoding.intercept) = (slope, if intercept.is_finite() { intercept } else { 0.0 });
    }
    Ok(encoding)
}

pub(super) fn code_of(datatype: Datatype) -> i16 {
    DATATYPES.iter().find(|&&(_, known)| known == datatype).map_or(0, |&(code, _)| code as i16)
}

/// The distance between two values that can be stored; zero for floating point.
pub(crate) fn value_step(encoding: Encoding) -> f64 {
    let is_whole = DATATYPES[..8].iter().any(|&(_, datatype)| datatype == encoding.datatype);
    if is_whole { encoding.slope.abs() } else { 0.0 }
}

/// Unscaled numbers of another type, in the same byte order.
pub(crate) fn unscaled(mut encoding: Encoding, datatype: Datatype) -> Encoding {
    (encoding.datatype, encoding.slope, encoding.intercept) = (datatype, 1.0, 0.0);
    encoding
}

/// What NumPy on x86 writes under this encoding's code, if that is another type.
pub(super) fn long_double(encoding: Encoding) -> Option<Datatype> {
    match encoding.datatype {
        Datatype::F128 if !encoding.big_endian => Some(Datatype::F80),
        Datatype::ComplexF128 if !encoding.big_endian => Some(Datatype::ComplexF80),
        _ => None,
    }
}

/// Whether all these numbers are well formed as `long double` and of an f64's size, and not all zero. In
/// quadruple precision the same bytes are the end of a fraction: zero, or as good as random.
pub(super) fn are_long_doubles(numbers: &[u8]) -> bool {
    let fields = |&bytes| {
        let bits = u128::from_le_bytes(bytes);
        ((bits >> 64) as u16 & 0x7fff, bits as u64)
    };
    let all = || numbers.as_chunks().0.iter().map(fields);
    let is_number = |(exponent, fraction): (u16, u64)| {
        fraction >> 63 == 1 && (exponent.abs_diff(16383) < 1100 || exponent == 0x7fff)
    };
    all().any(is_number) && all().all(|fields| fields == (0, 0) || is_number(fields))
}
