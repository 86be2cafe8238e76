//! The stages for luma, or for both planes of chroma.

use super::fixed_frame::FixedFrame;
use super::frame::FrameFormat;
use super::job::{FrameJob, RefFrame};
use super::params::{Stages, VideoParams};
use super::scales::{Scale, ScaleFilter};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::filter::destripe::destripe;
use crate::filter::temporal::{RefPlanes, TimePass, pass};
use crate::motion::shrink;
use crate::noise::video::{GainMap, PlaneGroup, Response, Thumbnail};

/// No channel is taken to have less than this share of its group's variance.
const LEAST_SHARE: f32 = 0.05;

/// The stages and working planes of channels that share their weights.
pub(super) struct PlaneFilter {
    cpu: Cpu,
    group: PlaneGroup,
    stages: Stages,
    subsampling: (usize, usize),
    gains: GainMap,
    scales: Vec<Scale>,
}

impl PlaneFilter {
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat, group: PlaneGroup) -> Self {
        let stages = if group == PlaneGroup::Luma { &params.luma } else { &params.chroma };
        let first = group.planes().start;
        let size = if first < format.plane_count() { format.plane_size(first) } else { (1, 1) };
        let subsampling = format.subsampling(first);
        // Subsampled chroma reaches as far with fewer scales.
        let count = stages.scales.len().saturating_sub(subsampling.0.min(subsampling.1)).max(1);
        Self {
            cpu,
            group,
            stages: stages.clone(),
            subsampling,
            gains: GainMap::new(params.gain_grid, format.plane_size(0)),
            scales: Scale::pyramid(&stages.scales[..count], size, group.planes().len(), params.border()),
        }
    }

    /// Each channel's variance, as a multiple of the group's.
    fn variances(&self, job: &FrameJob) -> [f32; 2] {
        let first = if self.group == PlaneGroup::Luma { 0.5 } else { job.noise[1].first_share };
        [first, 1.0 - first].map(|share| (2.0 * share).max(LEAST_SHARE))
    }

    pub fn time(&mut self, job: &FrameJob, thumbnail: &Thumbnail) {
        self.gains.build(self.cpu, &job.noise[self.group as usize].gain, thumbnail);
        if let Some(params) = self.stages.coarse_time.filter(|_| self.scales.len() > 1) {
            self.time_with(job, params);
            self.destripe(job);
            let (fine, coarse) = self.scales.split_at_mut(1);
            coarse[0].fill_from(self.cpu, &fine[0]);
        }
        self.time_with(job, self.stages.time);
    }

    fn time_with(&mut self, job: &FrameJob, params: pass::TimeParams) {
        let [first, second] = self.variances(job);
        match self.group {
            PlaneGroup::Luma => self.time_pass(job, params, [0], [first]),
            PlaneGroup::Chroma if params.guide == 0.0 => self.time_pass(job, params, [1, 2], [first, second]),
            PlaneGroup::Chroma => {
                let [across, down] = <[usize; 2]>::from(self.subsampling).map(Response::mean);
                let guide =
                    job.luma_noise().spectrum.through(across, down) / job.noise[1].spectrum.variance();
                self.time_pass(job, params, [1, 2, 0], [first, second, guide.max(LEAST_SHARE)]);
            }
        }
    }

    /// `planes` are the channels' places in a picture; luma among chroma is the guide.
    fn time_pass<const C: usize>(
        &mut self,
        job: &FrameJob,
        params: pass::TimeParams,
        planes: [usize; C],
        variances: [f32; C],
    ) {
        let group = self.group;
        let channels = |picture| planes.map(|plane| FixedFrame::channel(picture, group, plane));
        let references: Vec<_> = (job.references.iter())
            .map(|&RefFrame { ref picture, ref motion, lighting, offset }| RefPlanes {
                planes: channels(picture),
                motion,
                lighting: planes.map(|plane| lighting[plane]),
                offset,
            })
            .collect();
        let measured = &job.measured[group as usize];
        let pass = TimePass {
            cpu: self.cpu,
            params,
            centre: channels(job.picture),
            references: &references,
            subsampling: self.subsampling,
            noise: &job.noise[group as usize],
            gains: &self.gains,
            variances,
            fresh_variance: measured.spectrum.variance() * (1.0 - measured.carried),
        };
        let Scale { noisy, variance, .. } = &mut self.scales[0];
        pass.run(noisy, variance);
    }

    pub fn destripe(&mut self, job: &FrameJob) {
        if let Some(sigma) = job.noise[self.group as usize].spectrum.row_sigma() {
            self.scales[0].noisy.iter_mut().for_each(|plane| destripe(self.cpu, plane, sigma));
        }
    }

    /// Whether the spatial stages compare denoised luma too, and so must wait for it.
    pub fn needs_guide(&self) -> bool {
        self.scales[0].guide.is_some()
    }

    pub fn set_guide(&mut self, luma: &Plane<i16>) {
        if let Some(guide) = &mut self.scales[0].guide {
            shrink(self.cpu, luma, self.subsampling, guide);
        }
    }

    pub fn result(&self, channel: usize) -> &Plane<i16> {
        &self.scales[0].results()[channel]
    }

    /// The noise variance that the last time pass left in each cell.
    pub fn variance(&self) -> &Plane<f32> {
        &self.scales[0].variance
    }

    /// Returns θ at the finest scale.
    pub fn space(&mut self, job: &FrameJob) -> f32 {
        let spectrum = &job.noise[self.group as usize].spectrum;
        let filter = ScaleFilter {
            cpu: self.cpu,
            spectrum: spectrum.scaled(1.0 / spectrum.variance()),
            variances: &self.variances(job),
            guide_variance: job.luma_noise().spectrum.variance() / spectrum.variance(),
            has_own_input: self.stages.coarse_time.is_some(),
        };
        filter.run(&mut self.scales, 0)
    }
}
