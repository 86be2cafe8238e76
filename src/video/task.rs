//! A frame whose analysis is done. Filtering it needs nothing more from the window, so it can run beside later frames.

use std::sync::Arc;

use super::draft::{Drafter, NoiseLeft};
use super::finish::{Denoised, Finisher};
use super::fixed_frame::{FixedFrame, SharedFrame};
use super::frame::{Frame, FrameFormat};
use super::frame_filter::FrameFilter;
use super::frame_noise::FrameNoise;
use super::job::{FrameJob, RefFrame};
use super::params::{DraftKind, VideoParams};
use super::setup::Setup;
use super::static_samples::StaticSamples;
use super::stats::FrameStats;
use super::sure_gain;
use super::window::InputFrame;
use crate::dsp::cpu::Cpu;

pub(super) type Finished = Vec<(Frame, FrameStats)>;

pub(super) struct FrameTask {
    /// The frame and its repeats, each with the samples that stay as they are.
    pub copies: Vec<(InputFrame, FrameStats, StaticSamples)>,
    pub input: SharedFrame,
    pub draft: Option<SharedFrame>,
    /// These three are as in [`FrameJob`].
    pub left: Option<Arc<NoiseLeft>>,
    pub references: Vec<RefFrame>,
    pub adjacent: Vec<RefFrame>,
    pub noise: FrameNoise,
    /// Otherwise nobody looks at the results.
    pub is_wanted: bool,
}

/// The constants of a stream's tasks.
#[derive(Clone)]
pub(super) struct TaskParams {
    cpu: Cpu,
    params: VideoParams,
    format: FrameFormat,
    finisher: Finisher,
    wants_gain: bool,
    drafter: Option<Arc<Drafter>>,
}

impl TaskParams {
    pub fn new(
        setup: &Setup,
        params: &VideoParams,
        format: FrameFormat,
        finisher: Finisher,
        drafter: Option<Arc<Drafter>>,
    ) -> Self {
        Self {
            cpu: setup.cpu,
            params: params.clone(),
            format,
            finisher,
            wants_gain: setup.wants_gain(),
            drafter,
        }
    }
}

/// Runs one task at a time, and keeps its working planes for the next.
pub(super) struct TaskRunner {
    constants: TaskParams,
    filter: FrameFilter,
    /// For a repeat that is not an exact copy.
    repeat: Option<FixedFrame>,
}

impl TaskRunner {
    pub fn new(constants: &TaskParams) -> Self {
        let TaskParams { cpu, ref params, format, .. } = *constants;
        let has_pilot = params.draft_kind() == Some(DraftKind::Pilot);
        let filter = FrameFilter::new(cpu, &params.last, format, params.border(), has_pilot);
        Self { constants: constants.clone(), filter, repeat: None }
    }

    /// Steps 4 to 9 of docs/method.md.
    pub fn run(
        &mut self,
        FrameTask { copies, input, draft, left, references, adjacent, noise, is_wanted }: FrameTask,
    ) -> Finished {
        let TaskParams { cpu, ref params, format, finisher, wants_gain, ref drafter } = self.constants;
        if !is_wanted {
            return copies.into_iter().map(|(copy, stats, _)| (finisher.skip(copy.frame), stats)).collect();
        }
        let filter = &mut self.filter;
        let mut finished = Finished::new();
        for (copy, mut stats, ref kept) in copies {
            if let Some(first) = finished.last().filter(|_| copy.exact_copy) {
                finished.push(repeated(first, copy.frame));
                continue;
            }
            let is_pilot = params.draft_kind() == Some(DraftKind::Pilot);
            let (mut input, mut draft, mut left): (&FixedFrame, _, _) = (&input, draft.clone(), left.clone());
            // A repeat that was encoded again is filtered from its own samples, in both rounds.
            if stats.repeat {
                let own = self
                    .repeat
                    .get_or_insert_with(|| FixedFrame::new(format, params.border(), params.guides()[0]));
                own.load(cpu, &copy.frame, copy.clipping);
                input = own;
                if let Some((drafter, (first, _))) = drafter.as_ref().zip(params.first.as_ref()) {
                    let inputs = if is_pilot { &references } else { &adjacent };
                    let near = inputs.partition_point(|frame| frame.offset.unsigned_abs() <= first.later);
                    let (own, own_left) = drafter.draft(&noise.job(input, &inputs[..near]));
                    (draft, left) = (Some(own), own_left.map(Arc::new));
                }
            }
            let draft = draft.as_ref().map(|draft| &***draft);
            let job = FrameJob {
                picture: draft.filter(|_| !is_pilot).unwrap_or(input),
                left: left.as_ref().map(|left| &***left),
                pilot: draft.filter(|_| is_pilot),
                adjacent: &adjacent,
                ..noise.job(input, &references)
            };
            let probed = wants_gain.then(|| sure_gain::gain_db(filter, &job)).flatten();
            // 4. Average along time, 5. take out row noise, 6. filter in space, 7. mix, and 8. check the result.
            let filtered = filter.run(&job);
            if filtered.planes[0].is_some() {
                stats.theta = filtered.mixed.map_or(vec![1.0, 0.0], |mixed| mixed.theta.into());
            }
            stats.sure_gain_db =
                probed.or(filtered.mixed.filter(|_| wants_gain).and_then(|mixed| mixed.gain_db));
            stats.noise.held_back += (1.0 - stats.noise.held_back) * filtered.given_back;
            // 9. Add grain and round the result, except where the input has no noise.
            let denoised = Denoised::Fixed { planes: filtered.planes, input, clipping: copy.clipping, kept };
            finished.push((finisher.finish(copy.frame, denoised, &noise.level), stats));
        }
        finished
    }
}

/// Gives an exact copy of a frame that frame's result.
fn repeated((result, stats): &(Frame, FrameStats), mut copy: Frame) -> (Frame, FrameStats) {
    copy.format = result.format;
    copy.data.clone_from(&result.data);
    (copy, FrameStats { repeat: true, starts_shot: false, ..stats.clone() })
}
