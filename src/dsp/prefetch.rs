//! A hint to the cache.
#![allow(unsafe_code)]

pub(crate) const CACHE_LINE: usize = 64;

/// Rows that will be needed soon. It is only an address, so it borrows nothing and may point anywhere.
#[derive(Clone, Copy)]
pub(crate) struct Ahead {
    first: usize,
    /// In bytes.
    stride: usize,
}

impl Ahead {
    #[inline(always)]
    pub fn new<T>(first: *const T, stride: usize) -> Self {
        Self { first: first.addr(), stride: stride * size_of::<T>() }
    }

    /// The rows that begin `skipped` rows below the first of two adjacent ones.
    #[inline(always)]
    pub fn of_rows<T>([upper, lower]: [&[T]; 2], skipped: usize) -> Self {
        let (first, second) = (upper.as_ptr().addr(), lower.as_ptr().addr());
        let stride = if lower.is_empty() { 0 } else { second - first };
        Self { first: first + skipped * stride, stride }
    }

    #[inline(always)]
    pub fn fetch(self, byte: usize, row: usize) {
        fetch(std::ptr::without_provenance(self.first.wrapping_add(row * self.stride + byte)));
    }
}

/// Asks for the cache line of a sample that will be read soon. Any index will do.
#[inline(always)]
pub(crate) fn prefetch<T>(data: &[T], index: usize) {
    fetch(data.as_ptr().wrapping_add(index).cast());
}

#[inline(always)]
fn fetch(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch neither reads nor faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
