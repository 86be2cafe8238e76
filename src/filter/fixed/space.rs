//! The passes along x and y, in both orderings.

use std::cell::RefCell;

use fearless_simd::{dispatch, prelude::*};
use rayon::prelude::*;

use super::pass::{self, Filtered, Neighbour, Pass};
use super::weights::Patch;
use super::{Falloff, STRIP, filtered, tiles_by_place};
use crate::Kernel;
use crate::cpu::Cpu;
use crate::lanes::{MAX_LANES, blend, load, q15, store};
use crate::plane::{Plane, Tile, View, even_tile_height};

/// The constants of the spatial passes.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    /// The distances searched on each side, ascending.
    pub offsets: Vec<usize>,
    /// For an ordering's first and second pass.
    pub falloffs: [Falloff; 2],
    pub kernel: Kernel,
    /// In samples, along the line searched.
    pub patch_radius: usize,
    /// What the guide's squared difference counts for.
    pub guide: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum Axis {
    X,
    Y,
}

impl Tuning {
    fn patch(&self, axis: Axis) -> Patch {
        let taps = |radius: usize| -> Vec<f32> {
            let tap = |index: usize| match self.kernel {
                Kernel::Box => 1.0,
                // Halves at the patch's ends.
                Kernel::Gaussian => (-(index.abs_diff(radius) as f32 / radius.max(1) as f32).powi(2)).exp2(),
            };
            (0..=2 * radius).map(tap).collect()
        };
        match (self.patch_radius / 2, axis) {
            (1, _) => Patch::Square { middle: 1.0 / taps(1)[0] },
            (radius, Axis::X) => Patch::Taps { across: taps(radius), down: taps(1) },
            (radius, Axis::Y) => Patch::Taps { across: taps(1), down: taps(radius) },
        }
    }

    /// How far a pass reads along its axis, in whole cells.
    fn reach(&self) -> usize {
        self.offsets.last().map_or(0, |last| last.next_multiple_of(2)) + self.patch(Axis::X).reach().0
    }

    /// Columns that a strip spends before its first and after its last good one.
    pub(super) fn margins(&self) -> (usize, usize) {
        let (x, y) = (self.patch(Axis::X), self.patch(Axis::Y));
        (
            (y.warm_up() + self.reach()).max(x.reach().0 + self.reach() + y.reach().0),
            self.reach().max(y.reach().0),
        )
    }

    /// How far around a tile its planes are read.
    pub fn border(&self) -> usize {
        self.margins().0 + self.reach() + 2
    }
}

/// Samples and their noise, addressed from a tile's corner.
#[derive(Clone, Copy)]
pub(super) struct Noisy<'a, const C: usize> {
    pub channels: [View<'a, i16>; C],
    pub variance: View<'a, f32>,
}

impl<const C: usize> Noisy<'_, C> {
    /// Both coordinates are even.
    pub fn at(&self, x: isize, y: isize) -> Self {
        Self { channels: self.channels.map(|view| view.at(x, y)), variance: self.variance.at(x / 2, y / 2) }
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    pass: pass::Scratch,
    between: Filtered,
    results: [Filtered; 2],
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// The spatial passes over one group of channels.
pub(crate) struct SpacePasses<'a, const C: usize> {
    pub cpu: Cpu,
    pub tuning: &'a Tuning,
    pub channels: [&'a Plane<i16>; C],
    /// The noise variance of each cell.
    pub variance: &'a Plane<f32>,
    /// Each channel's variance, as a multiple of the cell's.
    pub variances: [f32; C],
    /// How much more noise the passes should reckon with, for being coarse.
    pub coarseness: f32,
}

impl<const C: usize> SpacePasses<'_, C> {
    /// Writes `theta` of the x-then-y result plus the rest of the y-then-x result.
    pub fn run(&self, theta: f32, planes: &mut [Plane<i16>]) {
        let (left, right) = self.tuning.margins();
        let height = even_tile_height(self.channels[0].height, 96);
        let tiles = tiles_by_place(planes, STRIP - left - right, height);
        tiles.into_par_iter().with_max_len(1).for_each(|mut tiles| {
            SCRATCH.with_borrow_mut(|scratch| {
                let rect = tiles[0].rect;
                let input = self.input().at(rect.x as isize, rect.y as isize);
                let [xy, yx] = self.orderings(input, rect.width, rect.height, scratch);
                for (channel, tile) in tiles.iter_mut().enumerate() {
                    dispatch!(self.cpu.level, simd => combine(simd, xy[channel], yx[channel], theta, tile));
                }
            });
        });
    }

    pub(super) fn input(&self) -> Noisy<'_, C> {
        Noisy { channels: self.channels.map(Plane::view), variance: self.variance.view() }
    }

    /// A tile's filtered channels after x then y, and after y then x.
    pub(super) fn orderings<'s>(
        &self,
        input: Noisy<C>,
        width: usize,
        height: usize,
        scratch: &'s mut Scratch,
    ) -> [[View<'s, i16>; 2]; 2] {
        let (left, right) = self.tuning.margins();
        let size = ((left + width + right).next_multiple_of(MAX_LANES), height.next_multiple_of(2));
        let strip = input.at(-(left as isize), 0);
        let Scratch { pass, between, results: [xy, yx] } = scratch;
        [(Axis::X, Axis::Y, xy), (Axis::Y, Axis::X, yx)].map(|(first, second, result)| {
            let above = if second == Axis::Y { self.tuning.reach() } else { 2 };
            let mut halfway = strip.at(0, -(above as isize));
            let (samples, variance) =
                self.pass(halfway, first, 0, (size.0, size.1 + 2 * above), pass, between);
            halfway.channels[..filtered(C)].copy_from_slice(&samples[..filtered(C)]);
            halfway.variance = variance;
            let (samples, _) = self.pass(halfway.at(0, above as isize), second, 1, size, pass, result);
            samples.map(|view| view.at(left as isize, 0))
        })
    }

    fn pass<'o>(
        &self,
        input: Noisy<C>,
        axis: Axis,
        place: usize,
        (width, height): (usize, usize),
        scratch: &mut pass::Scratch,
        output: &'o mut Filtered,
    ) -> ([View<'o, i16>; 2], View<'o, f32>) {
        let step = if axis == Axis::X { (1, 0) } else { (0, 1) };
        let neighbour =
            |&steps: &usize| Neighbour { x: steps as isize * step.0, y: steps as isize * step.1, steps };
        let neighbours: Vec<_> = self.tuning.offsets.iter().map(neighbour).collect();
        let Falloff { floor, softness, per_step } = self.tuning.falloffs[place];
        let pass = Pass {
            centre: input.channels,
            others: input.channels,
            neighbours: &neighbours,
            both_sides: true,
            variance: input.variance,
            shares: std::array::from_fn(|channel| {
                let share = if channel < filtered(C) { 1.0 / filtered(C) as f32 } else { self.tuning.guide };
                share / self.variances[channel]
            }),
            patch: &self.tuning.patch(axis),
            falloff: Falloff {
                floor: floor * self.coarseness,
                softness: softness * self.coarseness,
                per_step,
            },
            persistent: 0.0,
            bonus: None,
            width,
            height,
            from_memory: place == 0 && axis == Axis::X,
        };
        pass.run(self.cpu, scratch, output)
    }
}

#[inline(always)]
fn combine<S: Simd>(simd: S, xy: View<i16>, yx: View<i16>, theta: f32, tile: &mut Tile<i16>) {
    let (theta, vectors) = (S::i16s::splat(simd, q15(theta)), tile.rect.width.div_ceil(S::i16s::LEN));
    let mut line = [0; STRIP];
    for y in 0..tile.rows.len() {
        tile.prefetch(y + 8);
        let (xy, yx) = (xy.row(y as isize, STRIP), yx.row(y as isize, STRIP));
        for vector in 0..vectors {
            let x = vector * S::i16s::LEN;
            store(blend(load(simd, yx, x), load(simd, xy, x), theta), &mut line, x);
        }
        tile.rows[y].copy_from_slice(&line[..tile.rect.width]);
    }
}
