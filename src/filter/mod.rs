//! The filters. They know nothing of files or FFmpeg.
