//! Denoises progressive frames of one format.

use std::collections::VecDeque;
use std::sync::Arc;

use super::draft::Drafter;
use super::frame::{Frame, FrameFormat};
use super::frame_noise::FrameNoise;
use super::paper::PaperFilter;
use super::params::VideoParams;
use super::setup::Setup;
use super::static_samples::StaticSamples;
use super::stats::FrameStats;
use super::task::{FrameTask, TaskParams};
use super::task_queue::TaskQueue;
use super::window::{Centre, FrameWindow, InputFrame};
use crate::dsp::tasks::Workers;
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
    drafter: Option<Arc<Drafter>>,
    /// So many frames are analysed side by side.
    batch: usize,
    method: Method,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl ProgressiveDenoiser {
    /// The frames come with the `depth` that they use, and leave with the `declared` one or the output's.
    pub fn new(setup: &Setup, declared: FrameFormat, depth: u32) -> Self {
        let (format, finisher) = (FrameFormat { depth, ..declared }, setup.finisher(declared));
        let Setup { cpu, ref settings, .. } = *setup;
        let params = VideoParams::new(settings);
        let drafter = Drafter::new(cpu, &params, format).map(Arc::new);
        let method = match settings.preset {
            Preset::Paper => Method::Paper(PaperFilter::new(settings, cpu, format, finisher)),
            _ => {
                let constants = TaskParams::new(setup, &params, format, finisher, drafter.clone());
                Method::Fixed(Box::new(TaskQueue::new(constants, setup.in_flight(format))))
            }
        };
        let window = FrameWindow::new(cpu, &params, format);
        let batch = setup.in_flight(format).max(1);
        Self {
            settings: settings.clone(),
            params,
            format,
            window,
            drafter,
            batch,
            method,
            ready: VecDeque::new(),
        }
    }

    /// Distinct frames before a frame that it is averaged with.
    pub fn past(&self) -> usize {
        self.params.past()
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        self.window.push(frame, is_wanted);
        if self.window.unmeasured() == self.batch {
            self.analyse(self.params.lookahead());
        }
    }

    pub fn finish(&mut self) {
        self.analyse(0);
        if let Method::Paper(paper) = &mut self.method {
            paper.finish(&mut self.ready);
        }
    }

    /// As [`TaskQueue::advance`].
    pub fn advance(&mut self, pool: &Workers, to_the_end: bool) {
        if let Method::Fixed(tasks) = &mut self.method {
            self.ready.extend(tasks.advance(pool, to_the_end));
        }
    }

    /// Hands all but the newest `held_back` distinct frames to the filter.
    fn analyse(&mut self, held_back: usize) {
        let Self { settings, params, format, window, drafter, method, ready, .. } = self;
        window.measure();
        let count = window.waiting().saturating_sub(held_back);
        match method {
            Method::Paper(paper) => {
                let with_stats = |centre: Centre, copies: Vec<InputFrame>| -> Vec<_> {
                    copies
                        .into_iter()
                        .zip(stats(centre, &FrameNoise::of(centre, settings, *format)))
                        .collect()
                };
                for (copy, stats) in window.take(count, with_stats).into_iter().flatten() {
                    paper.push(copy.frame, stats, ready);
                }
            }
            Method::Fixed(tasks) => {
                if let Some(drafter) = drafter {
                    window.draft(count, |centre| {
                        let noise = FrameNoise::of(centre, settings, *format);
                        drafter.draft(&noise.job(centre.input(), &centre.references()))
                    });
                }
                for task in
                    window.take(count, |centre, copies| task(centre, copies, settings, params, *format))
                {
                    ready.extend(tasks.push(task));
                }
            }
        }
    }
}

/// For a distinct frame, and then for each of its repeats.
fn stats(centre: Centre, &FrameNoise { level, .. }: &FrameNoise) -> impl Iterator<Item = FrameStats> + use<> {
    let starts_shot = centre.starts_shot();
    (0..).map(move |index| FrameStats {
        noise: level,
        repeat: index > 0,
        starts_shot: index == 0 && starts_shot,
        visible_sigma: level.luma.sigma.max(level.chroma.unwrap_or_default().sigma),
        ..FrameStats::default()
    })
}

/// Steps 1 to 3 of docs/method.md. The rest is the task's.
fn task(
    centre: Centre,
    copies: Vec<InputFrame>,
    settings: &Settings,
    params: &VideoParams,
    format: FrameFormat,
) -> FrameTask {
    // 1. Measure the noise.
    let noise = FrameNoise::of(centre, settings, format);
    // 2. Find the motion, and 3. match the lighting.
    let is_wanted = copies.iter().any(|copy| copy.is_wanted);
    let (references, masks) =
        if is_wanted { (centre.references(), centre.equal_masks()) } else { Default::default() };
    let copies = copies.into_iter().zip(stats(centre, &noise)).map(|(copy, stats)| {
        let kept = StaticSamples::find(&copy.frame, &masks, noise.may_be_frozen);
        (copy, stats, kept)
    });
    let adjacent = if is_wanted && params.reads_adjacent() { centre.adjacent() } else { Vec::new() };
    let (input, (draft, left)) = (centre.input().clone(), centre.draft());
    FrameTask { copies: copies.collect(), input, draft, left, references, adjacent, noise, is_wanted }
}
