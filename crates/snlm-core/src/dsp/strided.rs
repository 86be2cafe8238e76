//! Access to a small rectangle of samples with one bounds check, where a check for each row would
//! cost as much as the arithmetic.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use super::view::View;

/// `H` rows of `W` samples.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a, const W: usize, const H: usize> {
    first: NonNull<i16>,
    stride: usize,
    samples: PhantomData<&'a [i16]>,
}

impl<'a, const W: usize, const H: usize> Strided<'a, W, H> {
    /// The rectangle whose corner is the view's origin.
    #[inline(always)]
    pub fn new(view: View<'a, i16>) -> Self {
        let stride = view.stride;
        let samples = &view.data[view.origin..][..stride.saturating_mul(H - 1).saturating_add(W)];
        Self { first: NonNull::from(samples).cast(), stride, samples: PhantomData }
    }

    #[inline(always)]
    pub fn row(self, y: usize) -> &'a [i16; W] {
        assert!(y < H);
        // SAFETY: `first` starts `stride * (H - 1) + W` samples of a slice that lives for `'a`, as `new`
        // or `Bands::new` checked, and row `y < H` lies within them.
        unsafe { self.first.add(y * self.stride).cast().as_ref() }
    }
}

/// Rectangles of `H` rows of `W` samples, each below the one before.
#[derive(Clone, Copy)]
pub(crate) struct Bands<'a, const W: usize, const H: usize> {
    top: Strided<'a, W, H>,
    first: isize,
    count: usize,
}

impl<'a, const W: usize, const H: usize> Bands<'a, W, H> {
    /// Those with these numbers, where the corner of number 0 is the view's origin.
    pub fn new(view: View<'a, i16>, numbers: Range<isize>) -> Self {
        let (view, count) = (view.at(0, numbers.start * H as isize), numbers.len());
        let rows = count.saturating_mul(H).saturating_sub(1);
        let samples = &view.data[view.origin..][..view.stride.saturating_mul(rows).saturating_add(W)];
        let top = Strided { first: NonNull::from(samples).cast(), stride: view.stride, samples: PhantomData };
        Self { top, first: numbers.start, count }
    }

    #[inline(always)]
    pub fn band(&self, number: isize) -> Strided<'a, W, H> {
        let index = number.wrapping_sub(self.first) as usize;
        assert!(index < self.count);
        // SAFETY: `new` took a slice that holds `count` bands, and this is one of them.
        Strided { first: unsafe { self.top.first.add(index * H * self.top.stride) }, ..self.top }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;

    #[test]
    fn bands_give_their_own_rows_and_refuse_all_others() {
        let samples: Vec<i16> = (0..60).collect();
        let view = View::new(&samples, 10).at(7, 2);
        let bands = Bands::<3, 2>::new(view, -1..2);
        assert_eq!(bands.band(-1).row(0), &[7, 8, 9]);
        assert_eq!(bands.band(1).row(1), &[57, 58, 59]);
        for number in [-2, 2] {
            assert!(catch_unwind(|| bands.band(number).row(0)[0]).is_err());
        }
        for (x, numbers) in [(1, -1..2), (0, -2..2), (0, -1..3)] {
            assert!(catch_unwind(|| Bands::<3, 2>::new(view.at(x, 0), numbers).count).is_err());
        }
    }
}
