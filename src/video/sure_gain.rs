//! Stein's unbiased estimate (SURE) of what the filter gains on a picture without neighbours.
//!
//! The error is `(f - u)² - v + 2 v ∂u/∂f`, for input `f`, result `u` and white noise of variance
//! `v`. The divergence of all stages together is measured, by filtering again with a ±ε probe added.

use super::fixed_frame::FixedFrame;
use super::frame_filter::FrameFilter;
use super::job::FrameJob;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::filter::sure::{probe_sign, probe_size};
use crate::noise::video::{BlockSpectrum, NoiseProfile};

/// Noise with grains up to this area counts as white.
const WHITE_GRAIN_AREA: f32 = 1.05;

/// The gain in luma PSNR, where SURE holds: it knows neither coarse noise, nor the error that other
/// frames bring in.
pub(super) fn gain_db(filter: &mut FrameFilter, job: &FrameJob) -> Option<f32> {
    let noise = job.noise[0];
    let is_white =
        noise.sigma() > 0.0 && BlockSpectrum::new(&noise.spectrum, 0).grain_area() <= WHITE_GRAIN_AREA;
    if !is_white || !job.references.is_empty() {
        return None;
    }
    let input = &job.picture.planes[0];
    let epsilon = probe_size(noise.sigma() * UNITS_PER_LEVEL);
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
    let planes = job.picture.planes.iter().enumerate();
    let probed = FixedFrame::of(
        planes.map(|(index, plane)| copy(plane, if index == 0 { epsilon } else { 0 })).collect(),
    );

    let luma_only = FrameJob { noise: [noise, NoiseProfile::default()], ..*job };
    let moved = copy(filter.run(&FrameJob { picture: &probed, ..luma_only }).planes[0]?, 0);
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
