//! The DCT-II of 8 vectors, lane by lane, and its inverse.
//!
//! Neither is normalised: coefficient `k` is its orthonormal value times [`scale`]`(k)`, and the
//! inverse expects it divided by the square of that. Lanes may be floats or fixed point: `times`
//! multiplies them by a fraction.

use std::ops::{Add, Sub};

pub(crate) const SIDE: usize = 8;

const TAN_1_16: f32 = 0.198_912_37;
const TAN_2_16: f32 = 0.414_213_57;
const TAN_3_16: f32 = 0.668_178_6;
const HALF_ROOT: f32 = std::f32::consts::FRAC_1_SQRT_2;

pub(crate) trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> {}

impl<V: Copy + Add<Output = V> + Sub<Output = V>> Lanes for V {}

pub(crate) fn scale(k: usize) -> f32 {
    let angle = std::f32::consts::PI * k.min(SIDE - k) as f32 / (2 * SIDE) as f32;
    if k == 0 { (SIDE as f32).sqrt() } else { (SIDE as f32 / 2.0).sqrt() / angle.cos() }
}

/// `(a + t b, t a - b)`: a scaled reflection, which is its own transpose.
#[inline(always)]
fn turn<V: Lanes>(a: V, b: V, tangent: f32, times: &impl Fn(V, f32) -> V) -> (V, V) {
    (a + times(b, tangent), times(a, tangent) - b)
}

#[inline(always)]
pub(crate) fn forward<V: Lanes>(
    [x0, x1, x2, x3, x4, x5, x6, x7]: [V; SIDE],
    times: impl Fn(V, f32) -> V,
) -> [V; SIDE] {
    let [s0, s1, s2, s3] = [x0 + x7, x1 + x6, x2 + x5, x3 + x4];
    let [d0, d1, d2, d3] = [x0 - x7, x1 - x6, x2 - x5, x3 - x4];
    let (outer, inner) = (s0 + s3, s1 + s2);
    let (y2, y6) = turn(s0 - s3, s1 - s2, TAN_2_16, &times);
    let (sum, difference) = (times(d1 + d2, HALF_ROOT), times(d1 - d2, HALF_ROOT));
    let (y1, y7) = turn(d0 + sum, difference + d3, TAN_1_16, &times);
    let (y3, y5) = turn(d0 - sum, difference - d3, TAN_3_16, &times);
    [outer + inner, y1, y2, y3, outer - inner, y5, y6, y7]
}

#[inline(always)]
pub(crate) fn inverse<V: Lanes>(
    [y0, y1, y2, y3, y4, y5, y6, y7]: [V; SIDE],
    times: impl Fn(V, f32) -> V,
) -> [V; SIDE] {
    let ((outer, inner), (outer_odd, inner_odd)) = ((y0 + y4, y0 - y4), turn(y2, y6, TAN_2_16, &times));
    let [s0, s1, s2, s3] = [outer + outer_odd, inner + inner_odd, inner - inner_odd, outer - outer_odd];
    let ((p, q), (r, s)) = (turn(y1, y7, TAN_1_16, &times), turn(y3, y5, TAN_3_16, &times));
    let (sum, difference) = (p - r, q + s);
    let [d0, d1, d2, d3] =
        [p + r, times(sum + difference, HALF_ROOT), times(sum - difference, HALF_ROOT), q - s];
    [s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0]
}
