//! The noise in a picture that has been halved a number of times.

use std::f32::consts::PI;
use std::sync::LazyLock;

use super::spectrum::{Response, Spectrum};
use crate::dsp::lanes::ramp;

/// No picture is filtered at more scales than this.
const MOST_SCALES: usize = 6;
const SIDE: usize = 8;
/// Demosaicing alone gives noise speckles of this area.
const CAMERA_SPECKLE_AREA: f32 = 1.2;

/// The noise variance of each coefficient of an orthonormal 8×8 DCT, by horizontal and then
/// vertical frequency.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockSpectrum(pub [[f32; SIDE]; SIDE]);

impl BlockSpectrum {
    /// In a picture that was reduced `halvings` times from one with this `spectrum`.
    pub fn new(spectrum: &Spectrum, halvings: usize) -> Self {
        static RESPONSES: LazyLock<[[Response; SIDE]; MOST_SCALES]> = LazyLock::new(|| {
            let wave = |k: usize| -> [f32; SIDE] {
                let norm = (if k == 0 { 1.0 } else { 2.0 } / SIDE as f32).sqrt();
                std::array::from_fn(|x| norm * (PI * ((2 * x + 1) * k) as f32 / (2 * SIDE) as f32).cos())
            };
            std::array::from_fn(|halvings| std::array::from_fn(|k| Response::new(&wave(k), halvings)))
        });
        let responses = &RESPONSES[halvings];
        Self(
            responses
                .each_ref()
                .map(|across| responses.each_ref().map(|down| spectrum.through(across, down))),
        )
    }

    /// What is left once the next coarser scale has removed `share` of the amplitude that it sees.
    pub fn after_coarser_scale(&self, share: f32) -> Self {
        // The amplitude gain of reducing and enlarging again.
        let round_trip: [f32; SIDE] =
            std::array::from_fn(|k| (PI * k as f32 / (2 * SIDE) as f32).cos().powi(6));
        Self(std::array::from_fn(|u| {
            std::array::from_fn(|v| self.0[u][v] * (1.0 - share * round_trip[u] * round_trip[v]).powi(2))
        }))
    }

    pub fn scaled(&self, factor: f32) -> Self {
        Self(self.0.map(|row| row.map(|power| power * factor)))
    }

    /// The variance of a sample.
    pub fn variance(&self) -> f32 {
        self.0.as_flattened().iter().sum::<f32>() / (SIDE * SIDE) as f32
    }

    /// The area of a speckle: how many samples make one independent value. One for white noise.
    /// The variance of a patch distance grows in proportion to it.
    pub fn speckle_area(&self) -> f32 {
        let variance = self.variance();
        self.0.as_flattened().iter().map(|power| (power / variance).powi(2)).sum::<f32>()
            / (SIDE * SIDE) as f32
    }

    /// From 0 for white noise to 1 for noise as coarse as a camera's.
    pub fn of_camera(&self) -> f32 {
        ramp(self.speckle_area(), [1.0, CAMERA_SPECKLE_AREA])
    }
}
