//! A frame whose analysis is done. Filtering it needs nothing more from the window, so it can run beside later frames.

use std::sync::Arc;

use super::finish::{Denoised, Finisher};
use super::fixed_frame::FixedFrame;
use super::frame::{Frame, FrameFormat};
use super::frame_filter::FrameFilter;
use super::frame_noise::FrameNoise;
use super::job::{FrameJob, RefFrame};
use super::params::VideoParams;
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
    pub picture: Arc<FixedFrame>,
    pub references: Vec<RefFrame>,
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
}

impl TaskParams {
    pub fn new(setup: &Setup, params: &VideoParams, format: FrameFormat, finisher: Finisher) -> Self {
        Self { cpu: setup.cpu, params: params.clone(), format, finisher, wants_gain: setup.wants_gain() }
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
        let filter = FrameFilter::new(constants.cpu, &constants.params, constants.format);
        Self { constants: constants.clone(), filter, repeat: None }
    }

    /// Steps 4 to 8 of docs/method.md.
    pub fn run(
        &mut self,
        FrameTask { copies, picture, references, noise, is_wanted }: FrameTask,
    ) -> Finished {
        let TaskParams { cpu, ref params, format, finisher, wants_gain } = self.constants;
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
            // A repeat that was encoded again is filtered from its own samples.
            let picture = if stats.repeat {
                let own = self.repeat.get_or_insert_with(|| FixedFrame::new(format, params));
                own.load(cpu, &copy.frame, copy.clipping);
                own
            } else {
                &*picture
            };
            let job = FrameJob {
                picture,
                references: &references,
                noise: noise.to_remove,
                measured: noise.measured,
                may_be_frozen: noise.may_be_frozen || noise.is_of_still,
            };
            stats.sure_gain_db = wants_gain.then(|| sure_gain::gain_db(filter, &job)).flatten();
            // 4. Average along time, 5. take out row noise, 6. filter in space, and 7. check the result.
            let filtered = filter.run(&job);
            stats.theta = filtered.theta.map_or(Vec::new(), |theta| vec![theta, 1.0 - theta]);
            stats.noise.held_back += (1.0 - stats.noise.held_back) * filtered.given_back;
            // 8. Add grain and round the result, except where the input has no noise.
            let denoised =
                Denoised::Fixed { planes: filtered.planes, input: picture, clipping: copy.clipping, kept };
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
