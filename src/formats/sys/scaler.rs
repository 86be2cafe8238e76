//! Conversion between sizes and pixel formats.

use std::ffi::{CStr, c_int};
use std::ptr;

use anyhow::{Context, Result, ensure};
use ffmpeg_next::ffi;
use ffmpeg_next::software::scaling::Flags;

use super::error::{allocated, check};
use super::frame::RawFrame;
use super::pixel_format::PixelFormat;

/// All that decides a conversion, of either side: format, size, YUV matrix and full range.
type Side = (PixelFormat, (usize, usize), Option<i32>, Option<bool>);

/// Where the first 4:2:0 chroma row of the top and of the bottom field lies, in 256ths of the field's rows.
const FIELD_CHROMA_POSITIONS: [i64; 2] = [64, 192];

pub struct Scaler {
    /// Null until the first frame.
    context: *mut ffi::SwsContext,
    sides: Option<[Side; 2]>,
    /// The parity, if the frames are single fields.
    field: Option<usize>,
}

// SAFETY: the context is tied to no thread.
unsafe impl Send for Scaler {}

impl Default for Scaler {
    fn default() -> Self {
        Self { context: ptr::null_mut(), sides: None, field: None }
    }
}

impl Drop for Scaler {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours, or null.
        unsafe { ffi::sws_freeContext(self.context) };
    }
}

impl Scaler {
    /// For frames that hold the top field (0) or the bottom field (1) of interlaced ones.
    pub fn for_field(parity: usize) -> Self {
        Self { context: ptr::null_mut(), sides: None, field: Some(parity) }
    }

    /// Fills `target`, going by both frames' colour tags.
    pub fn convert(&mut self, source: &RawFrame, target: &mut RawFrame) -> Result<()> {
        ensure!(source.is_picture() && target.is_picture(), "a frame has no picture");
        let side = |frame: &RawFrame| {
            (frame.format(), frame.size(), frame.colour().matrix, frame.colour().full_range)
        };
        let sides = [side(source), side(target)];
        if self.sides != Some(sides) {
            *self = Self::new(sides, self.field)
                .with_context(|| format!("cannot convert {} to {}", sides[0].0.name(), sides[1].0.name()))?;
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

    fn new(sides: [Side; 2], field: Option<usize>) -> Result<Self> {
        // SAFETY: takes no arguments.
        let context = allocated(unsafe { ffi::sws_alloc_context() })?;
        let scaler = Self { context, sides: Some(sides), field };
        let set = |name: &CStr, value: i64| {
            // SAFETY: the context has a class, and the name is terminated.
            check(unsafe { ffi::av_opt_set_int(scaler.context.cast(), name.as_ptr(), value, 0) })
        };
        let flags = Flags::BICUBIC | Flags::ACCURATE_RND | Flags::FULL_CHR_H_INT | Flags::FULL_CHR_H_INP;
        set(c"sws_flags", flags.bits().into())?;
        let names = [
            [c"src_format", c"srcw", c"srch", c"src_range", c"src_v_chr_pos"],
            [c"dst_format", c"dstw", c"dsth", c"dst_range", c"dst_v_chr_pos"],
        ];
        for ((format, size, _, full_range), [format_key, width, height, range, chroma]) in
            sides.into_iter().zip(names)
        {
            set(format_key, format.0.into())?;
            set(width, size.0 as i64)?;
            set(height, size.1 as i64)?;
            // The ranges must be known before the start, or a plain copy is chosen that ignores them.
            set(range, (full_range == Some(true) && !format.is_rgb()).into())?;
            if let Some(parity) = field.filter(|_| format.chroma_shift_down() == 1) {
                set(chroma, FIELD_CHROMA_POSITIONS[parity % 2])?;
            }
        }
        // SAFETY: the context is valid, filters may be null, and the tables are static.
        unsafe {
            check(ffi::sws_init_context(scaler.context, ptr::null_mut(), ptr::null_mut()))?;
            // An unknown matrix gives BT.601's.
            let [from, to] = sides.map(|(format, _, matrix, full_range)| {
                (
                    ffi::sws_getCoefficients(matrix.unwrap_or(0)),
                    c_int::from(full_range.unwrap_or(format.is_rgb() || format.is_grey())),
                )
            });
            ffi::sws_setColorspaceDetails(scaler.context, from.0, from.1, to.0, to.1, 0, 1 << 16, 1 << 16);
        }
        Ok(scaler)
    }
}
