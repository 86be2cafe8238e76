//! Sets up the time pass for luma, or for both planes of chroma.

use super::fixed_frame::FixedFrame;
use super::frame::FrameFormat;
use super::job::{FrameJob, LEAST_SHARE, RefFrame};
use super::params::Round;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, PlaneGroup};
use crate::filter::temporal::pass::TimeParams;
use crate::filter::temporal::{RefPlanes, TimeOutput, TimePass};
use crate::motion::Interpolation;
use crate::noise::video::{GainMap, Response};

pub(super) struct TimeStage {
    cpu: Cpu,
    group: PlaneGroup,
    pub params: TimeParams,
    persistence: f32,
    pilot_noise: f32,
    interpolation: Interpolation,
    surveys_half: bool,
    subsampling: (usize, usize),
    gains: GainMap,
}

impl TimeStage {
    pub fn new(cpu: Cpu, round: &Round, format: FrameFormat, group: PlaneGroup) -> Self {
        let stages = round.stages(group);
        Self {
            cpu,
            group,
            params: stages.time,
            persistence: stages.persistence,
            pilot_noise: stages.pilot_noise,
            interpolation: round.interpolation,
            surveys_half: round.surveys_half,
            subsampling: format.subsampling(group.planes().start),
            gains: GainMap::new(stages.gain_grid, format.plane_size(0)),
        }
    }

    /// As [`TimePass::persistent`].
    pub fn persistent(&self, job: &FrameJob) -> f32 {
        self.persistence * job.noise[self.group as usize].carried.powi(2)
    }

    /// Luma with a pilot has two planes in each output: the frames' mean, and the pilots'.
    pub fn run(&mut self, job: &FrameJob, outputs: &mut [TimeOutput]) {
        self.gains.build(self.cpu, &job.noise[self.group as usize].gain, job.thumbnail);
        let [first, second] = job.variances(self.group);
        match self.group {
            PlaneGroup::Luma if job.pilot.is_none() => self.average(job, [0], [first], outputs),
            PlaneGroup::Luma => self.average(job, [0, 0], [first, self.pilot_noise], outputs),
            PlaneGroup::Chroma if self.params.guide == 0.0 => {
                self.average(job, [1, 2], [first, second], outputs)
            }
            PlaneGroup::Chroma => {
                let [across, down] = <[usize; 2]>::from(self.subsampling).map(Response::mean);
                let guide =
                    job.luma_noise().spectrum.through(across, down) / job.noise[1].spectrum.variance();
                let variances = [first, second, (self.pilot_noise * guide).max(LEAST_SHARE)];
                self.average(job, [1, 2, 0], variances, outputs);
            }
        }
    }

    /// `planes` are the channels' places in a picture. One after the group's own is the guide.
    fn average<const C: usize>(
        &self,
        job: &FrameJob,

        planes: [usize; C],
        variances: [f32; C],
        outputs: &mut [TimeOutput],
    ) {
        let (group, own) = (self.group, self.group.planes().len());
        let channels = |picture, pilot: Option<_>| {
            let source = |channel| pilot.filter(|_| channel == own).unwrap_or(picture);
            std::array::from_fn(|channel| FixedFrame::channel(source(channel), group, planes[channel]))
        };
        let references: Vec<_> = (job.references.iter())
            .filter(|reference| reference.offset.unsigned_abs() <= self.params.most_steps)
            .map(|&RefFrame { ref picture, ref pilot, ref motion, lighting, offset }| RefPlanes {
                planes: channels(&***picture, pilot.as_ref().map(|pilot| &***pilot)),
                motion,
                lighting: planes.map(|plane| lighting[plane]),
                offset,
            })
            .collect();
        let pass = self.pass(job, channels(job.picture, job.pilot), &references, variances);
        pass.run(outputs);
    }

    /// A pass with the gains of the last [`Self::run`].
    pub fn pass<'a, const C: usize>(
        &'a self,
        job: &'a FrameJob,
        centre: [&'a Plane<i16>; C],
        references: &'a [RefPlanes<'a, C>],
        variances: [f32; C],
    ) -> TimePass<'a, C> {
        let (group, measured) = (self.group as usize, &job.measured[self.group as usize]);
        TimePass {
            cpu: self.cpu,
            interpolation: self.interpolation,
            skips_rows: self.surveys_half,
            centre,
            has_guide: C > self.group.planes().len(),
            references,
            earlier: job.left.map(|left| &left[group]),
            wanted: None,
            subsampling: self.subsampling,
            noise: &job.noise[group],
            gains: &self.gains,
            thumbnail: job.thumbnail,
            variances,
            fresh_variance: measured.spectrum.variance() * (1.0 - measured.carried),
            persistent: self.persistent(job),
            may_be_frozen: job.may_be_frozen,
        }
    }
}
