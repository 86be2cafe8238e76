//! Two `f32` vectors that go through the same operations.
//!
//! A weight ends a long chain of dependent operations. Interleaving the chains of two neighbours hides
//! their latency.

use std::ops::{Add, Mul};

use fearless_simd::prelude::*;

use super::lanes::{delayed, load, store};

#[derive(Clone, Copy)]
pub(crate) struct VectorPair<S: Simd>(pub S::f32s, pub S::f32s);

impl<S: Simd> VectorPair<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self::both(S::f32s::splat(simd, value))
    }

    #[inline(always)]
    pub fn both(vector: S::f32s) -> Self {
        Self(vector, vector)
    }

    #[inline(always)]
    pub fn load<const N: usize>(simd: S, rows: &[[f32; N]; 2], at: usize) -> Self {
        Self(load(simd, &rows[0], at), load(simd, &rows[1], at))
    }

    /// Stores the first `COUNT`. The compiler drops the work for a vector that is never stored.
    #[inline(always)]
    pub fn store<const COUNT: usize>(self, rows: &mut [impl AsMut<[f32]>; 2], at: usize) {
        store(self.0, rows[0].as_mut(), at);
        if COUNT > 1 {
            store(self.1, rows[1].as_mut(), at);
        }
    }

    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0), self.1.mul_add(factor.1, term.1))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.min(other.1))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0), self.1.max(other.1))
    }

    /// The rows one and two lanes further back, given the part of them that came before.
    #[inline(always)]
    pub fn delayed(self, earlier: Self) -> (Self, Self) {
        let (first, second) = (delayed::<S>(earlier.0, self.0), delayed::<S>(earlier.1, self.1));
        (Self(first.0, second.0), Self(first.1, second.1))
    }
}

impl<S: Simd> Add for VectorPair<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl<S: Simd> Mul for VectorPair<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0, self.1 * other.1)
    }
}
