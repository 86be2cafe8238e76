//! The pass along time, over neighbours that are moved into line with the frame.

use std::cell::RefCell;

use fearless_simd::{dispatch, prelude::*};
use rayon::prelude::*;

use super::pass::{self, Filtered, Neighbour, Pass};
use super::weights::{CELLS, Patch};
use super::{Falloff, STRIP, tiles_by_place};
use crate::cpu::Cpu;
use crate::lanes::{MAX_LANES, load, store};
use crate::motion::{self, Field, Interpolation, Lighting};
use crate::noise::video::{LEVELS, PlaneNoise};
use crate::plane::{Buffer, Plane, Rect, UNITS_PER_LEVEL, View, even_tile_height};

const WARM_UP: usize = 8;
const TILE_WIDTH: usize = STRIP - 2 * WARM_UP;

/// The constants of a time pass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    pub falloff: Falloff,
    /// What the local mean's difference counts for, beside the samples' own.
    pub coarse: f32,
    pub interpolation: Interpolation,
}

/// Another frame of the window.
pub(crate) struct Look<'a, const C: usize> {
    pub planes: [&'a Plane<i16>; C],
    /// From the frame being filtered to this one.
    pub motion: &'a Field,
    /// From each of its channels to the frame being filtered.
    pub lighting: [Lighting; C],
    /// How many frames away it is.
    pub steps: usize,
}

/// The time pass over one group of channels.
pub(crate) struct TimePass<'a, const C: usize> {
    pub cpu: Cpu,
    pub tuning: Tuning,
    pub centre: [&'a Plane<i16>; C],
    pub looks: &'a [Look<'a, C>],
    /// How often the planes are halved against luma, across and down.
    pub subsampling: (usize, usize),
    /// Luma at the planes' size. It is read only if the noise depends on brightness.
    pub brightness: &'a Plane<i16>,
    pub noise: &'a PlaneNoise,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: [f32; C],
    /// A distance under this share of the noise's own marks a copy, and not another look.
    pub echo: f32,
}

#[derive(Default)]
struct Scratch {
    aligned: Buffer<i16>,
    variance: Buffer<f32>,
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
        let (patch, falloff) = self.distance();
        let tiles = tiles_by_place(planes, TILE_WIDTH, height);
        let cells = variance.tiles(TILE_WIDTH / 2, height / 2);
        tiles.into_par_iter().zip(cells).with_max_len(1).for_each(|(mut tiles, mut cells)| {
            SCRATCH.with_borrow_mut(|scratch| {
                let (samples, left) = self.tile(tiles[0].rect, &patch, falloff, scratch);
                for (tile, samples) in tiles.iter_mut().zip(samples) {
                    tile.copy_from(samples.at(WARM_UP as isize, 0));
                }
                cells.copy_from(left.at(WARM_UP as isize / 2, 0));
            });
        });
        planes.iter_mut().for_each(Plane::mirror_border);
        variance.mirror_border();
    }

    /// Scales the mean's difference by its own noise, and raises the floor by what that adds.
    fn distance(&self) -> (Patch, Falloff) {
        let Tuning { mut falloff, coarse, .. } = self.tuning;
        falloff.floor += coarse;
        let mean_variance = self.noise.correlation.variance_through(&[1.0, 1.0, 2.0, 2.0, 1.0, 1.0]).powi(2);
        (Patch::TwoScale { coarse: 4.0 * coarse / mean_variance, echo: self.echo }, falloff)
    }

    fn tile<'s>(
        &self,
        rect: Rect,
        patch: &Patch,
        falloff: Falloff,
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
                    steps: look.steps,
                    subsampling: self.subsampling,
                };
                source.align(self.cpu, self.tuning.interpolation, rect, target);
                lighting.apply(self.cpu, target);
            }
        }
        let neighbours: Vec<_> = (self.looks.iter().enumerate())
            .map(|(index, look)| Neighbour { x: (index * C * area) as isize, y: 0, steps: look.steps })
            .collect();
        let first = motion::aligned_view(aligned).at(-(WARM_UP as isize), 0);
        let at = |plane| Plane::view(plane).at(rect.x as isize - WARM_UP as isize, rect.y as isize);
        let variance = scratch.variance.take(height / 2 * CELLS);
        dispatch!(self.cpu.level, simd => noise_by_brightness(simd, self.noise, at(self.brightness), width, variance));
        let pass = Pass {
            centre: self.centre.map(at),
            others: std::array::from_fn(|channel| first.at((channel * area) as isize, 0)),
            neighbours: &neighbours,
            both_sides: false,
            variance: View::new(variance, CELLS),
            shares: self.variances.map(|variance| 1.0 / (C as f32 * variance)),
            patch,
            falloff,
            width,
            height,
            from_memory: true,
        };
        pass.run(self.cpu, &mut scratch.pass, &mut scratch.output)
    }
}

/// Looks up each cell's variance on the noise curve, which is a sum of ramps.
#[inline(always)]
fn noise_by_brightness<S: Simd>(
    simd: S,
    noise: &PlaneNoise,
    luma: View<i16>,
    width: usize,
    cells: &mut [f32],
) {
    let curve = noise.by_brightness.map(|sigma| sigma * UNITS_PER_LEVEL);
    if noise.is_uniform() {
        return cells.fill(curve[0] * curve[0]);
    }
    let per_unit = LEVELS as f32 / (4.0 * 256.0 * UNITS_PER_LEVEL);
    for (row, cells) in cells.chunks_exact_mut(CELLS).enumerate() {
        let (upper, lower) = (luma.row(2 * row as isize, width), luma.row(2 * row as isize + 1, width));
        for vector in 0..width / S::i16s::LEN {
            let x = vector * S::i16s::LEN;
            let columns =
                load::<S, S::i16s>(simd, upper, x).saturating_add(load::<S, S::i16s>(simd, lower, x));
            let level = columns.pairwise_widening_add().to_float::<S::f32s>() * per_unit;
            let mut sigma = S::f32s::splat(simd, curve[0]);
            for knot in 1..LEVELS {
                let ramp = (level - (knot as f32 - 0.5)).max(0.0).min(1.0);
                sigma = ramp.mul_add(curve[knot] - curve[knot - 1], sigma);
            }
            store(sigma * sigma, cells, x / 2);
        }
    }
}
