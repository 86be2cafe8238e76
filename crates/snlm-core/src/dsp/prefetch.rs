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

    #[inline(always)]
    pub fn below(self, rows: isize) -> Self {
        Self { first: self.first.wrapping_add_signed(rows * self.stride as isize), ..self }
    }

    /// Starts to fetch the cache line of one byte.
    #[inline(always)]
    pub fn fetch(self, byte: usize, row: usize) {
        fetch(std::ptr::without_provenance(self.first.wrapping_add(row * self.stride + byte)));
    }

    /// Starts to fetch so many `bytes` of a row. The processor does not foresee a walk down a narrow strip.
    #[inline(always)]
    pub fn fetch_row(self, row: isize, bytes: usize) {
        for line in 0..bytes / CACHE_LINE + 1 {
            self.below(row).fetch(line * CACHE_LINE, 0);
        }
    }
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
