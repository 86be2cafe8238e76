//! Coded bytes: buffers for FFmpeg's parsers, and changes to a packet that `ffmpeg-next` does not offer.

use std::ptr;

use anyhow::Result;
use ffmpeg_next::packet::{Mut, Ref};
use ffmpeg_next::{Packet, ffi};

use super::error::{allocated, check};

/// Keeps the packet's times, flags and side data.
pub fn replace_data(packet: &mut Packet, data: &[u8]) -> Result<()> {
    let mut replaced = Packet::copy(data);
    // SAFETY: both are valid.
    check(unsafe { ffi::av_packet_copy_props(replaced.as_mut_ptr(), packet.as_ptr()) })?;
    *packet = replaced;
    Ok(())
}

/// The stream's headers, which some encoders give only with their first packet. Mostly empty.
pub fn new_extradata_mut(packet: &mut Packet) -> &mut [u8] {
    let (kind, mut size) = (ffi::AVPacketSideDataType::AV_PKT_DATA_NEW_EXTRADATA, 0);
    // SAFETY: the call gives null, or `size` bytes that belong to this packet alone.
    unsafe {
        let data = ffi::av_packet_get_side_data(packet.as_ptr(), kind, &mut size);
        if data.is_null() { &mut [] } else { std::slice::from_raw_parts_mut(data, size) }
    }
}

/// A copy in FFmpeg's heap, with the zeroed padding that its parsers read into.
pub(super) fn padded_copy(bytes: &[u8]) -> Result<*mut u8> {
    // SAFETY: the new allocation is at least as long as `bytes`.
    unsafe {
        let copy =
            allocated(ffi::av_mallocz(bytes.len() + ffi::AV_INPUT_BUFFER_PADDING_SIZE as usize))?.cast();
        ptr::copy_nonoverlapping(bytes.as_ptr(), copy, bytes.len());
        Ok(copy)
    }
}
