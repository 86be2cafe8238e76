//! The times of decoded frames.

use crate::formats::stream::StreamInfo;

/// So many later frames tell a stray timestamp from a real gap.
pub(crate) const FRAMES_AHEAD: usize = 3;
/// Frames that are no further behind than this catch up; others have started anew.
const LONGEST_CATCH_UP_SECONDS: f64 = 0.5;

/// Gives rising timestamps, and keeps the stated ones wherever they can be true.
pub(crate) struct FrameClock {
    start: i64,
    usual_duration: i64,
    longest_catch_up: i64,
    has_fields: bool,
    /// The last frame's timestamp and duration.
    last: Option<(i64, i64)>,
}

/// The first frame's timestamp. It is a stray if all the `later` ones lie before it.
pub(crate) fn first_timestamp(stated: i64, later: &[i64], usual_duration: i64) -> i64 {
    let is_stray = later.len() > 1 && later.iter().all(|&later| later < stated);
    if is_stray { later[0].saturating_sub(usual_duration) } else { stated }
}

impl FrameClock {
    pub fn new(info: &StreamInfo) -> Self {
        let longest_catch_up = (LONGEST_CATCH_UP_SECONDS / info.time_base.value()) as i64;
        Self {
            start: info.start,
            usual_duration: info.usual_duration(),
            longest_catch_up,
            has_fields: info.format.is_interlaced(),
            last: None,
        }
    }

    /// The next frame is the first after a seek, and has this timestamp.
    pub fn restart(&mut self, timestamp: i64) {
        (self.start, self.last) = (timestamp, None);
    }

    pub fn last_timestamp(&self) -> Option<i64> {
        self.last.map(|(timestamp, _)| timestamp)
    }

    /// Where the last frame ends.
    pub fn due(&self) -> i64 {
        self.last.map_or(self.start, |(timestamp, duration)| timestamp.saturating_add(duration))
    }

    /// Whether [`Self::place`] needs the later frames' timestamps for this one.
    pub fn doubts(&self, stated: Option<i64>) -> bool {
        stated.is_some_and(|stated| stated.saturating_sub(self.due()) > 2 * self.usual_duration)
    }

    /// The next frame's timestamp and duration.
    pub fn place(&mut self, stated: Option<i64>, duration: Option<i64>, later: &[i64]) -> (i64, i64) {
        let due = self.due();
        let timestamp = match (stated, self.last) {
            (None, _) => due,
            (Some(stated), Some((last, duration))) if stated <= last => {
                // Full steps would leave all later frames behind their sound.
                let catches_up = last.saturating_sub(stated) <= self.longest_catch_up;
                if catches_up { last.saturating_add((duration / 2).max(1)) } else { due }
            }
            (Some(stated), last) => {
                let earliest = last.map_or(due, |(last, _)| last.saturating_add(1));
                match later.iter().filter(|later| (earliest..stated).contains(later)).min() {
                    Some(&next) => due.min(next - 1).max(earliest),
                    None => stated.max(earliest),
                }
            }
        };
        // A frame that is coded as two fields states the length of one.
        let duration = duration.unwrap_or(self.usual_duration);
        let step = self.last_timestamp().map(|last| timestamp.saturating_sub(last));
        let whole = step.filter(|step| self.has_fields && step.abs_diff(duration.saturating_mul(2)) <= 1);
        *self.last.insert((timestamp, whole.unwrap_or(duration)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_of_two_coded_fields_lasts_for_both() {
        for (has_fields, expected) in [(true, 3600), (false, 1800)] {
            let mut clock =
                FrameClock { start: 0, usual_duration: 3600, longest_catch_up: 0, has_fields, last: None };
            clock.place(Some(0), Some(1800), &[]);
            assert_eq!(clock.place(Some(3600), Some(1800), &[]), (3600, expected));
        }
    }
}
