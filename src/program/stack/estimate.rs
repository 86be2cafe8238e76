//! `snlm-video estimate` on a stack, of which the first track is measured.

use anyhow::Result;

use super::curve::Curve;
use super::mask::Mask;
use super::track::{frame_of, level_of, rescale, sigmas_of};
use crate::formats::Stack;
use crate::program::args::EstimateArgs;
use crate::program::video::estimate::print_estimate;
use snlm_core::{NoiseReport, VideoDefects, VideoNoise};

pub(crate) fn estimate_stack(args: &EstimateArgs, mut stack: Stack) -> Result<()> {
    let (settings, mask) = (args.settings()?, Mask::open(args.volume.mask.as_deref(), &stack)?);
    let track = &stack.tracks()[0][0];
    let curve = Curve::of(&mut stack, track, &mask, None, true)?;
    let (mut samples, mut defects) = (Vec::new(), Vec::new());
    for run in VideoNoise::sampled_runs(track.planes.len() as u64) {
        let planes = &track.planes[run.start as usize..track.planes.len().min(run.end as usize)];
        let (mut frames, mut values) = (Vec::new(), Vec::new());
        for &plane in planes {
            values = stack.read(plane)?;
            curve.blank(&mut values, mask.of(&stack, plane));
            frames.push(frame_of(&values, track.size, curve)?);
        }
        defects.push(VideoDefects::measure(&settings, &frames)?);
        let mut noise = NoiseReport::measure(&settings, frames)?;
        let sigmas = sigmas_of(&noise.luma, &values, curve);
        rescale(&mut noise, &values, &sigmas, curve, track.datatype);
        samples.push((planes[0].page as f64 / args.raw.rate().value(), noise));
    }
    print_estimate(args, &samples, defects, Some(level_of(track.datatype)))
}
