//! Denoises progressive frames of one format.

use std::collections::VecDeque;

use rayon::ThreadPool;

use super::frame::{Frame, FrameFormat};
use super::frame_noise::FrameNoise;
use super::paper::PaperFilter;
use super::params::VideoParams;
use super::setup::Setup;
use super::static_samples::StaticSamples;
use super::stats::FrameStats;
use super::task::{FrameTask, TaskParams};
use super::task_queue::TaskQueue;
use super::window::FrameWindow;
use crate::settings::{Preset, Settings};

enum Method {
    Fixed(Box<TaskQueue>),
    Paper(PaperFilter),
}

pub(super) struct ProgressiveDenoiser {
    settings: Settings,
    params: VideoParams,
    format: FrameFormat,
    window: FrameWindow,
    method: Method,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl ProgressiveDenoiser {
    /// The frames come with the `depth` that they use, and leave with the `declared` one or the output's.
    pub fn new(setup: &Setup, declared: FrameFormat, depth: u32) -> Self {
        let (format, finisher) = (FrameFormat { depth, ..declared }, setup.finisher(declared));
        let Setup { cpu, ref settings, .. } = *setup;
        let params = VideoParams::new(settings);
        let method = match settings.preset {
            Preset::Paper => Method::Paper(PaperFilter::new(settings, cpu, format, finisher)),
            _ => {
                let constants = TaskParams::new(setup, &params, format, finisher);
                Method::Fixed(Box::new(TaskQueue::new(constants, setup.frames_in_flight)))
            }
        };
        let window = FrameWindow::new(cpu, &params, format);
        Self { settings: settings.clone(), params, format, window, method, ready: VecDeque::new() }
    }

    /// Distinct frames that are searched on each side.
    pub fn radius(&self) -> usize {
        self.params.radius
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        self.window.push(frame, is_wanted);
        if self.window.waiting() > self.params.lookahead() {
            self.analyse_centre();
        }
    }

    pub fn finish(&mut self) {
        while self.window.waiting() > 0 {
            self.analyse_centre();
        }
        if let Method::Paper(paper) = &mut self.method {
            paper.finish(&mut self.ready);
        }
    }

    /// As [`TaskQueue::advance`].
    pub fn advance(&mut self, pool: &ThreadPool, to_the_end: bool) {
        if let Method::Fixed(tasks) = &mut self.method {
            self.ready.extend(tasks.advance(pool, to_the_end));
        }
    }

    /// Steps 1 to 3 of docs/method.md for the frame at the window's centre. The rest is its task's.
    fn analyse_centre(&mut self) {
        let Self { window, method, ready, .. } = self;
        // 1. Measure the noise.
        let noise = FrameNoise::of_centre(window, &self.settings, self.format);
        let (level, starts_shot) = (noise.level, window.starts_shot());
        let stats = (0..).map(|index| FrameStats {
            noise: level,
            repeat: index > 0,
            starts_shot: index == 0 && starts_shot,
            visible_sigma: level.luma.sigma.max(level.chroma.unwrap_or_default().sigma),
            ..FrameStats::default()
        });
        let copies = window.take_copies();
        let is_wanted = copies.iter().any(|copy| copy.is_wanted);
        let copies = copies.into_iter().zip(stats);
        match method {
            Method::Paper(paper) => copies.for_each(|(copy, stats)| paper.push(copy.frame, stats, ready)),
            Method::Fixed(tasks) => {
                // 2. Find the motion, and 3. match the lighting.
                let references = if is_wanted { window.references() } else { Vec::new() };
                let masks = if is_wanted { window.equal_masks() } else { Vec::new() };
                let copies = copies.map(|(copy, stats)| {
                    let kept = StaticSamples::find(&copy.frame, &masks, noise.may_be_frozen);
                    (copy, stats, kept)
                });
                let (copies, picture) = (copies.collect(), window.distinct(0).picture.clone());
                ready.extend(tasks.push(FrameTask { copies, picture, references, noise, is_wanted }));
            }
        }
        window.advance();
    }
}
