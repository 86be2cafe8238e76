//! The filters. They know nothing of files or FFmpeg.

pub(crate) mod fixed;
pub(crate) mod float;
pub(crate) mod method;
#[cfg(test)]
pub(crate) mod reference;
pub(crate) mod sure;
