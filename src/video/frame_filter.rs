//! Runs the filter's stages on one frame.

use super::fixed_frame::chroma_coding;
use super::frame::FrameFormat;
use super::job::FrameJob;
use super::params::VideoParams;
use super::plane_filter::PlaneFilter;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::dsp::tasks::join;
use crate::noise::video::{PlaneGroup, Thumbnail};

/// A frame after all stages.
pub(super) struct FilteredFrame<'a> {
    /// `None` for a plane that is left alone.
    pub planes: [Option<&'a Plane<i16>>; 3],
    /// The share of the x-then-y ordering in luma at its finest scale.
    pub theta: Option<f32>,
    /// The mean share of its change that the guard gave back to a sample of luma.
    pub given_back: f32,
}

/// Holds the working planes from frame to frame.
pub(super) struct FrameFilter {
    cpu: Cpu,
    /// How often chroma is halved, across and down.
    subsampling: (usize, usize),
    thumbnail: Thumbnail,
    luma: PlaneFilter,
    chroma: PlaneFilter,
}

impl FrameFilter {
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat) -> Self {
        Self {
            cpu,
            subsampling: format.subsampling(1),
            thumbnail: Thumbnail::new(
                params.gain_grid,
                format.plane_size(0),
                format.plane_count(),
                chroma_coding(format.colour),
            ),
            luma: PlaneFilter::new(cpu, params, format, PlaneGroup::Luma),
            chroma: PlaneFilter::new(cpu, params, format, PlaneGroup::Chroma),
        }
    }

    /// Steps 4 to 7 of docs/method.md.
    pub fn run(&mut self, job: &FrameJob) -> FilteredFrame<'_> {
        let Self { cpu, subsampling, thumbnail, luma, chroma } = self;
        let [filters_luma, filters_chroma] = job.noise.map(|noise| noise.sigma() > 0.0);
        thumbnail.build(*cpu, &job.picture.planes, *subsampling);
        let in_space = |planes: &mut PlaneFilter| (planes.space(job), planes.guard(job));
        let stages = |planes: &mut PlaneFilter| {
            planes.time(job, thumbnail);
            planes.destripe(job);
            (!planes.needs_guide()).then(|| in_space(planes))
        };
        // Side by side, each fills the gaps between the other's stages.
        let (of_luma, _) =
            join(|| filters_luma.then(|| stages(luma)), || filters_chroma.then(|| stages(chroma)));
        let (theta, given_back) = of_luma.flatten().unzip();
        let clean_luma = filters_luma.then(|| luma.result(0));
        if filters_chroma && chroma.needs_guide() {
            chroma.set_guide(clean_luma.unwrap_or(&job.picture.planes[0]));
            in_space(chroma);
        }
        let [u, v] = [0, 1].map(|channel| filters_chroma.then(|| chroma.result(channel)));
        FilteredFrame { planes: [clean_luma, u, v], theta, given_back: given_back.unwrap_or(0.0) }
    }

    /// The noise variance that the last run's time pass left in each cell of luma.
    pub fn luma_variance(&self) -> &Plane<f32> {
        self.luma.variance()
    }
}
