//! Takes the spectra of sample blocks: of one picture, or of the sum and difference of two.

use fearless_simd::{Simd, dispatch};

use super::gain::{ChromaCoding, Covariates};
use super::spectrum::{Bands, Spectrum, variance_of};
use super::structure::Structure;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, PlaneGroup, UNITS_PER_LEVEL};
use crate::dsp::sample_block::{SampleBlock, prefetch_block, shifted_corners};
use crate::dsp::threads::Tasks;
use crate::motion::MotionField;

/// The blocks of one task.
const TASK: usize = 64;
/// If fewer than one block in this many has noise, the picture has none: those few show movement.
const BLOCKS_PER_NOISY_ONE: usize = 25;
/// The least (mean absolute deviation)² / variance of a difference that is noise. Gaussian noise gives
/// 2/π, and a difference that is concentrated on a few edges gives far less.
const LEAST_GEARY_SQUARED: f32 = 0.3;

/// The spectra of one block. They are scaled so that independent noise of variance v gives v in each.
pub(super) struct BlockReading {
    pub covariates: Covariates,
    /// Of the difference, or of the block itself in a single picture: noise, and what leaks into it.
    pub noise: Spectrum,
    pub noise_bands: Bands,
    /// Of the sum, or of the block itself: noise and picture.
    pub picture_bands: Bands,
    /// The same on the axes.
    pub picture_axes: Bands,
    /// The first channel's share of the noise, if there are two.
    pub first_share: f32,
    /// Of the louder channel, if there are two.
    pub cues: Cues,
}

/// What tells a block's noise from its picture, besides their spectra.
#[derive(Clone, Copy, Default)]
pub(super) struct Cues {
    /// Of the difference and of the sum, or both of the block itself.
    pub noise: Structure,
    pub picture: Structure,
    /// [`SampleBlock::calm_variance`], scaled like the noise's spectrum.
    pub calm_variance: f32,
    /// [`SampleBlock::line_bends`] of the difference, or of the block itself.
    pub line_bends: [[f32; 2]; 2],
}

/// The planes of a frame, and which of them to measure.
#[derive(Clone, Copy)]
pub(crate) struct Sampler<'a> {
    pub cpu: Cpu,
    pub planes: &'a [Plane<i16>],
    pub group: PlaneGroup,
    /// How often chroma is halved, across and down.
    pub subsampling: (usize, usize),
    pub coding: ChromaCoding,
    /// The planes of a later frame, and the motion to it.
    pub later: Option<(&'a [Plane<i16>], &'a MotionField)>,
}

impl Sampler<'_> {
    /// Reads about `blocks` blocks. Gives none if the picture is free of noise. Without `with_cues`
    /// theirs are blank, which is quicker.
    pub(super) fn readings(&self, blocks: usize, with_cues: bool) -> Vec<BlockReading> {
        let plane = &self.planes[self.group.planes().start];
        let corners = shifted_corners(plane.width, plane.height, blocks, grid_shift(plane));
        let read = |index: usize| {
            corners.get(index + 1).into_iter().for_each(|&next| self.prefetch(next));
            dispatch!(self.cpu.level, simd => self.read(simd, corners[index], with_cues))
        };
        let part =
            |first: usize| (first..corners.len().min(first + TASK)).filter_map(read).collect::<Vec<_>>();
        let parts = (0..corners.len()).step_by(TASK).map_tasks(part);
        let readings: Vec<_> = parts.into_iter().flatten().collect();
        if readings.len() * BLOCKS_PER_NOISY_ONE < corners.len() { Vec::new() } else { readings }
    }

    /// The blocks lie far apart, and each row of one is a miss in the cache.
    fn prefetch(&self, corner: (usize, usize)) {
        for channel in self.group.planes() {
            let later = self.later.map(|(planes, motion)| {
                (
                    &planes[channel],
                    motion.matched_block(corner, &planes[channel], self.subsampling_of(channel)),
                )
            });
            for (plane, corner) in [(&self.planes[channel], corner)].into_iter().chain(later) {
                prefetch_block(plane, corner);
            }
        }
    }

    fn subsampling_of(&self, plane: usize) -> (usize, usize) {
        if plane == 0 { (0, 0) } else { self.subsampling }
    }

    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, corner: (usize, usize), with_cues: bool) -> Option<BlockReading> {
        let share = 1.0 / self.group.planes().len() as f32;
        let (mut noise, mut picture, mut variances) = (Spectrum::default(), Spectrum::default(), [0.0; 2]);
        let (mut cues, mut loudest) = (None, 0.0);
        for (channel, variance) in self.group.planes().zip(&mut variances) {
            if let Some(([own_noise, own_picture], own_cues)) = self.spectra(simd, channel, corner, with_cues)
            {
                (noise, picture) = (noise.plus(share, &own_noise), picture.plus(share, &own_picture));
                *variance = variance_of(&own_noise.bands());
                if *variance > loudest {
                    (cues, loudest) = (Some(own_cues), *variance);
                }
            }
        }
        cues.map(|cues| BlockReading {
            covariates: self.covariates(corner),
            noise,
            noise_bands: noise.bands(),
            picture_bands: picture.bands(),
            picture_axes: std::array::from_fn(|band| picture.on_axes(band)),
            first_share: variances[0] / (variances[0] + variances[1]),
            cues,
        })
    }

    /// The spectra of the noise and of the picture. `None` for blocks that are partly free of noise.
    #[inline(always)]
    fn spectra<S: Simd>(
        &self,
        simd: S,
        channel: usize,
        corner: (usize, usize),
        with_cues: bool,
    ) -> Option<([Spectrum; 2], Cues)> {
        let block = SampleBlock::of(simd, &self.planes[channel], corner);
        let Some((later, motion)) = self.later else {
            if block.has_constant_lines() {
                return None;
            }
            let spectrum = Spectrum::of(&block);
            let structure = Structure::of(&block, &spectrum.bands());
            let cues = Cues {
                noise: structure,
                picture: structure,
                calm_variance: block.calm_variance(),
                line_bends: block.line_bends(),
            };
            return Some(([spectrum; 2], cues));
        };
        let later = &later[channel];
        let matched = motion.matched_block(corner, later, self.subsampling_of(channel));
        let other = SampleBlock::of(simd, later, matched);
        let (sum, difference) = (block.plus(1.0, &other), block.plus(-1.0, &other));
        let still_in_place =
            matched != corner && block.plus(-1.0, &SampleBlock::of(simd, later, corner)).has_constant_lines();
        if still_in_place || difference.has_constant_lines() {
            return None;
        }
        let mean = difference.mean();
        if difference.mean_distance_from(mean).powi(2)
            < LEAST_GEARY_SQUARED * difference.mean_square_about(mean)
        {
            return None;
        }
        let difference = difference.without_shift_of(&sum);
        let (noise, picture) = (Spectrum::of(&difference).scaled(0.5), Spectrum::of(&sum).scaled(0.5));
        if !with_cues {
            return Some(([noise, picture], Cues::default()));
        }
        let cues = Cues {
            noise: Structure::of(&difference, &noise.bands()),
            picture: Structure::of(&sum, &picture.bands()),
            calm_variance: 0.5 * difference.calm_variance(),
            line_bends: difference.line_bends(),
        };
        Some(([noise, picture], cues))
    }

    /// Each plane's mean over the block, from a lattice of 4×4 samples.
    #[inline(always)]
    fn covariates(&self, (left, top): (usize, usize)) -> Covariates {
        let (own, luma) = (self.subsampling_of(self.group.planes().start), &self.planes[0]);
        let mut means = [0.0; 3];
        for (index, (plane, mean)) in self.planes.iter().zip(&mut means).enumerate() {
            let (across, down) = self.subsampling_of(index);
            let mut sum = 0;
            for y in [2, 6, 9, 13] {
                let row = plane.row((((top + y) << own.1) >> down).min(plane.height - 1));
                for x in [2, 6, 9, 13] {
                    sum += i32::from(row[(((left + x) << own.0) >> across).min(plane.width - 1)]);
                }
            }
            *mean = sum as f32 / (16.0 * UNITS_PER_LEVEL);
        }
        let centred = |corner: usize, halvings: usize, side: usize| {
            (2.0 * ((corner + 8) << halvings) as f32 / side as f32 - 1.0).min(1.0)
        };
        Covariates {
            luma: means[0],
            chroma: if self.planes.len() > 1 {
                self.coding.colour_differences([means[1], means[2]])
            } else {
                [0.0; 2]
            },
            place: [centred(left, own.0, luma.width), centred(top, own.1, luma.height)],
        }
    }
}

/// Shifts the grid of blocks from frame to frame, so that a shot is sampled everywhere. The shift is a
/// hash of the middle row, because nothing may depend on a frame's number.
fn grid_shift(plane: &Plane<i16>) -> [f32; 2] {
    let middle = plane.row(plane.height / 2);
    let hash = middle
        .iter()
        .fold(0u32, |hash, &sample| (hash ^ sample as u32).wrapping_mul(0x9E37_79B1).rotate_left(13));
    [hash >> 16, hash & 0xFFFF].map(|half| half as f32 / 65536.0)
}
