//! Stein's unbiased estimate (SURE) of what the filter gains on a picture without neighbours.
//!
//! The error is `(f - u)² - v + 2 v ∂u/∂f`, for input `f`, result `u` and white noise of variance
//! `v`. The divergence of all stages together is measured, by filtering again with a ±ε probe added.
//! That is more exact than the figure that the mix has from the stages themselves.

use super::fixed_frame::FixedFrame;
use super::job::FrameJob;
use super::plane_filter::FrameFilter;
use super::steps;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::QUAD;
use crate::filter::sure::probe_sign;
use crate::noise::video::{BlockSpectrum, NoiseProfile};

/// Noise with speckles up to this area counts as white.
const WHITE_SPECKLE_AREA: f32 = 1.05;

/// The gain in luma PSNR. The probe is white, so the noise must be too.
pub(super) fn gain_db(filter: &mut FrameFilter, job: &FrameJob) -> Option<f32> {
    let noise = job.noise[0];
    let is_white =
        noise.sigma() > 0.0 && BlockSpectrum::new(&noise.spectrum, 0).speckle_area() <= WHITE_SPECKLE_AREA;
    if !is_white || !job.references.is_empty() || !job.adjacent.is_empty() {
        return None;
    }
    let input = &job.input.planes[0];
    // Well above the kernels' rounding, and small enough for the filter to respond linearly.
    let epsilon = (0.1 * noise.sigma() * UNITS_PER_LEVEL).clamp(4.0, 1024.0) as i16;
    let probe = |x: usize, y: usize| probe_sign([x, y, 0]);
    let copy = |source: &Plane<i16>, epsilon: i16| {
        let mut plane = Plane::new(source.width, source.height, source.border);
        plane.fill(|y, row| {
            for (x, (copy, sample)) in row.iter_mut().zip(source.row(y)).enumerate() {
                *copy = sample + epsilon * probe(x, y);
            }
        });
        plane
    };
    let planes = job.input.planes.iter().enumerate();
    let probed = FixedFrame::of(
        planes.map(|(index, plane)| copy(plane, if index == 0 { epsilon } else { 0 })).collect(),
    );

    let luma_only = FrameJob { noise: [noise, NoiseProfile::default()], ..*job };
    let moved = copy(
        steps::filter(filter, &FrameJob { input: &probed, picture: &probed, ..luma_only }).planes[0]?,
        0,
    );
    let result = copy(steps::filter(filter, &luma_only).planes[0]?, 0);
    let (mut before, mut after) = (0.0, 0.0);
    for y in 0..input.height {
        for x in 0..input.width {
            let [f, u, moved] = [input, &result, &moved].map(|plane| f64::from(plane.row(y)[x]));
            let variance = f64::from(filter.luma.variance().row(y / QUAD)[x / QUAD]);
            before += variance;
            after +=
                (f - u).powi(2) - variance + 2.0 * variance * (moved - u) / f64::from(epsilon * probe(x, y));
        }
    }
    (after > 0.0).then(|| 10.0 * (before / after).log10() as f32)
}
