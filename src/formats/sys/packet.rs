//! Changes to a packet that `ffmpeg-next` does not offer.

use anyhow::Result;
use ffmpeg_next::packet::{Mut, Ref};
use ffmpeg_next::{Packet, ffi};

use super::error::check;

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
