//! From a file or a pipe to decoded frames.

pub(super) mod bytes;
pub(super) mod contents;
mod cut_off;
pub(super) mod decoder;
pub(super) mod describe;
pub(super) mod index;
pub(super) mod late_streams;
pub(super) mod location;
pub(super) mod packets;
pub(super) mod playlist;
mod unreported;
