//! For `--version`.

use crate::formats::sys::version_and_licence;

pub(crate) fn ffmpeg_version() -> String {
    version_and_licence()
}
