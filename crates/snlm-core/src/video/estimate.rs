//! Measures a video's noise in short runs of frames, without denoising it.

use std::ops::Range;

use super::denoiser::VideoDenoiser;
use super::frame::Frame;
use super::report::{NoiseReport, VideoNoise};
use crate::error::Error;
use crate::settings::{Preset, Settings};

const MOST_RUNS: u64 = 16;

impl VideoNoise {
    /// The length of a run that suffices to measure the noise.
    pub const RUN_FRAMES: u64 = 6;

    /// The runs of frames that the program measures in a video of this length.
    pub fn sampled_runs(frames: u64) -> impl ExactSizeIterator<Item = Range<u64>> {
        let runs = (frames / Self::RUN_FRAMES).clamp(1, MOST_RUNS);
        // Each lies in the middle of its share of the video. A count of frames may be a guess, so a lone
        // run starts at once, and cannot miss a video that is shorter than it seemed.
        let lead = if runs == 1 { 0 } else { (frames / runs - Self::RUN_FRAMES) / 2 };
        (0..runs as usize).map(move |index| {
            let first = lead + (frames as f64 * index as f64 / runs as f64) as u64;
            first..frames.min(first.saturating_add(Self::RUN_FRAMES))
        })
    }

    /// The median noise of some `runs` of consecutive frames. Only the preset and the threads of
    /// `settings` count.
    pub fn estimate(settings: &Settings, runs: impl IntoIterator<Item = Vec<Frame>>) -> Result<Self, Error> {
        let each =
            runs.into_iter().filter(|run| !run.is_empty()).map(|run| NoiseReport::measure(settings, run));
        let typical = NoiseReport::median(each.collect::<Result<Vec<_>, _>>()?);
        typical.map(Self::from).ok_or_else(|| Error::Shape("there are no frames to measure".into()))
    }
}

impl NoiseReport {
    /// The noise in one short run of consecutive frames. Only the preset and the threads of `settings` count.
    pub fn measure(settings: &Settings, run: Vec<Frame>) -> Result<Self, Error> {
        // The same motion search as the preset's.
        let preset = if settings.preset == Preset::Paper { Preset::Balanced } else { settings.preset };
        let blind =
            Settings { preset, temporal_radius: Some(2), threads: settings.threads, ..Settings::default() };
        let mut denoiser = VideoDenoiser::new(&blind)?.only_measuring();
        run.into_iter().for_each(|frame| denoiser.push(frame));
        denoiser.finish();
        let reports = std::iter::from_fn(|| denoiser.pull_with_report());
        Ok(Self::median(reports.map(|(_, report)| report.noise)).unwrap_or_default())
    }
}
