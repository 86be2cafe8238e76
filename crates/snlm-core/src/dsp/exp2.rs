//! Negative powers of two on vectors, which turn patch distances into weights.

use fearless_simd::prelude::*;

use super::lanes::{ROUNDER, splat};

/// Weights below 2 to the minus this are zero, so that their squares never become denormal.
pub(crate) const LAST_OCTAVE: f32 = 30.0;

/// How far apart the bits of two f32 lie when one is twice the other.
pub(crate) const OCTAVE: f32 = 8_388_608.0;

/// 2^-x for x within a half of zero, from the highest power down; good to 4e-6.
pub(crate) const EXP2_POLYNOMIAL: [f32; 5] = [0.009_582_85, -0.055_906_42, 0.240_240_99, -0.693_124_2, 1.0];

/// 2^-`octaves`, for `octaves` that are not below zero by more than rounding.
#[inline(always)]
pub(crate) fn exp2_neg<S: Simd>(simd: S, octaves: S::f32s) -> S::f32s {
    let rounded = octaves + ROUNDER;
    let fraction = octaves - (rounded - ROUNDER);
    let mut power = splat(simd, EXP2_POLYNOMIAL[0]);
    for &coefficient in &EXP2_POLYNOMIAL[1..] {
        power = power.mul_add(fraction, coefficient);
    }
    let scaled = S::f32s::from_bits(power.to_bits() - (rounded.to_bits() << 23));
    octaves.simd_lt(LAST_OCTAVE).select(scaled, splat(simd, 0.0))
}

/// The same, but linear between whole octaves, for a fraction of the work. `steps` is the octaves
/// times [`OCTAVE`]; below zero they count as zero.
#[inline(always)]
pub(crate) fn coarse_exp2_neg<S: Simd>(simd: S, steps: S::f32s) -> S::f32s {
    // The least weight, 2⁻⁶⁰, is as good as none, and its square is not denormal.
    let steps: S::i32s = steps.min(2.0 * LAST_OCTAVE * OCTAVE).max(0.0).to_int();
    S::f32s::from_bits(splat(simd, 1.0).to_bits() - steps.bitcast::<S::u32s>())
}
