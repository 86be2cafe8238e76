//! Vector operations that the kernels need beyond those of `fearless_simd`.

use fearless_simd::prelude::*;

/// The most `i16` lanes that any instruction set has. Working widths are multiples of it.
pub(crate) const MAX_I16_LANES: usize = 32;

#[inline(always)]
pub(crate) fn load<S: Simd, V: SimdBase<S>>(simd: S, data: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &data[at..at + V::LEN])
}

#[inline(always)]
pub(crate) fn store<S: Simd, V: SimdBase<S>>(vector: V, data: &mut [V::Element], at: usize) {
    vector.store_slice(&mut data[at..at + V::LEN]);
}

/// Stores the lanes that `data` has room for.
#[inline(always)]
pub(crate) fn store_clipped<S: Simd, V: SimdBase<S>>(vector: V, data: &mut [V::Element], at: usize) {
    // Inlined, it would make the compiler store every vector in pieces.
    #[cold]
    #[inline(never)]
    fn store_some<S: Simd, V: SimdBase<S>>(vector: V, data: &mut [V::Element], at: usize) {
        let room = data.get_mut(at..).unwrap_or_default();
        room.copy_from_slice(&vector.as_slice()[..room.len()]);
    }
    match data.get_mut(at..at + V::LEN) {
        Some(room) => vector.store_slice(room),
        None => store_some(std::hint::black_box(vector), data, at),
    }
}

/// Long rows are worked on in runs of this many samples. With a known length, their bounds checks go.
pub(crate) const RUN: usize = 192;

/// Fills a run with the vectors that `vector_at` makes for each place.
#[inline(always)]
pub(crate) fn write_run<S: Simd, V: SimdBase<S>>(run: &mut [V::Element], vector_at: impl Fn(usize) -> V) {
    for at in (0..run.len().div_ceil(V::LEN).min(RUN / V::LEN)).map(|vector| vector * V::LEN) {
        store_clipped(vector_at(at), run, at);
    }
}

#[cfg(target_arch = "x86_64")]
mod instruction {
    use std::arch::x86_64::{
        _mm_mulhrs_epi16, _mm256_mulhrs_epi16, _mm256_unpackhi_epi16, _mm256_unpacklo_epi16,
        _mm512_mulhrs_epi16, _mm512_unpackhi_epi16, _mm512_unpacklo_epi16,
    };

    use fearless_simd::{Avx2, Avx512, SimdInto, Sse4_2, i16x8, i16x16, i16x32, kernel};

    kernel!(
        #[inline(always)]
        pub fn avx512(token: Avx512, a: i16x32<Avx512>, b: i16x32<Avx512>) -> i16x32<Avx512> {
            _mm512_mulhrs_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn avx2(token: Avx2, a: i16x16<Avx2>, b: i16x16<Avx2>) -> i16x16<Avx2> {
            _mm256_mulhrs_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn sse(token: Sse4_2, a: i16x8<Sse4_2>, b: i16x8<Sse4_2>) -> i16x8<Sse4_2> {
            _mm_mulhrs_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn zip_low_avx512(token: Avx512, a: i16x32<Avx512>, b: i16x32<Avx512>) -> i16x32<Avx512> {
            _mm512_unpacklo_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn zip_high_avx512(token: Avx512, a: i16x32<Avx512>, b: i16x32<Avx512>) -> i16x32<Avx512> {
            _mm512_unpackhi_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn zip_low_avx2(token: Avx2, a: i16x16<Avx2>, b: i16x16<Avx2>) -> i16x16<Avx2> {
            _mm256_unpacklo_epi16(a.into(), b.into()).simd_into(token)
        }
    );
    kernel!(
        #[inline(always)]
        pub fn zip_high_avx2(token: Avx2, a: i16x16<Avx2>, b: i16x16<Avx2>) -> i16x16<Avx2> {
            _mm256_unpackhi_epi16(a.into(), b.into()).simd_into(token)
        }
    );
}

#[cfg(target_arch = "aarch64")]
mod instruction {
    use std::arch::aarch64::vqrdmulhq_s16;

    use fearless_simd::{Neon, SimdInto, i16x8, kernel};

    kernel!(
        #[inline(always)]
        pub fn neon(token: Neon, a: i16x8<Neon>, b: i16x8<Neon>) -> i16x8<Neon> {
            vqrdmulhq_s16(a.into(), b.into()).simd_into(token)
        }
    );
}

/// Applies `instruction` to as many registers `R` as make up `V`.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn by_registers<S: Simd, T: Simd, V: SimdBase<S, Element = i16>, R: SimdBase<T, Element = i16>>(
    token: T,
    instruction: impl Fn(T, R, R) -> R,
    mut a: V,
    b: V,
) -> V {
    for register in 0..V::LEN / R::LEN {
        let at = register * R::LEN;
        let result = instruction(token, load(token, a.as_slice(), at), load(token, b.as_slice(), at));
        store(result, a.as_mut_slice(), at);
    }
    a
}

/// `(a * b) / 32768`, rounded: `b` is a fraction in Q15.
#[inline(always)]
pub(crate) fn mul_q15<S: Simd, V: SimdBase<S, Element = i16>>(mut a: V, b: V) -> V {
    #[cfg(target_arch = "x86_64")]
    {
        let level = a.token().level();
        if let (Some(token), 32) = (level.as_avx512(), V::LEN) {
            return by_registers(token, instruction::avx512, a, b);
        }
        if let Some(token) = level.as_avx2() {
            return by_registers(token, instruction::avx2, a, b);
        }
        if let Some(token) = level.as_sse4_2() {
            return by_registers(token, instruction::sse, a, b);
        }
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(token) = a.token().level().as_neon() {
        return by_registers(token, instruction::neon, a, b);
    }
    for (a, &b) in a.as_mut_slice().iter_mut().zip(b.as_slice()) {
        *a = ((i32::from(*a) * i32::from(b) + (1 << 14)) >> 15) as i16;
    }
    a
}

/// Interleaves the first halves, and the second halves, of each group of 8 lanes.
#[inline(always)]
fn zip_within_groups<S: Simd>(a: S::i16s, b: S::i16s) -> (S::i16s, S::i16s) {
    #[cfg(target_arch = "x86_64")]
    {
        use instruction::{zip_high_avx2, zip_high_avx512, zip_low_avx2, zip_low_avx512};
        let level = a.token().level();
        if let (Some(token), 32) = (level.as_avx512(), S::i16s::LEN) {
            return (by_registers(token, zip_low_avx512, a, b), by_registers(token, zip_high_avx512, a, b));
        }
        if let (Some(token), 16) = (level.as_avx2(), S::i16s::LEN) {
            return (by_registers(token, zip_low_avx2, a, b), by_registers(token, zip_high_avx2, a, b));
        }
    }
    assert_eq!(S::i16s::LEN, 8, "other instruction sets have one group to a vector");
    a.interleave(b)
}

/// Transposes each square of 8×8 lanes.
#[inline(always)]
pub(crate) fn transposed<S: Simd>(mut rows: [S::i16s; 8]) -> [S::i16s; 8] {
    for _ in 0..3 {
        let before = rows;
        for row in 0..4 {
            (rows[2 * row], rows[2 * row + 1]) = zip_within_groups::<S>(before[row], before[row + 4]);
        }
    }
    rows
}

/// `from + share * (to - from)`, with `share` in Q15. Equal ends give that value exactly.
#[inline(always)]
pub(crate) fn blend<S: Simd, V: SimdBase<S, Element = i16>>(from: V, to: V, share: V) -> V {
    from + mul_q15(to - from, share)
}

/// A fraction from -1 to 1 in Q15.
#[inline(always)]
pub(crate) fn q15(fraction: f32) -> i16 {
    (fraction * 32768.0).round() as i16
}

/// Adding this leaves a small number, rounded, in the low bits of the sum's mantissa.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// Rounds a number below 2²² without the range checks that keep `as` off the vector unit.
#[inline(always)]
pub(crate) fn nearest(value: f32) -> i32 {
    (value + ROUNDER).to_bits() as i32 - ROUNDER.to_bits() as i32
}

/// For each byte of a vector: the one that it is taken from, within its group of 16.
const fn byte_pattern(kept_bits: u8, flipped_bits: u8) -> [u8; 64] {
    let (mut indices, mut byte) = ([0; 64], 0);
    while byte < 64 {
        indices[byte] = (byte as u8 & kept_bits) ^ flipped_bits;
        byte += 1;
    }
    indices
}

/// Exchanges each even lane of 32 bits with the odd one after it.
#[inline(always)]
pub(crate) fn exchanged<S: Simd, V: SimdBase<S, ByteVector = S::u8s>>(vector: V) -> V {
    let pattern: S::u8s = load(vector.token(), &const { byte_pattern(15, 4) }, 0);
    V::from_bytes(vector.to_bytes().swizzle_dyn_within_blocks(pattern))
}

#[inline(always)]
pub(crate) fn odd_lanes<S: Simd>(simd: S) -> S::mask32s {
    load::<S, S::i32s>(simd, [[0, 1]; MAX_F32_LANES / 2].as_flattened(), 0).simd_eq(1)
}

/// Gives `f32` lanes to the pairs of samples under them.
#[derive(Clone, Copy)]
pub(crate) struct Pairs<S: Simd>(S::u8s);

impl<S: Simd> Pairs<S> {
    /// Each lane goes to its own pair.
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self::hidden(simd, &const { byte_pattern(13, 0) })
    }

    /// The even lanes, and the odd ones, go to the pairs under both.
    #[inline(always)]
    pub fn over_quads(simd: S) -> [Self; 2] {
        [Self::hidden(simd, &const { byte_pattern(9, 0) }), Self::hidden(simd, &const { byte_pattern(9, 4) })]
    }

    /// If the optimiser knew the pattern, it would make two shuffles of one.
    #[inline(always)]
    fn hidden(simd: S, pattern: &[u8; 64]) -> Self {
        Self(load(simd, std::hint::black_box(pattern), 0))
    }

    /// Of `value * scale`, rounded.
    #[inline(always)]
    pub fn of(self, value: S::f32s, scale: S::f32s) -> S::i16s {
        value.mul_add(scale, ROUNDER).bitcast::<S::u8s>().swizzle_dyn_within_blocks(self.0).bitcast()
    }
}

/// The row that `earlier` and `current` are consecutive parts of, one and two lanes further back.
#[inline(always)]
pub(crate) fn delayed<S: Simd>(earlier: S::f32s, current: S::f32s) -> (S::f32s, S::f32s) {
    match S::f32s::LEN {
        16 => (earlier.slide::<15>(current), earlier.slide::<14>(current)),
        8 => (earlier.slide::<7>(current), earlier.slide::<6>(current)),
        _ => (earlier.slide::<3>(current), earlier.slide::<2>(current)),
    }
}

/// The most `f32` lanes that any instruction set has. Rows of a block are padded to a multiple of it.
pub(crate) const MAX_F32_LANES: usize = 16;

/// [`load`] with its type named, for use inside expressions.
#[inline(always)]
pub(crate) fn load_f32<S: Simd>(simd: S, from: &[f32], at: usize) -> S::f32s {
    load(simd, from, at)
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

/// Where the whole vectors in `length` samples start.
#[inline(always)]
pub(crate) fn vector_starts<S: Simd>(length: usize) -> impl Iterator<Item = usize> {
    (0..length / S::f32s::LEN).map(|index| index * S::f32s::LEN)
}

/// Each lane plus all the lanes before it.
///
/// Hide `zero` from the optimiser. It would shift with `vexpandps`, which on Zen 4 waits for the
/// register that it overwrites, and so chains one vector to the next.
#[inline(always)]
pub(crate) fn prefix_sum<S: Simd>(mut lanes: S::f32s, zero: f32) -> S::f32s {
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

/// Zero up to `from`, one from `to` on, and a line between.
#[inline(always)]
pub(crate) fn ramp(value: f32, [from, to]: [f32; 2]) -> f32 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}
