//! Requests that a file, or this build, cannot meet.

/// The fault lies in what was asked of a file, and not in the file: an unknown codec, say.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(pub String);

#[cfg(not(feature = "ffmpeg"))]
pub(super) const NO_FFMPEG: &str = "this build has no FFmpeg libraries (a build from source can link them)";
