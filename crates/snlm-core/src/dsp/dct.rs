//! The DCT-II of 8 vectors, lane by lane, and its inverse.
//!
//! Neither is normalised: coefficient `k` is its orthonormal value times [`scale`]`(k)`, and the
//! inverse expects it divided by the square of that.

use fearless_simd::prelude::*;

pub(crate) const SIDE: usize = 8;

const TAN_1_16: f32 = 0.198_912_37;
const TAN_2_16: f32 = 0.414_213_57;
const TAN_3_16: f32 = 0.668_178_6;
const HALF_ROOT: f32 = std::f32::consts::FRAC_1_SQRT_2;

pub(crate) fn scale(k: usize) -> f32 {
    let angle = std::f32::consts::PI * k.min(SIDE - k) as f32 / (2 * SIDE) as f32;
    if k == 0 { (SIDE as f32).sqrt() } else { (SIDE as f32 / 2.0).sqrt() / angle.cos() }
}

/// `(a + t b, t a - b)`: a scaled reflection, which is its own transpose.
#[inline(always)]
fn turn<S: Simd>(a: S::f32s, b: S::f32s, tangent: f32) -> (S::f32s, S::f32s) {
    (b.mul_add(tangent, a), a.mul_sub(tangent, b))
}

#[inline(always)]
fn forward_4<S: Simd>([a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 4] {
    let (outer, inner) = (a + d, b + c);
    let (first, third) = turn::<S>(a - d, b - c, TAN_2_16);
    [outer + inner, first, outer - inner, third]
}

#[inline(always)]
fn inverse_4<S: Simd>([mean, first, second, third]: [S::f32s; 4]) -> [S::f32s; 4] {
    let (outer, inner) = (mean + second, mean - second);
    let (outer_odd, inner_odd) = turn::<S>(first, third, TAN_2_16);
    [outer + outer_odd, inner + inner_odd, inner - inner_odd, outer - outer_odd]
}

#[inline(always)]
pub(crate) fn forward<S: Simd>([x0, x1, x2, x3, x4, x5, x6, x7]: &mut [S::f32s; SIDE]) {
    let (d0, d1, d2, d3) = (*x0 - *x7, *x1 - *x6, *x2 - *x5, *x3 - *x4);
    [*x0, *x2, *x4, *x6] = forward_4::<S>([*x0 + *x7, *x1 + *x6, *x2 + *x5, *x3 + *x4]);
    let (sum, difference) = (d1 + d2, d1 - d2);
    (*x1, *x7) = turn::<S>(sum.mul_add(HALF_ROOT, d0), difference.mul_add(HALF_ROOT, d3), TAN_1_16);
    (*x3, *x5) = turn::<S>(sum.mul_add(-HALF_ROOT, d0), difference.mul_sub(HALF_ROOT, d3), TAN_3_16);
}

#[inline(always)]
pub(crate) fn inverse<S: Simd>([x0, x1, x2, x3, x4, x5, x6, x7]: &mut [S::f32s; SIDE]) {
    let [e0, e1, e2, e3] = inverse_4::<S>([*x0, *x2, *x4, *x6]);
    let ((p, q), (r, s)) = (turn::<S>(*x1, *x7, TAN_1_16), turn::<S>(*x3, *x5, TAN_3_16));
    let (sum, difference) = (p - r, q + s);
    let (d0, d1, d2, d3) = (p + r, sum + difference, sum - difference, q - s);
    (*x0, *x7) = (e0 + d0, e0 - d0);
    (*x1, *x6) = (d1.mul_add(HALF_ROOT, e1), d1.mul_add(-HALF_ROOT, e1));
    (*x2, *x5) = (d2.mul_add(HALF_ROOT, e2), d2.mul_add(-HALF_ROOT, e2));
    (*x3, *x4) = (e3 + d3, e3 - d3);
}
