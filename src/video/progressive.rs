//! Denoises progressive frames of one format.

use std::collections::VecDeque;

use super::finish::{Denoised, Finisher, OutputDepth};
use super::fixed_frame::FixedFrame;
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
    pub output_depth: Option<OutputDepth>,
}

impl Setup {
    pub fn finisher(&self, declared: FrameFormat) -> Finisher {
        Finisher::new(self.cpu, &self.settings, declared, self.output_depth)
    }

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
    finisher: Finisher,
    /// For a repeat that is not an exact copy.
    repeat: Option<FixedFrame>,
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
            _ => Method::Fixed(Box::new(FrameFilter::new(cpu, &params, format))),
        };
        let window = FrameWindow::new(cpu, &params, format);
        Self {
            setup: setup.clone(),
            params,
            format,
            window,
            method,
            finisher,
            repeat: None,
            ready: VecDeque::new(),
        }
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
        let stats_of = |index: usize| FrameStats {
            noise: noise.level,
            repeat: index > 0,
            starts_shot: index == 0 && window.starts_shot(),
            visible_sigma: noise.level.luma.sigma.max(noise.level.chroma.unwrap_or_default().sigma),
            ..FrameStats::default()
        };
        let copies: Vec<_> =
            copies.into_iter().enumerate().map(|(index, copy)| (copy, stats_of(index))).collect();
        let filter = match method {
            Method::Fixed(filter) => filter,
            Method::Paper(paper) => {
                copies.into_iter().for_each(|(copy, stats)| paper.push(copy.frame, stats, ready));
                return window.advance();
            }
        };
        // 2. Find the motion, and 3. match the lighting.
        let motion = window.motion();
        let references = window.references(&motion);
        for (copy, mut stats) in copies {
            if let Some(first) = ready.back().filter(|_| copy.exact_copy) {
                ready.push_back(repeated(first, copy.frame));
                continue;
            }
            // A repeat that was encoded again is filtered from its own samples.
            let picture = if !stats.repeat {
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
            stats.sure_gain_db = setup.wants_gain().then(|| sure_gain::gain_db(filter, &job)).flatten();
            // 4. Average along time, 5. take out row noise, and 6. filter in space.
            let filtered = filter.run(&job);
            stats.theta = filtered.theta.map_or(Vec::new(), |theta| vec![theta, 1.0 - theta]);
            // 7. Add grain and round the result, except where the input has no noise.
            let kept = &StaticSamples::find(&copy.frame, &window.equal_masks(), noise.may_be_frozen);
            let denoised =
                Denoised::Fixed { planes: filtered.planes, input: picture, clipping: copy.clipping, kept };
            ready.push_back((self.finisher.finish(copy.frame, denoised, &noise.level), stats));
        }
        window.advance();
    }
}

/// Gives an exact copy of a frame that frame's result.
fn repeated((result, stats): &(Frame, FrameStats), mut copy: Frame) -> (Frame, FrameStats) {
    copy.format = result.format;
    copy.data.clone_from(&result.data);
    (copy, FrameStats { repeat: true, starts_shot: false, ..stats.clone() })
}
