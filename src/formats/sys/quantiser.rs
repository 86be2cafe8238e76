//! The quantiser that the decoders of H.264, VP9, MPEG-2 and MPEG-4 state for a picture.

use std::ffi::c_int;
use std::mem::offset_of;

use bytemuck::{AnyBitPattern, pod_read_unaligned};
use ffmpeg_next::ffi::{AVFrameSideDataType, AVPictureType};

use super::enums::number;
use super::frame::RawFrame;

/// The start of `AVVideoEncParams`, which the bindings lack.
#[repr(C)]
struct Parameters {
    blocks: u32,
    blocks_offset: usize,
    block_size: usize,
    codec: c_int,
    quantiser: i32,
}

/// The start of `AVVideoBlockParams`.
#[repr(C)]
struct Block {
    place_and_size: [c_int; 4],
    difference: i32,
}

const VP9: c_int = 0;
const H264: c_int = 1;
const MPEG2: c_int = 2;

impl RawFrame {
    /// The step of an intra picture in stored units, or zero if it is not stated. `None` of any other
    /// picture: what a threaded decoder states there differs from run to run.
    pub fn quantiser_step(&self, depth: u32) -> Option<f32> {
        // SAFETY: the field is the frame's.
        let picture_type = unsafe { number!(self.fields().pict_type) };
        let kind = AVFrameSideDataType::AV_FRAME_DATA_VIDEO_ENC_PARAMS as c_int;
        let stated = self.raw_side_data().find(|&(code, _)| code == kind);
        (picture_type == AVPictureType::AV_PICTURE_TYPE_I as c_int)
            .then(|| stated.and_then(|(_, bytes)| step(bytes, depth)).unwrap_or(0.0))
    }
}

fn read<T: AnyBitPattern>(bytes: &[u8], offset: usize) -> Option<T> {
    bytes.get(offset..offset + size_of::<T>()).map(pod_read_unaligned)
}

fn step(bytes: &[u8], depth: u32) -> Option<f32> {
    let blocks: u32 = read(bytes, offset_of!(Parameters, blocks))?;
    let first: usize = read(bytes, offset_of!(Parameters, blocks_offset))?;
    let size: usize = read(bytes, offset_of!(Parameters, block_size))?;
    let codec: c_int = read(bytes, offset_of!(Parameters, codec))?;
    let quantiser: i32 = read(bytes, offset_of!(Parameters, quantiser))?;
    let each = bytes.get(first..)?.chunks(size.max(1)).take(blocks as usize);
    let differences: i64 =
        each.filter_map(|block| read::<i32>(block, offset_of!(Block, difference))).map(i64::from).sum();
    let mean = quantiser as f32 + differences as f32 / blocks.max(1) as f32;
    // Zero is lossless in H.264 and VP9.
    (mean > 0.0).then_some(match codec {
        H264 => ((mean - 4.0) / 6.0).exp2(),
        MPEG2 => mean,
        // A close fit to the standard's table for 8 bits, whose transform is eight times the orthonormal one.
        VP9 => {
            (mean.min(95.0) + 7.0) * 1.0182f32.powf((mean - 95.0).max(0.0)) / 8.0
                * 2f32.powi(depth as i32 - 8)
        }
        _ => 0.0,
    })
}
