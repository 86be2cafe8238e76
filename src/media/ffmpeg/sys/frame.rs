//! Decoded pictures and sound, and pixel formats.

use std::ffi::{CString, c_int};
use std::slice;

use anyhow::{Result, ensure};
use ffmpeg_next::ffi;
pub use ffmpeg_next::ffi::AVFrameSideDataType as FrameSideKind;

use super::{allocated, check, elements, ratio, rational, text, timestamp};
use crate::media::{ChromaSiting, ColourTags, FieldOrder, Ratio};

/// In the order of FFmpeg's numbers, from 1.
const SITINGS: [ChromaSiting; 6] = {
    use ChromaSiting::*;
    [Left, Centre, TopLeft, Top, BottomLeft, Bottom]
};
/// H.273's code point for a matrix, primaries or a transfer that is not stated.
const UNSPECIFIED: c_int = 2;

/// Since FFmpeg 6, higher flags count a needlessly fine format as a loss too.
const TRUE_LOSSES: c_int = 0x3f;

/// Range, chroma location, matrix, primaries and transfer. They come from files and can be any
/// number, so they are never read as the Rust enums that the bindings declare.
pub(super) type ColourCodes = [c_int; 5];

pub(super) fn colour_tags([range, siting, matrix, primaries, transfer]: ColourCodes) -> ColourTags {
    let stated = |code: c_int| Some(code).filter(|&code| (0..256).contains(&code) && code != UNSPECIFIED);
    ColourTags {
        full_range: [None, Some(false), Some(true)].get(range as usize).copied().flatten(),
        siting: SITINGS.get((siting as usize).wrapping_sub(1)).copied(),
        matrix: stated(matrix),
        primaries: stated(primaries).filter(|&code| code != 0),
        transfer: stated(transfer).filter(|&code| code != 0),
    }
}

pub(super) fn colour_codes(tags: ColourTags) -> ColourCodes {
    [
        tags.full_range.map_or(0, |full| 1 + c_int::from(full)),
        SITINGS.iter().position(|&siting| Some(siting) == tags.siting).map_or(0, |index| index as c_int + 1),
        tags.matrix.unwrap_or(UNSPECIFIED),
        tags.primaries.unwrap_or(UNSPECIFIED),
        tags.transfer.unwrap_or(UNSPECIFIED),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat(pub(super) ffi::AVPixelFormat);

impl PixelFormat {
    pub fn named(name: &str) -> Option<Self> {
        let name = CString::new(name).ok()?;
        // SAFETY: the string is terminated.
        let format = unsafe { ffi::av_get_pix_fmt(name.as_ptr()) };
        (format != ffi::AVPixelFormat::AV_PIX_FMT_NONE).then_some(Self(format))
    }

    pub fn name(self) -> String {
        // SAFETY: the call returns a static string or null.
        unsafe { text(ffi::av_get_pix_fmt_name(self.0)) }
    }

    fn descriptor(self) -> Option<&'static ffi::AVPixFmtDescriptor> {
        // SAFETY: the call returns a static structure or null.
        unsafe { ffi::av_pix_fmt_desc_get(self.0).as_ref() }
    }

    fn has_flag(self, flags: c_int) -> bool {
        self.descriptor().is_some_and(|descriptor| descriptor.flags & flags as u64 != 0)
    }

    pub fn is_rgb(self) -> bool {
        self.has_flag(ffi::AV_PIX_FMT_FLAG_RGB | ffi::AV_PIX_FMT_FLAG_PAL)
    }

    /// Whether planar integers of up to 16 bits can stand for its samples.
    pub fn is_filterable(self) -> bool {
        let foreign = ffi::AV_PIX_FMT_FLAG_FLOAT | ffi::AV_PIX_FMT_FLAG_BAYER | ffi::AV_PIX_FMT_FLAG_HWACCEL;
        !self.has_flag(foreign) && self.descriptor().is_some_and(|descriptor| descriptor.comp[0].depth <= 16)
    }

    /// The member of `choices` that loses least of this format, and whether it loses anything.
    pub fn nearest(self, choices: &[Self], alpha: bool) -> Option<(Self, bool)> {
        let none = ffi::AVPixelFormat::AV_PIX_FMT_NONE;
        let list: Vec<_> = choices.iter().map(|format| format.0).chain([none]).collect();
        // SAFETY: the list is terminated.
        unsafe {
            let best = ffi::avcodec_find_best_pix_fmt_of_list(
                list.as_ptr(),
                self.0,
                alpha.into(),
                std::ptr::null_mut(),
            );
            (best != none).then(|| {
                (Self(best), ffi::av_get_pix_fmt_loss(best, self.0, alpha.into()) & TRUE_LOSSES != 0)
            })
        }
    }
}

/// An `AVFrame`.
pub struct RawFrame(pub(super) *mut ffi::AVFrame);

// SAFETY: its buffers are counted atomically, and it is tied to no thread.
unsafe impl Send for RawFrame {}

impl Drop for RawFrame {
    fn drop(&mut self) {
        // SAFETY: the pointer is ours.
        unsafe { ffi::av_frame_free(&mut self.0) };
    }
}

impl RawFrame {
    pub fn empty() -> Result<Self> {
        // SAFETY: takes no arguments.
        allocated(unsafe { ffi::av_frame_alloc() }).map(Self)
    }

    /// A picture whose bytes are all ones, so that padding reads as opaque.
    pub fn picture(format: PixelFormat, (width, height): (usize, usize)) -> Result<Self> {
        let mut frame = Self::empty()?;
        let fields = frame.fields_mut();
        (fields.format, fields.width, fields.height) =
            (format.0 as c_int, width.try_into()?, height.try_into()?);
        // SAFETY: the frame has a format and a size, and each buffer is as long as it says.
        unsafe {
            check(ffi::av_frame_get_buffer(frame.0, 0))?;
            for buffer in frame.fields().buf.iter().filter_map(|buffer| buffer.as_ref()) {
                buffer.data.write_bytes(u8::MAX, buffer.size);
            }
        }
        Ok(frame)
    }

    pub(super) fn fields(&self) -> &ffi::AVFrame {
        // SAFETY: the pointer is valid while `self` lives.
        unsafe { &*self.0 }
    }

    pub(super) fn fields_mut(&mut self) -> &mut ffi::AVFrame {
        // SAFETY: the pointer is valid, and only `self` has it.
        unsafe { &mut *self.0 }
    }

    /// Only for pictures.
    pub fn format(&self) -> PixelFormat {
        // SAFETY: the number was set by a decoder or from this very enum.
        PixelFormat(unsafe { std::mem::transmute::<c_int, ffi::AVPixelFormat>(self.fields().format) })
    }

    pub fn size(&self) -> (usize, usize) {
        (self.fields().width as usize, self.fields().height as usize)
    }

    /// The decoder's best guess.
    pub fn timestamp(&self) -> Option<i64> {
        timestamp(self.fields().best_effort_timestamp)
    }

    /// As the frame's packet had it, right or wrong.
    pub fn packet_timestamp(&self) -> Option<i64> {
        timestamp(self.fields().pts)
    }

    pub fn duration(&self) -> Option<i64> {
        #[cfg(ffmpeg_6_0)]
        let duration = self.fields().duration;
        #[cfg(not(ffmpeg_6_0))]
        let duration = self.fields().pkt_duration;
        (duration > 0).then_some(duration)
    }

    /// `quality` is for encoders with a fixed quantiser.
    pub fn stamp(&mut self, timestamp: i64, aspect: Option<Ratio>, quality: i32) {
        let fields = self.fields_mut();
        (fields.pts, fields.sample_aspect_ratio, fields.quality) = (timestamp, rational(aspect), quality);
    }

    pub fn is_damaged(&self) -> bool {
        self.fields().decode_error_flags != 0 || self.fields().flags & ffi::AV_FRAME_FLAG_CORRUPT != 0
    }

    pub fn aspect(&self) -> Option<Ratio> {
        ratio(self.fields().sample_aspect_ratio)
    }

    pub fn field_order(&self) -> FieldOrder {
        let fields = self.fields();
        #[cfg(ffmpeg_6_1)]
        let flags =
            [ffi::AV_FRAME_FLAG_INTERLACED, ffi::AV_FRAME_FLAG_TOP_FIELD_FIRST].map(|bit| fields.flags & bit);
        #[cfg(not(ffmpeg_6_1))]
        let flags = [fields.interlaced_frame, fields.top_field_first];
        match flags {
            [0, _] => FieldOrder::Progressive,
            [_, 0] => FieldOrder::BottomFirst,
            _ => FieldOrder::TopFirst,
        }
    }

    pub fn set_field_order(&mut self, order: FieldOrder) {
        let [interlaced, top_first] =
            [order != FieldOrder::Progressive, order == FieldOrder::TopFirst].map(c_int::from);
        let fields = self.fields_mut();
        #[cfg(ffmpeg_6_1)]
        {
            fields.flags =
                interlaced * ffi::AV_FRAME_FLAG_INTERLACED + top_first * ffi::AV_FRAME_FLAG_TOP_FIELD_FIRST;
        }
        #[cfg(not(ffmpeg_6_1))]
        {
            (fields.interlaced_frame, fields.top_field_first) = (interlaced, top_first);
        }
    }

    fn colour_fields(&self) -> [*mut c_int; 5] {
        // SAFETY: only addresses within the frame are taken.
        unsafe {
            [
                (&raw mut (*self.0).color_range).cast(),
                (&raw mut (*self.0).chroma_location).cast(),
                (&raw mut (*self.0).colorspace).cast(),
                (&raw mut (*self.0).color_primaries).cast(),
                (&raw mut (*self.0).color_trc).cast(),
            ]
        }
    }

    pub fn colour(&self) -> ColourTags {
        // SAFETY: each field is a C enum, the size of an int.
        colour_tags(self.colour_fields().map(|field| unsafe { field.read() }))
    }

    pub fn set_colour(&mut self, tags: ColourTags) {
        for (field, code) in self.colour_fields().into_iter().zip(colour_codes(tags)) {
            // SAFETY: each field is a C enum, the size of an int.
            unsafe { field.write(code) };
        }
    }

    pub fn side_data(&self) -> impl Iterator<Item = (FrameSideKind, &[u8])> {
        // SAFETY: the frame owns as many valid entries as it says, each with as many bytes.
        unsafe {
            let entries = elements(self.fields().side_data, self.fields().nb_side_data);
            entries.iter().map(|&entry| ((*entry).type_, elements((*entry).data, (*entry).size)))
        }
    }

    /// The entries must come from [`Self::side_data`], and hold no pointers.
    pub fn set_side_data<'a>(
        &mut self,
        entries: impl IntoIterator<Item = &'a (FrameSideKind, Vec<u8>)>,
    ) -> Result<()> {
        let stale: Vec<_> = self.side_data().map(|(kind, _)| kind).collect();
        // SAFETY: each new entry has room for the bytes that are copied into it.
        unsafe {
            stale.into_iter().for_each(|kind| ffi::av_frame_remove_side_data(self.0, kind));
            for (kind, bytes) in entries {
                let entry = allocated(ffi::av_frame_new_side_data(self.0, *kind, bytes.len()))?;
                (*entry).data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
        }
        Ok(())
    }

    /// Whether a palette picture uses a colour that is not opaque.
    pub fn has_transparency(&self) -> bool {
        if self.format().0 != ffi::AVPixelFormat::AV_PIX_FMT_PAL8 {
            return self.format().has_flag(ffi::AV_PIX_FMT_FLAG_ALPHA);
        }
        let (fields, (width, height)) = (self.fields(), self.size());
        // SAFETY: this format has 256 ARGB words in its second plane, and a byte for each pixel in its first.
        unsafe {
            let palette = elements(fields.data[1].cast::<u32>(), 256);
            let row =
                |y: usize| elements(fields.data[0].offset(y as isize * fields.linesize[0] as isize), width);
            (0..height)
                .flat_map(row)
                .any(|&index| palette.get(usize::from(index)).is_some_and(|argb| argb >> 24 != 255))
        }
    }

    /// Some decoders store pictures from the bottom up.
    pub fn top_down(self) -> Result<Self> {
        if self.fields().linesize.iter().all(|&stride| stride >= 0) {
            return Ok(self);
        }
        let copy = Self::picture(self.format(), self.size())?;
        // SAFETY: both frames have buffers of one format and size.
        unsafe {
            check(ffi::av_frame_copy(copy.0, self.0))?;
            check(ffi::av_frame_copy_props(copy.0, self.0))?;
        }
        Ok(copy)
    }

    /// Start, length and stride of each plane, checked against the buffers that hold them.
    fn extents(&self, shapes: &[(usize, usize)]) -> Result<Vec<(*mut u8, usize, usize)>> {
        let extent = |(plane, &(row_bytes, rows)): (usize, &(usize, usize))| {
            let (start, stride) =
                (self.fields().data[plane], usize::try_from(self.fields().linesize[plane])?);
            let length = stride * (rows - 1) + row_bytes;
            // SAFETY: the call returns null or one of the frame's buffers.
            let buffer = unsafe { ffi::av_frame_get_plane_buffer(self.0, plane as c_int).as_ref() };
            let fits = buffer.is_some_and(|buffer| start.addr() + length <= buffer.data.addr() + buffer.size);
            ensure!(fits && stride >= row_bytes, "a frame is smaller than its format says");
            Ok((start, length, stride))
        };
        shapes.iter().enumerate().map(extent).collect()
    }

    /// The planes and their strides, given each one's bytes in a row and rows.
    pub fn planes(&self, shapes: &[(usize, usize)]) -> Result<Vec<(&[u8], usize)>> {
        // SAFETY: `extents` has checked that the bytes lie in a buffer that the frame keeps alive.
        let plane =
            |(start, length, stride)| (unsafe { slice::from_raw_parts(start as *const u8, length) }, stride);
        Ok(self.extents(shapes)?.into_iter().map(plane).collect())
    }

    pub(super) fn make_writable(&mut self) -> Result<()> {
        // SAFETY: the frame is valid. An encoder that still holds its buffers keeps the old ones.
        check(unsafe { ffi::av_frame_make_writable(self.0) }).map(drop)
    }

    pub fn planes_mut(&mut self, shapes: &[(usize, usize)]) -> Result<Vec<(&mut [u8], usize)>> {
        self.make_writable()?;
        // SAFETY: as in `planes`; the buffers are not shared now, and planes do not overlap.
        let plane = |(start, length, stride)| (unsafe { slice::from_raw_parts_mut(start, length) }, stride);
        Ok(self.extents(shapes)?.into_iter().map(plane).collect())
    }
}
