//! The few vector operations that the kernels share.

use fearless_simd::prelude::*;

/// The lanes of the widest vector. Rows are padded to a multiple of it.
pub(super) const WIDEST: usize = 16;

/// Weights below 2 to the minus this are zero, so that their squares never become denormal.
pub(super) const LAST_OCTAVE: f32 = 30.0;

/// How far apart the bits of two f32 lie when one is twice the other.
pub(super) const OCTAVE: f32 = 8_388_608.0;

/// Adding this to a small number leaves its nearest integer in the low bits.
pub(super) const ROUNDER: f32 = 12_582_912.0;

/// 2^-x for x within a half of zero, from the highest power down; good to 4e-6.
pub(super) const EXP2_POLYNOMIAL: [f32; 5] = [0.009_582_85, -0.055_906_42, 0.240_240_99, -0.693_124_2, 1.0];

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, from: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, &from[at..at + S::f32s::LEN])
}

#[inline(always)]
pub(super) fn store<S: Simd>(value: S::f32s, to: &mut [f32], at: usize) {
    value.store_slice(&mut to[at..at + S::f32s::LEN]);
}

#[inline(always)]
pub(super) fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

/// Where the whole vectors in `length` samples start.
#[inline(always)]
pub(super) fn vectors<S: Simd>(length: usize) -> impl Iterator<Item = usize> {
    (0..length / S::f32s::LEN).map(|index| index * S::f32s::LEN)
}

/// 2^-`octaves`, for `octaves` that are not below zero by more than rounding.
#[inline(always)]
pub(super) fn decay<S: Simd>(simd: S, octaves: S::f32s) -> S::f32s {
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
pub(super) fn coarse_decay<S: Simd>(simd: S, steps: S::f32s) -> S::f32s {
    // The least weight, 2⁻⁶⁰, is as good as none, and its square is not denormal.
    let steps: S::i32s = steps.min(2.0 * LAST_OCTAVE * OCTAVE).max(0.0).to_int();
    S::f32s::from_bits(splat(simd, 1.0).to_bits() - steps.bitcast::<S::u32s>())
}

/// Each lane plus all the lanes before it.
///
/// Hide `zero` from the optimiser. It would shift with `vexpandps`, which on Zen 4 waits for the
/// register that it overwrites, and so chains one vector to the next.
#[inline(always)]
pub(super) fn prefix_sum<S: Simd>(mut lanes: S::f32s, zero: f32) -> S::f32s {
    lanes += lanes.shift_elements_right::<1>(zero);
    lanes += lanes.shift_elements_right::<2>(zero);
    if S::f32s::LEN > 4 {
        lanes += lanes.shift_elements_right::<4>(zero);
    }
    if S::f32s::LEN > 8 {
        lanes += lanes.shift_elements_right::<8>(zero);
    }
    lanes
}
