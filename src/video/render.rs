//! Runs the filter's stages on one frame.

use super::FrameFormat;
use super::picture::{Picture, chroma_coding};
use super::recipe::{Recipe, Stages};
use super::scales::{Scale, ScaleFilter};
use crate::cpu::Cpu;
use crate::filter::fixed::destripe::destripe;
use crate::filter::fixed::time::{self, Look, TimePass};
use crate::motion::{Field, Lighting, shrink};
use crate::noise::video::{GainMap, Group, NoiseProfile, Response, Thumbnail};
use crate::plane::Plane;

/// No channel is taken to have less than this share of its group's variance.
const LEAST_SHARE: f32 = 0.05;

/// Another frame of the window, `offset` frames later.
pub(super) struct Neighbour<'a> {
    pub picture: &'a Picture,
    pub motion: &'a Field,
    /// From each of its planes to the frame being filtered.
    pub lighting: [Lighting; 3],
    pub offset: isize,
}

/// One frame to filter.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub picture: &'a Picture,
    pub neighbours: &'a [Neighbour<'a>],
    /// The noise to remove from luma and from chroma. A group with none is left alone.
    pub noise: [NoiseProfile; 2],
    /// The noise that was measured in each.
    pub measured: [NoiseProfile; 2],
}

impl Job<'_> {
    /// The noise in luma, even if less is to be removed.
    fn luma_noise(&self) -> &NoiseProfile {
        if self.noise[0].sigma() > self.measured[0].sigma() { &self.noise[0] } else { &self.measured[0] }
    }
}

/// A frame after all stages.
pub(super) struct Rendered<'a> {
    /// `None` for a plane that is left alone.
    pub planes: [Option<&'a Plane<i16>>; 3],
    /// The share of the x-then-y ordering in luma at its finest scale.
    pub theta: Option<f32>,
}

/// Holds the working planes from frame to frame.
pub(super) struct Renderer {
    thumbnail: Thumbnail,
    luma: GroupFilter,
    chroma: GroupFilter,
}

impl Renderer {
    pub fn new(cpu: Cpu, recipe: &Recipe, format: FrameFormat) -> Self {
        Self {
            thumbnail: Thumbnail::new(
                format.plane_size(0),
                format.plane_count(),
                chroma_coding(format.colour),
            ),
            luma: GroupFilter::new(cpu, &recipe.luma, format, Group::Luma, recipe.border()),
            chroma: GroupFilter::new(cpu, &recipe.chroma, format, Group::Chroma, recipe.border()),
        }
    }

    pub fn run(&mut self, job: &Job) -> Rendered<'_> {
        let Self { thumbnail, luma, chroma } = self;
        let [filters_luma, filters_chroma] = job.noise.map(|noise| noise.sigma() > 0.0);
        let is_guided = chroma.scales[0].guide.is_some();
        thumbnail.build(luma.cpu, &job.picture.planes, chroma.subsampling);

        // Luma and chroma run side by side, so that each fills the gaps between the other's stages.
        let (theta, _) = rayon::join(
            || {
                filters_luma.then(|| {
                    luma.time(job, thumbnail);
                    luma.space(job)
                })
            },
            || {
                filters_chroma.then(|| {
                    chroma.time(job, thumbnail);
                    (!is_guided).then(|| chroma.space(job))
                })
            },
        );
        let clean_luma = filters_luma.then(|| &luma.scales[0].results()[0]);
        if let Some(guide) = chroma.scales[0].guide.as_mut().filter(|_| filters_chroma) {
            shrink(chroma.cpu, clean_luma.unwrap_or(&job.picture.planes[0]), chroma.subsampling, guide);
            chroma.space(job);
        }
        let [u, v] = [0, 1].map(|channel| filters_chroma.then(|| &chroma.scales[0].results()[channel]));
        Rendered { planes: [clean_luma, u, v], theta }
    }

    /// The noise variance that the last run's time pass left in each cell of luma.
    pub fn luma_variance(&self) -> &Plane<f32> {
        &self.luma.scales[0].variance
    }
}

/// The stages and working planes of channels that share their weights.
struct GroupFilter {
    cpu: Cpu,
    group: Group,
    stages: Stages,
    subsampling: (usize, usize),
    gains: GainMap,
    scales: Vec<Scale>,
}

impl GroupFilter {
    fn new(cpu: Cpu, stages: &Stages, format: FrameFormat, group: Group, border: usize) -> Self {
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
            gains: GainMap::new(format.plane_size(0)),
            scales: Scale::pyramid(&stages.scales[..count], size, group.planes().len(), border),
        }
    }

    /// Each channel's variance, as a multiple of the group's.
    fn variances(&self, job: &Job) -> [f32; 2] {
        let first = if self.group == Group::Luma { 0.5 } else { job.noise[1].first_share };
        [first, 1.0 - first].map(|share| (2.0 * share).max(LEAST_SHARE))
    }

    fn time(&mut self, job: &Job, thumbnail: &Thumbnail) {
        self.gains.build(self.cpu, &job.noise[self.group as usize].gain, thumbnail);
        if let Some(tuning) = self.stages.coarse_time.filter(|_| self.scales.len() > 1) {
            self.time_with(job, tuning);
            let (fine, coarse) = self.scales.split_at_mut(1);
            coarse[0].fill_from(self.cpu, &fine[0]);
        }
        self.time_with(job, self.stages.time);
    }

    fn time_with(&mut self, job: &Job, tuning: time::Tuning) {
        let [first, second] = self.variances(job);
        match self.group {
            Group::Luma => self.time_pass(job, tuning, [0], [first]),
            Group::Chroma if tuning.guide == 0.0 => self.time_pass(job, tuning, [1, 2], [first, second]),
            Group::Chroma => {
                let [across, down] = <[usize; 2]>::from(self.subsampling).map(Response::mean);
                let guide =
                    job.luma_noise().spectrum.through(across, down) / job.noise[1].spectrum.variance();
                self.time_pass(job, tuning, [1, 2, 0], [first, second, guide.max(LEAST_SHARE)]);
            }
        }
    }

    /// `planes` are the channels' places in a picture; luma among chroma is the guide.
    fn time_pass<const C: usize>(
        &mut self,
        job: &Job,
        tuning: time::Tuning,
        planes: [usize; C],
        variances: [f32; C],
    ) {
        let group = self.group;
        let channels = |picture| planes.map(|plane| Picture::channel(picture, group, plane));
        let looks: Vec<_> = (job.neighbours.iter())
            .map(|&Neighbour { picture, motion, lighting, offset }| Look {
                planes: channels(picture),
                motion,
                lighting: planes.map(|plane| lighting[plane]),
                offset,
            })
            .collect();
        let measured = &job.measured[group as usize];
        let pass = TimePass {
            cpu: self.cpu,
            tuning,
            centre: channels(job.picture),
            looks: &looks,
            subsampling: self.subsampling,
            noise: &job.noise[group as usize],
            gains: &self.gains,
            variances,
            fresh_variance: measured.spectrum.variance() * (1.0 - measured.carried),
        };
        let Scale { noisy, variance, .. } = &mut self.scales[0];
        pass.run(noisy, variance);
        if let Some(sigma) = pass.noise.spectrum.row_sigma() {
            noisy.iter_mut().for_each(|plane| destripe(pass.cpu, plane, sigma));
        }
    }

    /// Returns θ at the finest scale.
    fn space(&mut self, job: &Job) -> f32 {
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
