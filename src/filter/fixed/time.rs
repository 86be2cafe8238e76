//! The pass along time, over neighbours that are moved into line with the frame.

use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::local_noise::{self, Frames};
use super::pass::{self, Filtered, Neighbour, Pass};
use super::weights::{CELLS, Patch};
use super::{Falloff, STRIP, filtered, tiles_by_place};
use crate::cpu::Cpu;
use crate::lanes::MAX_LANES;
use crate::motion::{self, Field, Interpolation, Lighting};
use crate::noise::video::{BlockSpectrum, GainMap, NoiseProfile, Response};
use crate::plane::{Buffer, Plane, Rect, UNITS_PER_LEVEL, View, even_tile_height};

const WARM_UP: usize = 8;
const TILE_WIDTH: usize = STRIP - 2 * WARM_UP;

/// The filter along each axis that makes the local mean.
const MEAN_TAPS: [f32; 6] = [1.0, 1.0, 2.0, 2.0, 1.0, 1.0];
/// A neighbour nearer than this share of the fresh noise's distance carries the same noise.
const ECHO: f32 = 0.25;
/// From this multiple of white noise's distance on, a neighbour has no weight. The weights fall
/// gently near the noise, and this keeps them from leaving a trace of what has moved.
const CUTOFF: f32 = 5.0;
/// Demosaicing alone gives noise grains of this area.
const CAMERA_GRAIN_AREA: f32 = 1.2;

/// The constants of a time pass, for white noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The fourth root of an adjacent frame's weight, at the distance that noise alone gives.
    pub root: f32,
    /// What that gains with the natural logarithm of the area of the noise's grains.
    pub root_by_grain: f32,
    /// As in [`Falloff`].
    pub softness: f32,
    pub per_step: f32,
    /// What the local mean's difference counts for, beside the samples' own.
    pub coarse: f32,
    /// What the root of every weight gains where the picture holds still.
    pub still_bonus: f32,
    /// The guide's share in the distance.
    pub guide: f32,
    /// No mean over the window removes this share of the noise, times the square of its
    /// correlation between frames.
    pub persistence: f32,
    pub interpolation: Interpolation,
}

/// Another frame of the window.
pub(crate) struct Look<'a, const C: usize> {
    pub planes: [&'a Plane<i16>; C],
    /// From the frame being filtered to this one.
    pub motion: &'a Field,
    /// From each of its channels to the frame being filtered.
    pub lighting: [Lighting; C],
    /// How many frames later it is; negative if earlier.
    pub offset: isize,
}

/// The time pass over one group of channels.
pub(crate) struct TimePass<'a, const C: usize> {
    pub cpu: Cpu,
    pub tuning: Tuning,
    pub centre: [&'a Plane<i16>; C],
    pub looks: &'a [Look<'a, C>],
    /// How often the planes are halved against luma, across and down.
    pub subsampling: (usize, usize),
    pub noise: &'a NoiseProfile,
    /// The noise's gain model, applied to the frame.
    pub gains: &'a GainMap,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: [f32; C],
    /// The measured variance of the noise that differs between adjacent frames, in squared levels.
    pub fresh_variance: f32,
}

/// How patches are compared, and the weights that follow.
struct Distance {
    patch: Patch,
    falloff: Falloff,
    still_bonus: f32,
}

#[derive(Default)]
struct Scratch {
    aligned: Buffer<i16>,
    variance: Buffer<f32>,
    stillness: Buffer<f32>,
    pass: pass::Scratch,
    output: Filtered,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl<const C: usize> TimePass<'_, C> {
    /// Writes the filtered channels and the variance left in their cells.
    pub fn run(&self, planes: &mut [Plane<i16>], variance: &mut Plane<f32>) {
        // The aligned tiles of all neighbours share the second-level cache.
        let wanted = (1024 / (C * self.looks.len()).max(1)).clamp(48, 128);
        let height = even_tile_height(variance.height * 2, wanted).next_multiple_of(16);
        let distance = self.distance();
        let tiles = tiles_by_place(planes, TILE_WIDTH, height);
        let cells = variance.tiles(TILE_WIDTH / 2, height / 2);
        tiles.into_par_iter().zip(cells).with_max_len(1).for_each(|(mut tiles, mut cells)| {
            SCRATCH.with_borrow_mut(|scratch| {
                let (samples, left) = self.tile(tiles[0].rect, &distance, scratch);
                for (tile, samples) in tiles.iter_mut().zip(samples) {
                    tile.copy_from(samples.at(WARM_UP as isize, 0));
                }
                cells.copy_from(left.at(WARM_UP as isize / 2, 0));
            });
        });
        planes.iter_mut().for_each(Plane::mirror_border);
        variance.mirror_border();
    }

    /// Adapts the tuning to the noise. A patch holds few grains of coarse noise, so its distance
    /// scatters widely, and its local mean tells little that the samples do not.
    fn distance(&self) -> Distance {
        static MEAN: LazyLock<Response> = LazyLock::new(|| Response::new(&MEAN_TAPS, 0));
        let (tuning, spectrum) = (self.tuning, &self.noise.spectrum);
        let (variance, grain_area) = (spectrum.variance(), BlockSpectrum::new(spectrum, 0).grain_area());
        let (softness, coarse) = (tuning.softness * grain_area.sqrt(), tuning.coarse / grain_area.sqrt());
        let falloff = Falloff {
            floor: 1.0
                + coarse
                + 4.0 * softness * (tuning.root + tuning.root_by_grain * grain_area.ln() - 1.0),
            softness,
            // Where noise is carried, it is the far frames that have something new.
            per_step: tuning.per_step * (1.0 + grain_area.ln() - 0.5 * self.noise.carried),
        };
        let patch = Patch::TwoScale {
            coarse: 4.0 * coarse * variance / spectrum.through(&MEAN, &MEAN),
            cutoff: CUTOFF + grain_area - 1.0,
            echo: ECHO * (self.fresh_variance / variance).clamp(1e-3, 1.0),
        };
        // White noise is Gaussian and even, and needs no benefit of the doubt.
        let still_bonus = tuning.still_bonus * ((grain_area - 1.0) / (CAMERA_GRAIN_AREA - 1.0)).min(1.0);
        Distance { patch, falloff, still_bonus }
    }

    fn tile<'s>(
        &self,
        rect: Rect,
        &Distance { ref patch, falloff, still_bonus }: &Distance,
        scratch: &'s mut Scratch,
    ) -> ([View<'s, i16>; 2], View<'s, f32>) {
        let width = (WARM_UP + rect.width).next_multiple_of(MAX_LANES);
        let height = rect.height.next_multiple_of(2);
        let area = motion::aligned_length(rect);
        let aligned = scratch.aligned.take((C * self.looks.len() + 1) * area);
        let mut targets = aligned.chunks_exact_mut(area);
        for look in self.looks {
            for ((plane, lighting), target) in look.planes.into_iter().zip(look.lighting).zip(&mut targets) {
                let source = motion::Source {
                    plane,
                    field: look.motion,
                    steps: look.offset.unsigned_abs(),
                    subsampling: self.subsampling,
                };
                source.align(self.cpu, self.tuning.interpolation, rect, target);
                lighting.apply(self.cpu, target);
            }
        }
        let neighbours: Vec<_> = (self.looks.iter().enumerate())
            .map(|(index, look)| Neighbour {
                x: (index * C * area) as isize,
                y: 0,
                steps: look.offset.unsigned_abs(),
            })
            .collect();
        let first = motion::aligned_view(aligned).at(-(WARM_UP as isize), 0);
        let at = |plane| Plane::view(plane).at(rect.x as isize - WARM_UP as isize, rect.y as isize);
        let variance = scratch.variance.take(height / 2 * CELLS);
        dispatch!(self.cpu.level, _ => self.cell_variances(rect, width, variance));
        let frame =
            |offset: isize, channel: usize| match self.looks.iter().position(|look| look.offset == offset) {
                Some(index) => first.at(((index * C + channel) * area) as isize, 0),
                None => at(self.centre[channel]),
            };
        let channels: Vec<_> = (self.surveyed_offsets().into_iter())
            .flat_map(|(near, far)| (0..filtered(C)).map(move |channel| (near, far, channel)))
            .map(|(near, far, channel)| Frames {
                near: near.map(|offset| frame(offset, channel)),
                centre: frame(0, channel),
                far: far.map(|offset| frame(offset, channel)),
                share: 1.0 / (filtered(C) as f32 * self.variances[channel]),
            })
            .collect();
        let stillness =
            scratch.stillness.take(height.div_ceil(2 * local_noise::BLOCK) * CELLS).as_chunks_mut().0;
        let saturation = |x: usize, y: usize| {
            let x = (rect.x + x.min(WARM_UP + rect.width)) as isize - WARM_UP as isize;
            self.gains.saturation((x, (rect.y + y) as isize), self.subsampling)
        };
        let aligned_columns = WARM_UP - motion::HALO..WARM_UP + rect.width + motion::HALO;
        dispatch!(self.cpu.level, simd => local_noise::survey(simd, &channels, aligned_columns, saturation, variance.as_chunks_mut().0, stillness));
        let pass = Pass {
            centre: self.centre.map(at),
            others: std::array::from_fn(|channel| first.at((channel * area) as isize, 0)),
            neighbours: &neighbours,
            both_sides: false,
            variance: View::new(variance, CELLS),
            shares: std::array::from_fn(|channel| {
                let guide = if C > filtered(C) { self.tuning.guide } else { 0.0 };
                (if channel < filtered(C) { (1.0 - guide) / filtered(C) as f32 } else { guide })
                    / self.variances[channel]
            }),
            patch,
            falloff,
            persistent: self.tuning.persistence * self.noise.carried.powi(2),
            bonus: Some((stillness, still_bonus)),
            width,
            height,
            from_memory: true,
        };
        pass.run(self.cpu, &mut scratch.pass, &mut scratch.output)
    }

    /// Three frames in a row that hold the centre, and the two furthest from it.
    fn surveyed_offsets(&self) -> Option<([isize; 3], [isize; 2])> {
        let offsets = || self.looks.iter().map(|look| look.offset);
        let (earliest, latest) = (offsets().min()?, offsets().max()?);
        let first = (-1).min(latest.max(0) - 2).max(earliest.min(0));
        (self.looks.len() >= 2).then_some(([first, first + 1, first + 2], [earliest, latest]))
    }

    #[inline(always)]
    fn cell_variances(&self, rect: Rect, width: usize, cells: &mut [f32]) {
        let variance = self.noise.spectrum.variance() * UNITS_PER_LEVEL * UNITS_PER_LEVEL;
        for (row, cells) in cells.chunks_exact_mut(CELLS).enumerate() {
            let corner = (rect.x as isize - WARM_UP as isize, (rect.y + 2 * row) as isize);
            self.gains.cells(corner, self.subsampling, variance, &mut cells[..width / 2]);
        }
    }
}
