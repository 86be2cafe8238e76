//! What a stream is run with, whatever its format.

use super::finish::{Finisher, OutputDepth};
use super::frame::FrameFormat;
use crate::dsp::cpu::Cpu;
use crate::settings::Settings;

/// A smaller frame than this has fewer tasks and needs less memory, so more such frames are in flight:
/// up to so many times as many, and so many in all.
const FULL_HD: usize = 1920 * 1080;
const MOST_TIMES: usize = 4;
const MOST_SMALL_IN_FLIGHT: usize = 12;

#[derive(Clone)]
pub(super) struct Setup {
    pub cpu: Cpu,
    pub settings: Settings,
    /// SURE's estimate of the gain is wanted, and worth filtering a picture three times.
    pub estimates_gain: bool,
    pub output_depth: Option<OutputDepth>,
    /// So many large frames may be filtered while as many later ones are analysed. Each adds two frames of delay at most.
    pub frames_in_flight: usize,
}

impl Setup {
    pub fn new(cpu: Cpu, settings: &Settings) -> Self {
        Self {
            cpu,
            settings: settings.clone(),
            estimates_gain: false,
            output_depth: None,
            frames_in_flight: 0,
        }
    }

    /// [`Self::frames_in_flight`] for frames of this size.
    pub fn in_flight(&self, format: FrameFormat) -> usize {
        let times = (FULL_HD / (format.width * format.height).max(1)).clamp(1, MOST_TIMES);
        (times * self.frames_in_flight).min(MOST_SMALL_IN_FLIGHT)
    }

    pub fn finisher(&self, declared: FrameFormat) -> Finisher {
        Finisher::new(self.cpu, &self.settings, declared, self.output_depth)
    }

    /// SURE's estimate holds only if the filter removes the noise that there is.
    pub fn wants_gain(&self) -> bool {
        self.estimates_gain && self.settings.strength == 1.0
    }
}
