//! Frames in, frames out. No filter is wired in yet: samples pass unchanged.

use std::collections::VecDeque;

use super::Frame;
use crate::settings::within;
use crate::{Error, Settings};

/// The noise's standard deviation on the 0-255 scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct NoiseLevel {
    pub sigma: f32,
    /// `None` for grey video.
    pub chroma_sigma: Option<f32>,
}

/// How one frame was filtered.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FrameStats {
    pub noise: NoiseLevel,
    /// The share of each ordering in the luma result (θ); empty where nothing was filtered.
    pub theta: Vec<f32>,
    /// SURE's estimate of the gain in luma PSNR, where its assumptions hold.
    pub sure_gain_db: Option<f32>,
    /// The frame repeats the one before it.
    pub repeat: bool,
}

/// Denoises a stream of frames.
pub struct VideoDenoiser {
    ready: VecDeque<(Frame, FrameStats)>,
}

impl VideoDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        within("sigma", settings.sigma, 0.0..=255.0)?;
        within("chroma sigma", settings.chroma_sigma, 0.0..=255.0)?;
        Ok(Self { ready: VecDeque::new() })
    }

    /// Takes the next frame, and filters every frame whose window it completes.
    /// A change of format starts a new stream.
    pub fn push(&mut self, frame: Frame) {
        self.ready.push_back((frame, FrameStats::default()));
    }

    /// Ends the stream, so that the remaining frames can be pulled. Another may follow.
    pub fn finish(&mut self) {}

    /// The next finished frame, in the order and in the buffer that it came in.
    pub fn pull(&mut self) -> Option<Frame> {
        self.pull_with_stats().map(|(frame, _)| frame)
    }

    pub(crate) fn pull_with_stats(&mut self) -> Option<(Frame, FrameStats)> {
        self.ready.pop_front()
    }

    /// An output frame depends on no input further than this many frames before or after it.
    pub(crate) fn context(&self) -> usize {
        24
    }
}

/// The noise in a short run of consecutive frames of one format.
pub(crate) fn estimate_noise(_settings: &Settings, _run: Vec<Frame>) -> Result<NoiseLevel, Error> {
    Ok(NoiseLevel::default())
}
