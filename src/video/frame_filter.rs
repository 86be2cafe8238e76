//! Runs the filter's stages on one frame.

use super::fixed_frame::chroma_coding;
use super::frame::FrameFormat;
use super::job::FrameJob;
use super::params::Round;
use super::plane_filter::PlaneFilter;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::dsp::tasks::join;
use crate::filter::sure::Mixed;
use crate::noise::video::{PlaneGroup, Thumbnail};

/// A frame after all stages.
pub(super) struct FilteredFrame<'a> {
    /// `None` for a plane that is left alone.
    pub planes: [Option<&'a Plane<i16>>; 3],
    /// What SURE made of luma, if the preset has a mix.
    pub mixed: Option<Mixed>,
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

pub(super) fn thumbnail_for(round: &Round, format: FrameFormat) -> Thumbnail {
    Thumbnail::new(round.gain_grid, format.plane_size(0), format.plane_count(), chroma_coding(format.colour))
}

impl FrameFilter {
    /// `has_pilot` says whether the jobs will have one.
    pub fn new(cpu: Cpu, round: &Round, format: FrameFormat, border: usize, has_pilot: bool) -> Self {
        let [luma, chroma] =
            PlaneGroup::BOTH.map(|group| PlaneFilter::new(cpu, round, format, border, group, has_pilot));
        Self {
            cpu,
            subsampling: format.subsampling(1),
            thumbnail: thumbnail_for(round, format),
            luma,
            chroma,
        }
    }

    /// Steps 4 to 8 of docs/method.md.
    pub fn run(&mut self, job: &FrameJob) -> FilteredFrame<'_> {
        let Self { cpu, subsampling, thumbnail, luma, chroma } = self;
        let [filters_luma, filters_chroma] = PlaneGroup::BOTH.map(|group| job.filters(group));
        thumbnail.build(*cpu, &job.input.planes, *subsampling);
        let after_time = |planes: &mut PlaneFilter| {
            planes.space(job);
            (planes.mix(job, thumbnail), planes.guard(job))
        };
        let stages = |planes: &mut PlaneFilter| {
            planes.time(job, thumbnail);
            planes.destripe(job);
            (!planes.needs_guide()).then(|| after_time(planes))
        };
        // Side by side, each fills the gaps between the other's stages.
        let (of_luma, _) =
            join(|| filters_luma.then(|| stages(luma)), || filters_chroma.then(|| stages(chroma)));
        let (mixed, given_back) = of_luma.flatten().unwrap_or_default();
        let clean_luma = filters_luma.then(|| luma.result(0));
        if filters_chroma && chroma.needs_guide() {
            chroma.set_guide(clean_luma.unwrap_or(&job.input.planes[0]));
            after_time(chroma);
        }
        let [u, v] = [0, 1].map(|channel| filters_chroma.then(|| chroma.result(channel)));
        FilteredFrame { planes: [clean_luma, u, v], mixed, given_back }
    }

    /// The noise variance that the last run's time pass left in each cell of luma.
    pub fn luma_variance(&self) -> &Plane<f32> {
        self.luma.variance()
    }
}
