//! Buffers for FFmpeg's parsers.

use std::ptr;

use anyhow::Result;
use ffmpeg_next::ffi;

use super::error::allocated;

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
