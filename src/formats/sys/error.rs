//! FFmpeg's return values as errors.

use std::ffi::c_int;
use std::io;

use anyhow::{Result, anyhow};
use ffmpeg_next::ffi;

use super::c_values::text;
use super::log;

/// Turns a negative return value into an error, with what FFmpeg has just logged about it.
pub(super) fn check(code: c_int) -> Result<c_int> {
    let logged = log::take_complaint();
    if code >= 0 {
        return Ok(code);
    }
    Err(match (-code, logged) {
        // These two stand for any refusal, and say nothing by themselves.
        (libc::EINVAL | libc::EPERM, Some(logged)) => anyhow!(logged),
        // The system's errors keep their type, so that a closed pipe is recognised.
        (errno @ ..4096, _) => io::Error::from_raw_os_error(errno).into(),
        (_, Some(logged)) => anyhow!(logged),
        (_, None) => {
            let mut buffer = [0; 128];
            // SAFETY: the call writes a terminated string of at most the length given.
            anyhow!(unsafe {
                ffi::av_strerror(code, buffer.as_mut_ptr(), buffer.len());
                text(buffer.as_ptr())
            })
        }
    })
}

pub(super) fn allocated<T>(pointer: *mut T) -> Result<*mut T> {
    if pointer.is_null() { Err(io::Error::from(io::ErrorKind::OutOfMemory).into()) } else { Ok(pointer) }
}
