//! Divides a video into shots, each with one level of grain.

use av1_grain::GrainTableSegment;

use super::parameters::{Samples, parameters_for};
use crate::formats::stream::StreamInfo;
use snlm_core::{Colour, FilmGrain, FrameReport};

/// Without a cut, a shot ends when the noise has moved by this share of its mean, as when a camera's gain rises.
const DRIFT: f32 = 0.15;
/// In levels of the 0-255 scale: a smaller change of the noise cannot be seen.
const LEAST_DRIFT: f32 = 0.25;

struct Shot {
    first_frame: u64,
    frames: u32,
    /// Means over its frames so far.
    level: FilmGrain,
    sigma: f32,
    /// Fixed when first asked for, so that the grain does not waver within the shot.
    grain: Option<GrainTableSegment>,
}

pub(crate) struct Shots {
    share: f32,
    colour: Colour,
    samples: Samples,
    shots: Vec<Shot>,
    frames: u64,
}

impl Shots {
    /// `share` of the noise's amplitude comes back as grain.
    pub fn new(info: &StreamInfo, share: f32) -> Self {
        let colour = info.layout.colour;
        // RGB will be encoded as YUV of limited range.
        let black = if info.colourspace().full_range && colour != Colour::Gbr { 0 } else { 16 };
        let samples = Samples { depth: info.layout.depth, black, has_chroma: colour != Colour::Grey };
        Self { share, colour, samples, shots: Vec::new(), frames: 0 }
    }

    /// Takes the next frame, and says whether it starts a shot.
    pub fn push(&mut self, report: &FrameReport) -> bool {
        let (level, sigma) = (FilmGrain::of(&report.noise, self.share, self.colour), report.noise.luma.sigma);
        let first_frame = self.frames;
        self.frames += 1;
        let goes_on = |shot: &&mut Shot| {
            !report.starts_shot && (sigma - shot.sigma).abs() <= (DRIFT * shot.sigma).max(LEAST_DRIFT)
        };
        let Some(shot) = self.shots.last_mut().filter(goes_on) else {
            self.shots.push(Shot { first_frame, frames: 1, level, sigma, grain: None });
            return true;
        };
        shot.frames += 1;
        let means = shot.level.luma.iter_mut().chain(&mut shot.level.chroma).chain([&mut shot.sigma]);
        for (mean, value) in means.zip(level.luma.into_iter().chain(level.chroma).chain([sigma])) {
            *mean += (value - *mean) / shot.frames as f32;
        }
        false
    }

    /// The parameters of the shot that holds a frame, counted from the first that was pushed.
    pub fn grain_of(&mut self, frame: u64) -> GrainTableSegment {
        let started = self.shots.partition_point(|shot| shot.first_frame <= frame);
        let Some(shot) = self.shots[..started].last_mut() else {
            return parameters_for(&FilmGrain::default(), self.samples);
        };
        shot.grain.get_or_insert_with(|| parameters_for(&shot.level, self.samples)).clone()
    }
}
