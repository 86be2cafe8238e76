//! The first round, which makes a draft of each frame for the last one to work from.

use std::sync::Arc;

use super::fixed_frame::{FixedFrame, SharedFrame};
use super::frame::FrameFormat;
use super::job::{FrameJob, NoiseLeft};
use super::params::{DraftKind, Round, VideoParams};
use super::plane_filter::FrameFilter;
use super::steps;
use super::time_stage::TimeStage;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, PlaneGroup};
use crate::dsp::pool::Pool;
use crate::dsp::threads::Tasks;
use crate::filter::temporal::{Figure, QuadNoise, TimeOutput};
use crate::noise::video::NoiseProfile;

/// Drafts any number of frames at once.
pub(super) struct Drafter {
    cpu: Cpu,
    format: FrameFormat,
    round: Round,
    kind: DraftKind,
    border: usize,
    has_guide: bool,
    pictures: Pool<FixedFrame>,
    noises: Pool<[QuadNoise; 2]>,
    time_stages: Pool<[TimeStage; 2]>,
    filters: Pool<FrameFilter>,
}

impl Drafter {
    /// `None` if there is only one round.
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat) -> Option<Self> {
        let ((round, kind), (pictures, noises, time_stages, filters)) =
            (params.first.clone()?, Default::default());
        let (border, has_guide) = (params.border(), params.guides()[1]);
        Some(Self { cpu, format, round, kind, border, has_guide, pictures, noises, time_stages, filters })
    }

    pub fn draft(&self, job: &FrameJob) -> (SharedFrame, Option<NoiseLeft>) {
        let mut picture = self.pictures.take(|| FixedFrame::new(self.format, self.border, self.has_guide));
        let left = match self.kind {
            DraftKind::Mean => Some(self.mean(job, &mut picture)),
            DraftKind::Pilot => {
                self.pilot(job, &mut picture.planes[0]);
                None
            }
        };
        picture.update_guide(self.cpu, self.format);
        (Arc::new(picture), left)
    }

    fn mean(&self, job: &FrameJob, picture: &mut FixedFrame) -> NoiseLeft {
        let Self { cpu, format, ref round, .. } = *self;
        let mut left = self.noises.take(|| {
            PlaneGroup::BOTH.map(|group| QuadNoise::new(format.group_size(group), Figure::HANDED_ON))
        });
        let stages = || PlaneGroup::BOTH.map(|group| TimeStage::new(cpu, round, format, group));
        let stages = &mut *self.time_stages.take(stages);
        let planes = <[_; 2]>::from(picture.planes.split_at_mut(1));
        let groups = PlaneGroup::BOTH.into_iter().zip(stages).zip(planes.into_iter().zip(&mut *left));
        groups.run_tasks(|((group, stage), (planes, noise))| {
            if job.filters(group) {
                let output = TimeOutput {
                    params: stage.params,
                    planes: planes.iter_mut().collect(),
                    noise,
                    variance: None,
                };
                return stage.run(job, &mut [output]);
            }
            noise.reset();
            planes
                .iter_mut()
                .zip(&job.input.planes[group.planes().start..])
                .for_each(|(plane, input)| plane.copy_from(input));
        });
        left
    }

    fn pilot(&self, job: &FrameJob, pilot: &mut Plane<i16>) {
        let mut filter =
            self.filters.take(|| FrameFilter::new(self.cpu, &self.round, self.format, self.border, false));
        let filtered =
            steps::filter(&mut filter, &FrameJob { noise: [job.noise[0], NoiseProfile::default()], ..*job });
        pilot.copy_from(filtered.planes[0].unwrap_or(&job.input.planes[0]));
    }
}
