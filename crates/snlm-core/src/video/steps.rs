//! What happens to one frame, in the order of the list in docs/method.md.

use rayon::join;

use super::analysis::{Analysis, Appearance, Neighbours};
use super::finish::{Denoised, Finisher};
use super::frame::{Frame, FrameFormat};
use super::frame_noise::FrameNoise;
use super::job::FrameJob;
use super::params::VideoParams;
use super::plane_filter::{FilteredFrame, FrameFilter, PlaneFilter};
use super::report::FrameReport;
use super::window::{Centre, InputFrame};
use crate::dsp::plane::PlaneGroup;
use crate::settings::Settings;

/// Steps 1 to 3, which read the window around the frame. Without `params`, it is only measured.
pub(super) fn analyse(
    centre: Centre,
    copies: Vec<InputFrame>,
    settings: &Settings,
    format: FrameFormat,
    params: Option<&VideoParams>,
) -> Analysis {
    // 1. Measure the noise.
    let noise = FrameNoise::of(centre, settings, format);
    // 2. Find the motion to the neighbours, and 3. match their lighting.
    let neighbours = params.map(|params| Neighbours::of(centre, params));
    Analysis::new(centre, copies, noise, neighbours)
}

/// Steps 4 to 8. They read only the job, so they can run beside the analysis of later frames.
pub(super) fn filter<'a>(filter: &'a mut FrameFilter, job: &FrameJob) -> FilteredFrame<'a> {
    let (luma, chroma) = filter.prepared();
    let in_time = |planes: &mut PlaneFilter| {
        planes.time(job); // 4. Average along time.
        planes.destripe(job); // 5. Take out row noise.
    };
    let in_space = |planes: &mut PlaneFilter, luma: Option<&PlaneFilter>| {
        planes.space(job, luma); // 6. Filter in space.
        planes.mix(job); // 7. Mix by SURE.
        planes.guard(job); // 8. Check the result.
    };
    // Luma and chroma run side by side, until chroma needs denoised luma as its guide.
    let until_guided = |group: PlaneGroup, planes: &mut PlaneFilter| {
        if job.filters(group) {
            in_time(planes);
            if !planes.needs_guide() {
                in_space(planes, None);
            }
        }
    };
    join(|| until_guided(PlaneGroup::Luma, luma), || until_guided(PlaneGroup::Chroma, chroma));
    if job.filters(PlaneGroup::Chroma) && chroma.needs_guide() {
        in_space(chroma, Some(luma));
    }
    FilteredFrame::of(job, luma, chroma)
}

/// Step 9: add grain and round the result, except where the input has no noise.
pub(super) fn finish(
    finisher: &Finisher,
    job: &FrameJob,
    result: &FilteredFrame,
    of: Appearance,
) -> (Frame, FrameReport) {
    let Appearance { input: InputFrame { frame, clipping, .. }, mut report, ref kept } = of;
    let denoised = Denoised::Fixed { planes: result.planes, input: job.input, clipping, kept };
    let frame = finisher.finish(frame, denoised, &report.noise);
    result.add_to(&mut report);
    (frame, report)
}
