//! Decoded pictures and sound.

use std::ffi::c_int;
use std::slice;

use anyhow::{Result, ensure};
use ffmpeg_next::ffi;

use super::c_values::{elements, ratio, rational, timestamp};
use super::enums::{self, number, set_number};
use super::error::{allocated, check};
use super::pixel_format::PixelFormat;
use super::side_data::FrameSide;
use crate::formats::colour::{ChromaSiting, ColourTags};
use crate::formats::stream::{FieldOrder, Ratio};

/// In the order of FFmpeg's numbers, from 1.
const SITINGS: [ChromaSiting; 6] = {
    use ChromaSiting::*;
    [Left, Centre, TopLeft, Top, BottomLeft, Bottom]
};
/// H.273's code point for a matrix, primaries or a transfer that is not stated.
const UNSPECIFIED: c_int = 2;

/// Range, chroma location, matrix, primaries and transfer, as FFmpeg numbers them.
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
        (fields.format, fields.width, fields.height) = (format.0, width.try_into()?, height.try_into()?);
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

    /// Means nothing for sound.
    pub fn format(&self) -> PixelFormat {
        PixelFormat(self.fields().format)
    }

    pub(super) fn is_picture(&self) -> bool {
        self.fields().width > 0 && self.fields().height > 0 && !self.fields().buf[0].is_null()
    }

    pub fn size(&self) -> (usize, usize) {
        (self.fields().width as usize, self.fields().height as usize)
    }

    pub fn samples(&self) -> i64 {
        self.fields().nb_samples.into()
    }

    /// Whether sound in 32-bit floating point has a sample that integers cannot hold.
    pub fn exceeds_full_scale(&self) -> bool {
        use ffi::AVSampleFormat::{AV_SAMPLE_FMT_FLT, AV_SAMPLE_FMT_FLTP};
        let fields = self.fields();
        let (channels, samples) = (fields.ch_layout.nb_channels, self.samples());
        let (planes, length) = match fields.format {
            format if format == AV_SAMPLE_FMT_FLT as c_int => (1, samples * i64::from(channels)),
            format if format == AV_SAMPLE_FMT_FLTP as c_int => (channels, samples),
            _ => return false,
        };
        // SAFETY: a frame with samples of this format has as many planes of this length; a picture has none.
        unsafe {
            let mut planes = elements(fields.extended_data, planes).iter();
            planes.any(|plane| elements(plane.cast::<f32>(), length).iter().any(|sample| sample.abs() > 1.0))
        }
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

    pub fn colour(&self) -> ColourTags {
        let fields = self.fields();
        // SAFETY: the fields are the frame's.
        colour_tags(unsafe {
            [
                number!(fields.color_range),
                number!(fields.chroma_location),
                number!(fields.colorspace),
                number!(fields.color_primaries),
                number!(fields.color_trc),
            ]
        })
    }

    pub fn set_colour(&mut self, tags: ColourTags) {
        let (fields, [range, siting, matrix, primaries, transfer]) = (self.fields_mut(), colour_codes(tags));
        // SAFETY: the fields are the frame's.
        unsafe {
            set_number!(fields.color_range, range);
            set_number!(fields.chroma_location, siting);
            set_number!(fields.colorspace, matrix);
            set_number!(fields.color_primaries, primaries);
            set_number!(fields.color_trc, transfer);
        }
    }

    pub(super) fn raw_side_data(&self) -> impl Iterator<Item = (c_int, &[u8])> {
        // SAFETY: the frame owns as many valid entries as it says, each with as many bytes.
        unsafe {
            let entries = elements(self.fields().side_data, self.fields().nb_side_data);
            entries.iter().map(|&entry| (number!((*entry).type_), elements((*entry).data, (*entry).size)))
        }
    }

    pub fn side_data(&self) -> impl Iterator<Item = FrameSide> {
        self.raw_side_data().filter_map(|(code, bytes)| FrameSide::new(code, bytes))
    }

    pub fn set_side_data<'a>(&mut self, entries: impl IntoIterator<Item = &'a FrameSide>) -> Result<()> {
        let stale: Vec<_> = self.raw_side_data().map(|(code, _)| code).collect();
        // SAFETY: each new entry has room for its bytes, which FFmpeg made for an entry of that kind.
        unsafe {
            stale.into_iter().for_each(|code| enums::av_frame_remove_side_data(self.0, code));
            for FrameSide { code, bytes, .. } in entries {
                let entry = allocated(enums::av_frame_new_side_data(self.0, *code, bytes.len()))?;
                (*entry).data.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
        }
        Ok(())
    }

    /// Whether the format has alpha, or a palette picture uses a colour that is not opaque.
    pub fn has_transparency(&self) -> bool {
        if !self.format().has_palette() || !self.is_picture() {
            return self.format().has_alpha();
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
    fn extents(&self) -> Result<Vec<(*mut u8, usize, usize)>> {
        ensure!(self.is_picture(), "a frame has no picture");
        let extent = |(plane, (row_bytes, rows)): (usize, (usize, usize))| {
            let (start, stride) =
                (self.fields().data[plane], usize::try_from(self.fields().linesize[plane])?);
            let length = stride * (rows - 1) + row_bytes;
            // SAFETY: the call returns null, or the frame's buffer in which the plane starts.
            let buffer = unsafe { ffi::av_frame_get_plane_buffer(self.0, plane as c_int).as_ref() };
            let fits = buffer.is_some_and(|buffer| start.addr() + length <= buffer.data.addr() + buffer.size);
            ensure!(fits && stride >= row_bytes, "a frame is smaller than its format says");
            Ok((start, length, stride))
        };
        self.format().plane_shapes(self.size())?.into_iter().enumerate().map(extent).collect()
    }

    /// The planes and their strides.
    pub fn planes(&self) -> Result<Vec<(&[u8], usize)>> {
        // SAFETY: `extents` has checked that the bytes lie in a buffer that the frame keeps alive.
        let plane =
            |(start, length, stride)| (unsafe { slice::from_raw_parts(start as *const u8, length) }, stride);
        Ok(self.extents()?.into_iter().map(plane).collect())
    }

    pub(super) fn make_writable(&mut self) -> Result<()> {
        // SAFETY: the frame is valid. An encoder that still holds its buffers keeps the old ones.
        check(unsafe { ffi::av_frame_make_writable(self.0) }).map(drop)
    }

    pub fn planes_mut(&mut self) -> Result<Vec<(&mut [u8], usize)>> {
        self.make_writable()?;
        let extents = self.extents()?;
        let mut spans: Vec<_> = extents.iter().map(|&(start, length, _)| (start.addr(), length)).collect();
        spans.sort_unstable();
        ensure!(spans.is_sorted_by(|first, next| first.0 + first.1 <= next.0), "a frame's planes overlap");
        // SAFETY: as in `planes`; the buffers are not shared now, and the planes do not overlap.
        let plane = |(start, length, stride)| (unsafe { slice::from_raw_parts_mut(start, length) }, stride);
        Ok(extents.into_iter().map(plane).collect())
    }

    /// Fills this frame's rows `first`, `first + step`, ... in each plane from the rows of `source`
    /// that `source_row` names. It is given the count so far, and the rows in the source's plane.
    pub fn copy_rows(
        &mut self,
        (first, step): (usize, usize),
        source: &Self,
        source_row: impl Fn(usize, usize) -> usize,
    ) -> Result<()> {
        ensure!((self.format(), self.size().0) == (source.format(), source.size().0), "the frames differ");
        let shapes = source.format().plane_shapes(source.size())?;
        for (((target, stride), (from, from_stride)), (row_bytes, rows)) in
            self.planes_mut()?.into_iter().zip(source.planes()?).zip(shapes)
        {
            for (index, row) in target.chunks_mut(stride).skip(first).step_by(step).enumerate() {
                let start = source_row(index, rows).min(rows - 1) * from_stride;
                row[..row_bytes].copy_from_slice(&from[start..][..row_bytes]);
            }
        }
        Ok(())
    }
}
