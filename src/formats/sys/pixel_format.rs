//! FFmpeg's pixel formats.

use std::ffi::{CString, c_int};

use anyhow::{Context, Result};
use ffmpeg_next::ffi;

use super::c_values::text;
use super::enums::{self, NO_FORMAT};
use super::error::check;
use crate::formats::colour::ColourModel;

/// Since FFmpeg 6, higher flags count a needlessly fine format as a loss too.
const TRUE_LOSSES: c_int = 0x3f;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat(pub(super) c_int);

impl PixelFormat {
    pub fn named(name: &str) -> Option<Self> {
        let name = CString::new(name).ok()?;
        // SAFETY: the string is terminated.
        let format = unsafe { enums::av_get_pix_fmt(name.as_ptr()) };
        (format != NO_FORMAT).then_some(Self(format))
    }

    pub fn name(self) -> String {
        // SAFETY: the call returns a static string or null.
        unsafe { text(enums::av_get_pix_fmt_name(self.0)) }
    }

    fn descriptor(self) -> Option<&'static ffi::AVPixFmtDescriptor> {
        // SAFETY: the call returns a static structure or null.
        unsafe { enums::av_pix_fmt_desc_get(self.0).as_ref() }
    }

    fn has_flag(self, flags: c_int) -> bool {
        self.descriptor().is_some_and(|descriptor| descriptor.flags & flags as u64 != 0)
    }

    pub fn is_rgb(self) -> bool {
        self.has_flag(ffi::AV_PIX_FMT_FLAG_RGB | ffi::AV_PIX_FMT_FLAG_PAL)
    }

    pub fn is_grey(self) -> bool {
        !self.is_rgb() && self.descriptor().is_some_and(|descriptor| descriptor.nb_components < 3)
    }

    /// Whether it is one of the `yuvj` formats, which are of full range by name.
    pub fn is_jpeg(self) -> bool {
        self.name().starts_with("yuvj")
    }

    pub fn model(self) -> ColourModel {
        match () {
            () if self.is_rgb() => ColourModel::Rgb,
            () if self.is_grey() => ColourModel::Grey,
            () if self.is_jpeg() => ColourModel::Jpeg,
            () => ColourModel::Yuv,
        }
    }

    pub fn depth(self) -> u32 {
        self.descriptor().map_or(0, |descriptor| descriptor.comp[0].depth as u32)
    }

    pub fn has_alpha(self) -> bool {
        self.has_flag(ffi::AV_PIX_FMT_FLAG_ALPHA)
    }

    pub fn has_palette(self) -> bool {
        self.has_flag(ffi::AV_PIX_FMT_FLAG_PAL)
    }

    /// Whether its frames lie in a graphics card's memory.
    pub fn is_on_device(self) -> bool {
        self.has_flag(ffi::AV_PIX_FMT_FLAG_HWACCEL)
    }

    /// The logarithm of the luma rows to a chroma row.
    pub fn chroma_shift_down(self) -> u8 {
        self.descriptor().map_or(0, |descriptor| descriptor.log2_chroma_h)
    }

    /// Whether planar integers of up to 16 bits can stand for its samples.
    pub fn is_filterable(self) -> bool {
        let foreign = ffi::AV_PIX_FMT_FLAG_FLOAT | ffi::AV_PIX_FMT_FLAG_BAYER | ffi::AV_PIX_FMT_FLAG_HWACCEL;
        !self.has_flag(foreign) && (1..=16).contains(&self.depth())
    }

    /// The bytes in a row, and the rows, of each plane.
    pub(super) fn plane_shapes(self, (width, height): (usize, usize)) -> Result<Vec<(usize, usize)>> {
        let mut row_bytes = [0; 4];
        // SAFETY: the call writes four numbers.
        check(unsafe { enums::av_image_fill_linesizes(row_bytes.as_mut_ptr(), self.0, width.try_into()?) })
            .with_context(|| format!("{} has no planes in memory", self.name()))?;
        let rows = |plane| {
            if matches!(plane, 1 | 2) { height.div_ceil(1 << self.chroma_shift_down()) } else { height }
        };
        let planes = row_bytes.into_iter().take_while(|&bytes| bytes > 0).enumerate();
        Ok(planes.map(|(plane, bytes)| (bytes as usize, rows(plane))).collect())
    }

    /// The member of `choices` that loses least of this format, and whether it loses anything but alpha.
    pub fn nearest(self, choices: &[Self], alpha: bool) -> Option<(Self, bool)> {
        let list: Vec<_> = choices.iter().map(|format| format.0).chain([NO_FORMAT]).collect();
        // SAFETY: the list is terminated.
        let best = unsafe {
            enums::avcodec_find_best_pix_fmt_of_list(
                list.as_ptr(),
                self.0,
                alpha.into(),
                std::ptr::null_mut(),
            )
        };
        (best != NO_FORMAT)
            .then(|| (Self(best), enums::av_get_pix_fmt_loss(best, self.0, 0) & TRUE_LOSSES != 0))
    }
}
