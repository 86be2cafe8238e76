//! A preset applied to one format: its constants and working planes, and how a frame's repeats take its steps.

use std::sync::Arc;

use super::analysis::{Analysis, Neighbours};
use super::draft::Drafter;
use super::finish::{Finisher, OutputDepth};
use super::fixed_frame::FixedFrame;
use super::frame::{Frame, FrameFormat};
use super::frame_noise::FrameNoise;
use super::params::{DraftKind, VideoParams};
use super::plane_filter::FrameFilter;
use super::report::FrameReport;
use super::window::InputFrame;
use super::{steps, sure_gain};
use crate::dsp::cpu::Cpu;
use crate::dsp::pool::Pool;
use crate::settings::{Preset, Settings, SigmaUnit};

pub(super) type Finished = Vec<(Frame, FrameReport)>;

/// The denoiser's settings and options, which hold for every format.
#[derive(Clone)]
pub(super) struct Setup {
    pub cpu: Cpu,
    pub settings: Settings,
    /// Reports hold SURE's estimate of the gain. For a still picture that means filtering it three times.
    pub estimates_gain: bool,
    pub output_depth: Option<OutputDepth>,
    /// Frames leave with their noise, and unfiltered.
    pub only_measures: bool,
}

pub(super) struct Method {
    cpu: Cpu,
    /// With σ in levels of `format`.
    pub settings: Settings,
    pub params: VideoParams,
    /// With the depth that the samples use.
    pub format: FrameFormat,
    pub finisher: Finisher,
    pub drafter: Option<Drafter>,
    /// A level of the declared depth, in levels of the depth in use.
    magnification: f32,
    wants_gain: bool,
    only_measures: bool,
    filters: Pool<FrameFilter>,
    repeats: Pool<FixedFrame>,
}

impl Method {
    /// Frames come with the `depth` that they use, and leave with the `declared` one or the output's.
    pub fn new(setup: &Setup, declared: FrameFormat, depth: u32) -> Self {
        let (cpu, mut settings, format) =
            (setup.cpu, setup.settings.clone(), FrameFormat { depth, ..declared });
        let magnification = declared.level() / format.level();
        let in_samples = settings.sigma_unit == Some(SigmaUnit::Samples);
        let to_levels = if in_samples { format.level().recip() } else { magnification };
        for sigma in [&mut settings.sigma, &mut settings.chroma_sigma].into_iter().flatten() {
            *sigma = (*sigma * f64::from(to_levels)).min(255.0);
        }
        let params = VideoParams::new(&settings);
        Self {
            cpu,
            finisher: Finisher::new(cpu, &settings, declared, setup.output_depth),
            drafter: Drafter::new(cpu, &params, format),
            // SURE's estimate holds only if the filter removes the noise that there is.
            wants_gain: setup.estimates_gain && settings.strength == 1.0,
            only_measures: setup.only_measures || settings.preset == Preset::Paper,
            settings,
            params,
            format,
            magnification,
            filters: Pool::default(),
            repeats: Pool::default(),
        }
    }

    /// Whether a frame with these `copies` goes through the steps after the first.
    pub fn aligns(&self, copies: &[InputFrame]) -> bool {
        !self.only_measures && copies.iter().any(|copy| copy.is_wanted)
    }

    /// Steps 4 to 9, for a frame and its repeats. Gives those that are wanted.
    pub fn denoise(&self, Analysis { appearances, noise, mut neighbours }: Analysis) -> Finished {
        let is_wanted: Vec<_> = appearances.iter().map(|appearance| appearance.input.is_wanted).collect();
        let mut finished = Finished::new();
        for mut appearance in appearances {
            let Some(neighbours) = &mut neighbours else {
                finished.push((appearance.input.frame, appearance.report));
                continue;
            };
            if let Some(earlier) = finished.last().filter(|_| appearance.input.exact_copy) {
                finished.push(repeated(earlier, appearance.input.frame));
                continue;
            }
            if appearance.report.repeat {
                self.load_repeat(&appearance.input, &noise, neighbours);
            }
            let job = neighbours.job(&noise, self.params.draft_kind());
            let mut filter = self.filters.take(|| self.new_filter());
            let probed = self.wants_gain.then(|| sure_gain::gain_db(&mut filter, &job)).flatten();
            let result = steps::filter(&mut filter, &job);
            let of_mix = result.mixed.filter(|_| self.wants_gain).and_then(|mixed| mixed.gain_db);
            appearance.report.sure_gain_db = probed.or(of_mix);
            finished.push(steps::finish(&self.finisher, &job, &result, appearance));
        }
        for (_, report) in finished.iter_mut().filter(|_| self.magnification > 1.0) {
            report.noise = report.noise.narrowed(self.magnification);
        }
        finished
            .into_iter()
            .zip(is_wanted)
            .filter_map(|(frame, is_wanted)| is_wanted.then_some(frame))
            .collect()
    }

    fn new_filter(&self) -> FrameFilter {
        let has_pilot = self.params.draft_kind() == Some(DraftKind::Pilot);
        FrameFilter::new(self.cpu, &self.params.last, self.format, self.params.border(), has_pilot)
    }

    /// A repeat that was encoded again is filtered from its own samples, in both rounds.
    fn load_repeat(&self, repeat: &InputFrame, noise: &FrameNoise, neighbours: &mut Neighbours) {
        let Self { cpu, ref params, format, .. } = *self;
        let mut input = self.repeats.take(|| FixedFrame::for_input(format, params));
        input.load(cpu, &repeat.frame, repeat.clipping);
        input.update_thumbnail(cpu, format, None);
        if let Some((drafter, (first, kind))) = self.drafter.as_ref().zip(params.first.as_ref()) {
            let inputs =
                if *kind == DraftKind::Pilot { &neighbours.references } else { &neighbours.adjacent };
            let near = inputs.partition_point(|frame| frame.offset.unsigned_abs() <= first.later);
            let (draft, left) = drafter.draft(&noise.job(&input, &inputs[..near]));
            (neighbours.draft, neighbours.left) = (Some(draft), left.map(Arc::new));
        }
        neighbours.input = Arc::new(input);
    }
}

/// Gives an exact copy of a frame that frame's result.
fn repeated((result, report): &(Frame, FrameReport), mut copy: Frame) -> (Frame, FrameReport) {
    copy.format = result.format;
    copy.data.clone_from(&result.data);
    (copy, FrameReport { repeat: true, starts_shot: false, ..report.clone() })
}
