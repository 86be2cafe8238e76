//! Copies samples between VapourSynth's frames and the library's.
#![allow(unsafe_code)]

use std::slice;

use anyhow::{Result, bail};
use snlm_core::{Colour, Frame, FrameFormat, FramePlane, VideoNoise};
use vapoursynth4_rs::core::Core;
use vapoursynth4_rs::frame::{Frame as _, VideoFormat, VideoFrame};
use vapoursynth4_rs::map::{AppendMode, Value};
use vapoursynth4_rs::{ColorFamily, SampleType, key};

use crate::floats::{Floats, LEVEL};

pub fn is_float(format: &VideoFormat) -> bool {
    format.sample_type == SampleType::Float
}

pub fn frame_format(format: &VideoFormat, width: i32, height: i32) -> Result<FrameFormat> {
    let colour = match (format.color_family, format.sub_sampling_w, format.sub_sampling_h) {
        (ColorFamily::Gray, ..) => Colour::Grey,
        (ColorFamily::RGB, ..) => Colour::Gbr,
        (_, 0, 0) => Colour::Yuv444,
        (_, 0, 1) => Colour::Yuv440,
        (_, 1, 0) => Colour::Yuv422,
        (_, 1, 1) => Colour::Yuv420,
        (_, 2, 0) => Colour::Yuv411,
        (_, 2, 2) => Colour::Yuv410,
        _ => bail!("the chroma subsampling must be 4:4:4, 4:4:0, 4:2:2, 4:2:0, 4:1:1 or 4:1:0"),
    };
    let depth = if is_float(format) { 16 } else { format.bits_per_sample as u32 };
    Ok(FrameFormat::new(width as usize, height as usize, colour, depth)?)
}

/// Each plane in the library's order: its number, its stride, and the bytes up to the end of its last row.
fn planes(frame: &VideoFrame) -> Vec<(i32, usize, usize)> {
    let format = frame.get_video_format();
    let order = if format.color_family == ColorFamily::RGB { [1, 2, 0] } else { [0, 1, 2] };
    let extent = |&plane: &i32| {
        let (stride, row) =
            (frame.stride(plane) as usize, frame.frame_width(plane) * format.bytes_per_sample);
        (plane, stride, (frame.frame_height(plane) as usize - 1) * stride + row as usize)
    };
    order[..format.num_planes as usize].iter().map(extent).collect()
}

fn borrowed(source: &VideoFrame) -> Vec<FramePlane<&[u8]>> {
    let borrow = |(plane, stride, length)| {
        // SAFETY: the bytes lie within the plane, which nobody writes while `source` refers to it.
        FramePlane::new(unsafe { slice::from_raw_parts(source.plane(plane), length) }, stride)
    };
    planes(source).into_iter().map(borrow).collect()
}

fn floats(format: &VideoFormat, plane: usize) -> Floats {
    let is_chroma = plane > 0 && format.color_family == ColorFamily::YUV;
    Floats { bytes: format.bytes_per_sample as usize, is_chroma }
}

/// The library's frame has the memory of `buffer`.
pub fn read(source: &VideoFrame, mut buffer: Vec<u8>) -> Result<Frame> {
    let format = frame_format(source.get_video_format(), source.frame_width(0), source.frame_height(0))?;
    let field_order = source.properties().and_then(|known| known.get_int(key!(c"_FieldBased"), 0).ok());
    buffer.resize(format.frame_bytes(), 0);
    let mut frame = Frame::new(format.interlaced(matches!(field_order, Some(1 | 2))), buffer)?;
    if !is_float(source.get_video_format()) {
        frame.copy_from(&borrowed(source))?;
        return Ok(frame);
    }
    for (index, plane) in borrowed(source).into_iter().enumerate() {
        let (floats, FramePlane { bytes, stride, .. }) =
            (floats(source.get_video_format(), index), frame.plane_mut(index));
        let rows = plane.bytes.chunks(plane.stride).zip(bytes.chunks_mut(stride));
        rows.for_each(|(row, samples)| floats.read_row(row, samples));
    }
    Ok(frame)
}

/// A new frame with the properties of `source`, the samples of its `result`, and its noise.
pub fn write(core: &Core, source: &VideoFrame, result: &Frame, noise: VideoNoise) -> Result<VideoFrame> {
    let format = source.get_video_format();
    let mut frame = core.new_video_frame(format, source.frame_width(0), source.frame_height(0), Some(source));
    let targets = planes(&frame).into_iter().map(|(plane, stride, length)| {
        // SAFETY: the bytes lie within one plane of a new frame, which is ours alone; each is borrowed once.
        FramePlane::new(unsafe { slice::from_raw_parts_mut(frame.plane_mut(plane), length) }, stride)
    });
    let mut targets: Vec<_> = targets.collect();
    if is_float(format) {
        for (index, (target, source)) in targets.iter_mut().zip(borrowed(source)).enumerate() {
            let samples = result.plane(index);
            let rows = source.bytes.chunks(source.stride).zip(samples.bytes.chunks(samples.stride));
            for (row, (source, samples)) in target.bytes.chunks_mut(target.stride).zip(rows) {
                floats(format, index).write_row(source, samples, row);
            }
        }
    } else {
        result.copy_to(&mut targets)?;
    }
    let level = if is_float(format) { LEVEL } else { 1.0 };
    if let Some(mut properties) = frame.properties_mut() {
        for (name, sigma) in
            [(key!(c"SNLMSigma"), Some(noise.sigma)), (key!(c"SNLMChromaSigma"), noise.chroma_sigma)]
        {
            match sigma {
                Some(sigma) => properties.set(name, Value::Float(sigma / level), AppendMode::Replace)?,
                None => properties.delete_key(name),
            }
        }
    }
    Ok(frame)
}
