//! The times of sound that is converted.

use super::start::SHORTEST_GAP_SECONDS;
use crate::formats::stream::Ratio;

/// A longer gap is taken for a damaged timestamp.
const LONGEST_GAP_SECONDS: f64 = 600.0;

/// Counts the samples that go to an encoder, on the input's clock.
pub(crate) struct SampleClock {
    source_time_base: Ratio,
    /// The seconds in one of the encoder's samples.
    sample: Ratio,
    /// The next sample's timestamp; `None` until the sound has started.
    position: Option<i64>,
}

impl SampleClock {
    /// Without a `start`, in seconds, the first frame sets it.
    pub fn new(source_time_base: Ratio, sample: Ratio, start: Option<f64>) -> Self {
        Self {
            source_time_base,
            sample,
            position: start.map(|start| (start / sample.value()).round() as i64),
        }
    }

    pub fn position(&self) -> i64 {
        self.position.unwrap_or(0)
    }

    pub fn advance(&mut self, samples: i64) {
        self.position = self.position.map(|position| position.saturating_add(samples));
    }

    /// The samples of silence between those that are `queued` and a frame with this timestamp.
    pub fn gap_before(&mut self, timestamp: Option<i64>, queued: i64) -> i64 {
        let start = timestamp.map(|timestamp| self.source_time_base.convert(timestamp, self.sample));
        let end = self.position.get_or_insert(start.unwrap_or(0)).saturating_add(queued);
        let is_real = |&gap: &i64| {
            (SHORTEST_GAP_SECONDS..LONGEST_GAP_SECONDS).contains(&(gap as f64 * self.sample.value()))
        };
        start.map(|start| start.saturating_sub(end)).filter(is_real).unwrap_or(0)
    }
}
