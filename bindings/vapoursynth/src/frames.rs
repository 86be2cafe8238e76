//! Copies samples between VapourSynth's frames and the library's.
#![allow(unsafe_code)]

use std::slice;

use anyhow::{Result, bail, ensure};
use snlm_video::{Colour, Frame, FrameFormat, VideoNoise};
use vapoursynth4_rs::core::Core;
use vapoursynth4_rs::frame::{Frame as _, VideoFormat, VideoFrame};
use vapoursynth4_rs::map::{AppendMode, Value};
use vapoursynth4_rs::{ColorFamily, SampleType, key};

pub fn frame_format(format: &VideoFormat, width: i32, height: i32) -> Result<FrameFormat> {
    ensure!(
        format.sample_type == SampleType::Integer,
        "float samples are not supported; convert the clip to integers of 8 to 16 bits"
    );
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
    Ok(FrameFormat::new(width as usize, height as usize, colour, format.bits_per_sample as u32)?)
}

/// Each row in the library's order: its plane, where it starts in that, and its length in bytes.
fn rows(frame: &VideoFrame) -> Vec<(i32, isize, usize)> {
    let format = frame.get_video_format();
    let planes = if format.color_family == ColorFamily::RGB { [1, 2, 0] } else { [0, 1, 2] };
    let of_plane = |&plane: &i32| {
        let (stride, length) = (frame.stride(plane), frame.frame_width(plane) * format.bytes_per_sample);
        (0..frame.frame_height(plane)).map(move |y| (plane, y as isize * stride, length as usize))
    };
    planes[..format.num_planes as usize].iter().flat_map(of_plane).collect()
}

/// The library's frame has the memory of `buffer`.
pub fn read(source: &VideoFrame, mut buffer: Vec<u8>) -> Result<Frame> {
    let format = frame_format(source.get_video_format(), source.frame_width(0), source.frame_height(0))?;
    let field_order = source.properties().and_then(|known| known.get_int(key!(c"_FieldBased"), 0).ok());
    buffer.clear();
    buffer.reserve_exact(format.frame_bytes());
    for (plane, start, length) in rows(source) {
        // SAFETY: the row lies within the plane, which nobody writes while `source` refers to it.
        buffer.extend_from_slice(unsafe { slice::from_raw_parts(source.plane(plane).offset(start), length) });
    }
    Ok(Frame::new(format.interlaced(matches!(field_order, Some(1 | 2))), buffer)?)
}

/// A new frame with the properties of `source`, the samples of its `result`, and its noise.
pub fn write(core: &Core, source: &VideoFrame, result: &Frame, noise: VideoNoise) -> Result<VideoFrame> {
    let (format, mut samples) = (source.get_video_format(), result.data());
    let mut frame = core.new_video_frame(format, source.frame_width(0), source.frame_height(0), Some(source));
    for (plane, start, length) in rows(&frame) {
        let row = samples.split_off(..length).expect("a result has its source's format");
        // SAFETY: the row lies within a plane of a new frame, which is ours alone.
        unsafe { frame.plane_mut(plane).offset(start).copy_from_nonoverlapping(row.as_ptr(), length) };
    }
    if let Some(mut properties) = frame.properties_mut() {
        for (name, sigma) in
            [(key!(c"SNLMSigma"), Some(noise.sigma)), (key!(c"SNLMChromaSigma"), noise.chroma_sigma)]
        {
            match sigma {
                Some(sigma) => properties.set(name, Value::Float(sigma), AppendMode::Replace)?,
                None => properties.delete_key(name),
            }
        }
    }
    Ok(frame)
}
