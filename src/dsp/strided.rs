//! Access to a small rectangle of samples with one bounds check, where a check for each row would
//! cost as much as the arithmetic.

#![allow(unsafe_code)]

use std::marker::PhantomData;

use super::plane::View;

/// `H` rows of `W` samples.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a, const W: usize, const H: usize> {
    first: *const i16,
    stride: usize,
    samples: PhantomData<&'a [i16]>,
}

impl<'a, const W: usize, const H: usize> Strided<'a, W, H> {
    /// The rectangle whose corner is the view's origin.
    #[inline(always)]
    pub fn new(view: View<'a, i16>) -> Self {
        let stride = view.stride;
        let samples = &view.data[view.origin..][..stride.saturating_mul(H - 1).saturating_add(W)];
        Self { first: samples.as_ptr(), stride, samples: PhantomData }
    }

    #[inline(always)]
    pub fn row(self, y: usize) -> &'a [i16; W] {
        assert!(y < H);
        // SAFETY: `new` took a slice of `stride * (H - 1) + W` samples that lives for `'a`, and
        // row `y < H` lies within it.
        unsafe { &*self.first.add(y * self.stride).cast() }
    }
}
