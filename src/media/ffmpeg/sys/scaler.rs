//! Conversion between sizes and pixel formats.

use std::ffi::c_int;
use std::ptr;

use anyhow::{Result, ensure};
use ffmpeg_next::ffi;
use ffmpeg_next::software::scaling::Flags;

use super::{PixelFormat, RawFrame, check};

/// All that decides a conversion, of either side: format, size, YUV matrix and full range.
type Side = (PixelFormat, (usize, usize), Option<i32>, Option<bool>);

pub struct Scaler {
    /// Null until the first frame.
    context: *mut ffi::SwsContext,
    sides: Option<[Side; 2]>,
}

// SAFETY: the context is tied to no thread.
unsafe impl Send for Scaler {}

impl Default for Scaler {
    fn default() -> Self {
        Self { context: ptr::null_mut(), sides: None }
    }
}

impl Drop for Scaler {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours, or null.
        unsafe { ffi::sws_freeContext(self.context) };
    }
}

impl Scaler {
    /// Fills `target`, going by both frames' colour tags.
    pub fn convert(&mut self, source: &RawFrame, target: &mut RawFrame) -> Result<()> {
        let side = |frame: &RawFrame| {
            (frame.format(), frame.size(), frame.colour().matrix, frame.colour().full_range)
        };
        let sides = [side(source), side(target)];
        if self.sides != Some(sides) {
            *self = Self::new(sides)?;
        }
        target.make_writable()?;
        let (from, to) = (source.fields(), target.fields());
        // SAFETY: the context was made for exactly these formats and sizes.
        let rows = unsafe {
            let (planes, strides) = (from.data.as_ptr().cast(), from.linesize.as_ptr());
            ffi::sws_scale(
                self.context,
                planes,
                strides,
                0,
                from.height,
                to.data.as_ptr(),
                to.linesize.as_ptr(),
            )
        };
        check(rows).map(drop)
    }

    fn new(sides: [Side; 2]) -> Result<Self> {
        let flags = Flags::BICUBIC | Flags::ACCURATE_RND | Flags::FULL_CHR_H_INT | Flags::FULL_CHR_H_INP;
        let [from, to] =
            sides.map(|(format, (width, height), ..)| (width as c_int, height as c_int, format.0));
        let (no_filter, no_parameters) = (ptr::null_mut(), ptr::null());
        // SAFETY: filters and parameters may be null.
        let context = unsafe {
            ffi::sws_getContext(
                from.0,
                from.1,
                from.2,
                to.0,
                to.1,
                to.2,
                flags.bits(),
                no_filter,
                no_filter,
                no_parameters,
            )
        };
        ensure!(!context.is_null(), "cannot convert {} to {}", sides[0].0.name(), sides[1].0.name());
        // SAFETY: the context is valid, and the tables are static; an unknown matrix gives BT.601's.
        unsafe {
            let [from, to] = sides.map(|(format, _, matrix, full_range)| {
                (
                    ffi::sws_getCoefficients(matrix.unwrap_or(0)),
                    c_int::from(full_range.unwrap_or(format.is_rgb())),
                )
            });
            ffi::sws_setColorspaceDetails(context, from.0, from.1, to.0, to.1, 0, 1 << 16, 1 << 16);
        }
        Ok(Self { context, sides: Some(sides) })
    }
}
