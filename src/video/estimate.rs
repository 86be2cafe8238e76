//! Measures a video's noise in short runs of frames, without denoising it.

use std::ops::Range;

use super::denoiser::VideoDenoiser;
use super::frame::Frame;
use super::stats::{NoiseLevel, VideoNoise};
use crate::error::Error;
use crate::settings::{Preset, Settings};

pub(crate) const RUN_FRAMES: u64 = 6;
pub(crate) const MOST_RUNS: u64 = 16;

impl VideoNoise {
    /// The runs of frames that the program measures in a video of this length.
    pub fn sampled_runs(frames: u64) -> impl ExactSizeIterator<Item = Range<u64>> {
        let runs = (frames / RUN_FRAMES).clamp(1, MOST_RUNS);
        // Each lies in the middle of its share of the video. A count of frames may be a guess, so a lone
        // run starts at once, and cannot miss a video that is shorter than it seemed.
        let lead = if runs == 1 { 0 } else { (frames / runs - RUN_FRAMES) / 2 };
        (0..runs as usize).map(move |index| {
            let first = lead + (frames as f64 * index as f64 / runs as f64) as u64;
            first..frames.min(first.saturating_add(RUN_FRAMES))
        })
    }

    /// The median noise of some `runs` of consecutive frames. Only the preset and the threads of
    /// `settings` count.
    pub fn estimate(settings: &Settings, runs: impl IntoIterator<Item = Vec<Frame>>) -> Result<Self, Error> {
        let levels = runs.into_iter().filter(|run| !run.is_empty()).map(|run| estimate_noise(settings, run));
        let typical = NoiseLevel::median(levels.collect::<Result<Vec<_>, _>>()?.into_iter());
        typical.map(Self::from).ok_or_else(|| Error::Shape("there are no frames to measure".into()))
    }
}

/// The noise in a short run of consecutive frames of one format.
pub(crate) fn estimate_noise(settings: &Settings, run: Vec<Frame>) -> Result<NoiseLevel, Error> {
    // The same motion search as the preset's.
    let preset = if settings.preset == Preset::Paper { Preset::Balanced } else { settings.preset };
    let blind =
        Settings { preset, temporal_radius: Some(2), threads: settings.threads, ..Settings::default() };
    let mut denoiser = VideoDenoiser::new(&blind)?;
    run.into_iter().for_each(|frame| denoiser.push_context(frame));
    denoiser.finish();
    let levels = std::iter::from_fn(|| denoiser.pull_with_stats()).map(|(_, stats)| stats.noise);
    Ok(NoiseLevel::median(levels).unwrap_or_default())
}
