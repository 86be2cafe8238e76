//! Stein's unbiased estimate (SURE) of what the filter gains on a picture without neighbours.
//!
//! The error is `(f - u)² - v + 2 v ∂u/∂f`, for input `f`, result `u` and white noise of variance
//! `v`. The divergence of all stages together is measured, by filtering again with a ±ε probe added.
//! That is more exact than the figure that the mix has from the stages themselves.

use super::fixed_frame::FixedFrame;
use super::frame_filter::FrameFilter;
use super::job::FrameJob;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::noise::video::{BlockSpectrum, NoiseProfile};

/// Noise with grains up to this area counts as white.
const WHITE_GRAIN_AREA: f32 = 1.05;

/// 1 or -1, without a pattern that a filter could follow.
fn probe_sign(index: u32) -> i16 {
    let mixed = index.wrapping_mul(0x9E37_79B1);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x85EB_CA6B);
    if mixed >> 31 == 0 { 1 } else { -1 }
}

/// The gain in luma PSNR. The probe is white, so the noise must be too.
pub(super) fn gain_db(filter: &mut FrameFilter, job: &FrameJob) -> Option<f32> {
    let noise = job.noise[0];
    let is_white =
        noise.sigma() > 0.0 && BlockSpectrum::new(&noise.spectrum, 0).grain_area() <= WHITE_GRAIN_AREA;
    if !is_white || !job.references.is_empty() || !job.adjacent.is_empty() {
        return None;
    }
    let input = &job.input.planes[0];
    // Well above the kernels' rounding, and small enough for the filter to respond linearly.
    let epsilon = (0.1 * noise.sigma() * UNITS_PER_LEVEL).clamp(4.0, 1024.0) as i16;
    let probe = |x: usize, y: usize| probe_sign((y * input.width + x) as u32);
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
    let moved = copy(filter.run(&FrameJob { input: &probed, picture: &probed, ..luma_only }).planes[0]?, 0);
    let result = copy(filter.run(&luma_only).planes[0]?, 0);
    let (mut before, mut after) = (0.0, 0.0);
    for y in 0..input.height {
        for x in 0..input.width {
            let [f, u, moved] = [input, &result, &moved].map(|plane| f64::from(plane.row(y)[x]));
            let variance = f64::from(filter.luma_variance().row(y / 2)[x / 2]);
            before += variance;
            after +=
                (f - u).powi(2) - variance + 2.0 * variance * (moved - u) / f64::from(epsilon * probe(x, y));
        }
    }
    (after > 0.0).then(|| 10.0 * (before / after).log10() as f32)
}
