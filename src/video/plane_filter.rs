//! The stages for luma, or for both planes of chroma.

use super::fixed_frame::FixedFrame;
use super::frame::FrameFormat;
use super::job::{FrameJob, RefFrame};
use super::params::{Stages, VideoParams};
use super::scales::{Scale, ScaleFilter};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::filter::QUAD;
use crate::filter::destripe::destripe;
use crate::filter::guard::Guard;
use crate::filter::temporal::{RefPlanes, TimeOutput, TimePass};
use crate::motion::{Interpolation, shrink};
use crate::noise::video::{GainMap, NoiseProfile, PlaneGroup, Response, Thumbnail};

/// No channel is taken to have less than this share of its group's variance.
const LEAST_SHARE: f32 = 0.05;

/// The stages and working planes of channels that share their weights.
pub(super) struct PlaneFilter {
    cpu: Cpu,
    group: PlaneGroup,
    stages: Stages,
    interpolation: Interpolation,
    skips_rows: bool,
    subsampling: (usize, usize),
    gains: GainMap,
    /// The noise variance of each quad before any stage, and the guard's working space.
    assumed: Plane<f32>,
    energies: Plane<f32>,
    scales: Vec<Scale>,
    /// The variance that the time pass for the coarse scales leaves, if there is such a pass.
    coarse_variance: Option<Plane<f32>>,
}

impl PlaneFilter {
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat, group: PlaneGroup) -> Self {
        let stages = if group == PlaneGroup::Luma { &params.luma } else { &params.chroma };
        let first = group.planes().start;
        let size = if first < format.plane_count() { format.plane_size(first) } else { (1, 1) };
        let subsampling = format.subsampling(first);
        // Subsampled chroma reaches as far with fewer scales.
        let count = stages.scales.len().saturating_sub(subsampling.0.min(subsampling.1)).max(1);
        let quads = || Plane::new(size.0.div_ceil(QUAD), size.1.div_ceil(QUAD), 1);
        Self {
            cpu,
            group,
            stages: stages.clone(),
            interpolation: params.interpolation,
            skips_rows: params.skips_rows(1),
            coarse_variance: (stages.coarse_time.is_some() && count > 1)
                .then(|| Plane::new(size.0.div_ceil(2), size.1.div_ceil(2), params.border() / 2)),
            subsampling,
            gains: GainMap::new(params.gain_grid, format.plane_size(0)),
            assumed: quads(),
            energies: quads(),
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
        let [first, second] = self.variances(job);
        match self.group {
            PlaneGroup::Luma => self.time_pass(job, thumbnail, [0], [first]),
            PlaneGroup::Chroma if self.stages.time.guide == 0.0 => {
                self.time_pass(job, thumbnail, [1, 2], [first, second])
            }
            PlaneGroup::Chroma => {
                let [across, down] = <[usize; 2]>::from(self.subsampling).map(Response::mean);
                let guide =
                    job.luma_noise().spectrum.through(across, down) / job.noise[1].spectrum.variance();
                self.time_pass(job, thumbnail, [1, 2, 0], [first, second, guide.max(LEAST_SHARE)]);
            }
        }
    }

    /// `planes` are the channels' places in a picture; luma among chroma is the guide.
    fn time_pass<const C: usize>(
        &mut self,
        job: &FrameJob,
        thumbnail: &Thumbnail,
        planes: [usize; C],
        variances: [f32; C],
    ) {
        let group = self.group;
        let channels = |picture| planes.map(|plane| FixedFrame::channel(picture, group, plane));
        let references: Vec<_> = (job.references.iter())
            .filter(|reference| reference.offset.unsigned_abs() <= self.stages.most_steps)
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
            interpolation: self.interpolation,
            skips_rows: self.skips_rows,
            centre: channels(job.picture),
            references: &references,
            subsampling: self.subsampling,
            noise: &job.noise[group as usize],
            gains: &self.gains,
            thumbnail,
            variances,
            fresh_variance: measured.spectrum.variance() * (1.0 - measured.carried),
            may_be_frozen: job.may_be_frozen,
        };
        let (Scale { noisy, variance, after_space, .. }, coarser) =
            self.scales.split_first_mut().expect("there is a finest scale");
        let main = TimeOutput { params: self.stages.time, planes: noisy, variance };
        let Some((params, variance)) = self.stages.coarse_time.zip(self.coarse_variance.as_mut()) else {
            return pass.run(&mut [main], &mut self.assumed);
        };
        // These planes are idle until the spatial passes.
        pass.run(&mut [main, TimeOutput { params, planes: after_space, variance }], &mut self.assumed);
        destripe_all(self.cpu, &job.noise[group as usize], after_space);
        coarser[0].fill_from(self.cpu, after_space, variance);
    }

    pub fn destripe(&mut self, job: &FrameJob) {
        destripe_all(self.cpu, &job.noise[self.group as usize], &mut self.scales[0].noisy);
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

    /// Returns the largest [`Guard::run`] of its channels.
    pub fn guard(&mut self, job: &FrameJob) -> f32 {
        if !self.stages.is_guarded {
            return 0.0;
        }
        let spectrum = &job.noise[self.group as usize].spectrum;
        let channels = job.picture.planes[self.group.planes()].iter().zip(self.variances(job));
        let shares = channels.zip(self.scales[0].results_mut()).map(|((input, variance), result)| {
            Guard { cpu: self.cpu, input, assumed: &self.assumed, variance, spectrum }
                .run(result, &mut self.energies)
        });
        shares.fold(0.0, f32::max)
    }
}

fn destripe_all(cpu: Cpu, noise: &NoiseProfile, planes: &mut [Plane<i16>]) {
    if let Some(sigma) = noise.spectrum.row_sigma() {
        planes.iter_mut().for_each(|plane| destripe(cpu, plane, sigma));
    }
}
