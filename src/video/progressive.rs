//! Denoises progressive frames of one format.

use std::collections::VecDeque;

use super::fixed_frame::{self, FixedFrame};
use super::frame::{Frame, FrameFormat};
use super::frame_filter::FrameFilter;
use super::frame_noise::FrameNoise;
use super::job::FrameJob;
use super::paper::PaperFilter;
use super::params::VideoParams;
use super::static_samples::StaticSamples;
use super::stats::FrameStats;
use super::sure_gain;
use super::window::FrameWindow;
use crate::dsp::cpu::Cpu;
use crate::settings::{Preset, Settings};

/// What a stream is run with, whatever its format.
#[derive(Clone)]
pub(super) struct Setup {
    pub cpu: Cpu,
    pub settings: Settings,
    /// SURE's estimate of the gain is wanted, and worth filtering a picture three times.
    pub estimates_gain: bool,
}

impl Setup {
    /// SURE's estimate holds only if the filter removes the noise that there is.
    fn wants_gain(&self) -> bool {
        self.estimates_gain && self.settings.strength == 1.0
    }
}

enum Method {
    Fixed(Box<FrameFilter>),
    Paper(PaperFilter),
}

pub(super) struct ProgressiveDenoiser {
    setup: Setup,
    params: VideoParams,
    format: FrameFormat,
    window: FrameWindow,
    method: Method,
    /// For a repeat that is not an exact copy.
    repeat: Option<FixedFrame>,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl ProgressiveDenoiser {
    pub fn new(setup: &Setup, format: FrameFormat) -> Self {
        let Setup { cpu, ref settings, .. } = *setup;
        let params = VideoParams::new(settings);
        let method = match settings.preset {
            Preset::Paper => Method::Paper(PaperFilter::new(settings, cpu, format)),
            _ => Method::Fixed(Box::new(FrameFilter::new(cpu, &params, format))),
        };
        let window = FrameWindow::new(cpu, &params, format);
        Self { setup: setup.clone(), params, format, window, method, repeat: None, ready: VecDeque::new() }
    }

    /// Distinct frames that are searched on each side.
    pub fn radius(&self) -> usize {
        self.params.radius
    }

    pub fn push(&mut self, frame: Frame) {
        self.window.push(frame);
        if self.window.waiting() > self.params.lookahead() {
            self.filter_centre();
        }
    }

    pub fn finish(&mut self) {
        while self.window.waiting() > 0 {
            self.filter_centre();
        }
        if let Method::Paper(paper) = &mut self.method {
            paper.finish(&mut self.ready);
        }
    }

    /// Filters the frame at the window's centre, in the steps of docs/method.md.
    fn filter_centre(&mut self) {
        let Self { setup, window, method, repeat, ready, .. } = self;
        let copies = window.take_copies();
        // 1. Measure the noise.
        let noise = FrameNoise::of_centre(window, &setup.settings, self.format);
        let filter = match method {
            Method::Fixed(filter) => filter,
            Method::Paper(paper) => {
                paper.push_copies(copies, noise.level, ready);
                return window.advance();
            }
        };
        // 2. Find the motion, and 3. match the lighting.
        let motion = window.motion();
        let references = window.references(&motion);
        for (index, copy) in copies.into_iter().enumerate() {
            if let Some(first) = ready.back().filter(|_| copy.exact_copy) {
                ready.push_back(repeated(first, copy.frame));
                continue;
            }
            // A repeat that was encoded again is filtered from its own samples.
            let picture = if index == 0 {
                &window.distinct(0).picture
            } else {
                let own = repeat.get_or_insert_with(|| FixedFrame::new(self.format, &self.params));
                own.load(setup.cpu, &copy.frame, copy.clipping);
                own
            };
            let job = FrameJob {
                picture,
                references: &references,
                noise: noise.to_remove,
                measured: noise.measured,
            };
            let sure_gain_db = setup.wants_gain().then(|| sure_gain::gain_db(filter, &job)).flatten();
            // 4. Average along time, 5. take out row noise, and 6. filter in space.
            let filtered = filter.run(&job);
            // 7. Store the result, except where the input has no noise.
            let kept = StaticSamples::find(&copy.frame, &window.equal_masks(), noise.may_be_frozen);
            let mut frame = copy.frame;
            fixed_frame::store(setup.cpu, filtered.planes, copy.clipping, &mut frame);
            kept.restore(&mut frame);
            let theta = filtered.theta.map_or(Vec::new(), |theta| vec![theta, 1.0 - theta]);
            ready.push_back((
                frame,
                FrameStats { noise: noise.level, theta, sure_gain_db, repeat: index > 0 },
            ));
        }
        window.advance();
    }
}

/// Gives an exact copy of a frame that frame's result.
fn repeated((result, stats): &(Frame, FrameStats), mut copy: Frame) -> (Frame, FrameStats) {
    copy.data.copy_from_slice(&result.data);
    (copy, FrameStats { repeat: true, ..stats.clone() })
}
