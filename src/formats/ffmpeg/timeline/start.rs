//! The time at which an output begins.

/// In any format, a start later than this is a time of day, and no wait before the first frame.
const LATEST_START_SECONDS: f64 = 2.0 * 3600.0;
/// Timestamps are rounded by less than this; a longer gap is real.
pub(crate) const SHORTEST_GAP_SECONDS: f64 = 0.03;
/// Sound that is said to start further ahead of the first frame has a clock of its own.
const LONGEST_LEAD_SECONDS: f64 = 30.0;

/// The start of the sound that goes with a first frame at `video_start`, or that time if it is earlier.
pub(super) fn earliest_start(video_start: f64, sound_starts: impl Iterator<Item = f64>) -> f64 {
    sound_starts.filter(|start| video_start - start < LONGEST_LEAD_SECONDS).fold(video_start, f64::min)
}

/// The input's time that becomes zero in an output, in seconds. A late start is kept, unless it
/// is only where a running clock happened to stand.
pub(crate) fn output_zero(
    has_broadcast_clock: bool,
    video_start: f64,
    sound_starts: impl Iterator<Item = f64>,
) -> f64 {
    if has_broadcast_clock || video_start > LATEST_START_SECONDS {
        earliest_start(video_start, sound_starts)
    } else {
        // MP4 would hide frames before zero.
        video_start.min(0.0)
    }
}
