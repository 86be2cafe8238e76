//! For video: a Wiener filter on the DCT of 8×8 blocks, averaged over several shifted grids.
//!
//! Each lane holds one block. Rows are kept split into phases (all samples at `x mod 8 == 0`, then
//! all at 1, and so on), so both directions of the transform are plain lane-wise arithmetic and a
//! shifted grid is only another choice of phases.

use std::cell::RefCell;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::dct::{self, SIDE};
use crate::dsp::lanes::{ROUNDER, load, store};
use crate::dsp::plane::{Buffer, Plane, Tile, View, even_tile_height};
use crate::dsp::threads::Tasks;
use crate::filter::cells::{STRIP, prefetch_row};
use crate::noise::video::BlockSpectrum;

const MARGIN: usize = 8;
/// A strip's row, with room for the lane that a shifted grid reads past its end.
const LINE: usize = STRIP + 16;

type Line = [f32; LINE];
type Square = [[f32; SIDE]; SIDE];

/// Blocks count less towards their edges, which would otherwise show as a faint grid.
pub(crate) const FADE: [f32; SIDE] = [0.3, 0.75, 1.0, 1.0, 1.0, 1.0, 0.75, 0.3];

/// A gain g depends on the pilot, and so on the noisy coefficient. That adds this times g (1 - g) to its derivative.
const THROUGH_PILOT: f32 = 1.5;

/// A block's mean is kept, but the coarser scales have left only about this share of its noise.
const LEFT_IN_MEAN: f32 = 0.4;

/// The offsets of the block grids whose results are averaged.
pub(crate) type Grids = &'static [(usize, usize)];

/// The constants of a Wiener stage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WienerParams {
    pub grids: Grids,
    /// A factor on the noise's variance, and what a camera's noise adds to it.
    pub strength: f32,
    pub camera_strength: f32,
    /// The result has this share of the pilot, whose errors are partly independent of its own.
    pub pilot_share: f32,
}

/// The Wiener stage over one plane.
pub(crate) struct BlockWiener<'a> {
    pub cpu: Cpu,
    pub params: WienerParams,
    pub noisy: &'a Plane<i16>,
    pub pilot: &'a Plane<i16>,
    /// The factor on `spectrum` in each cell of `noisy`.
    pub variance: &'a Plane<f32>,
    pub spectrum: BlockSpectrum,
    /// Otherwise a block's mean shrinks too, as suits a difference of pictures.
    pub keeps_mean: bool,
}

thread_local!(static SCRATCH: RefCell<Buffer<f32>> = RefCell::default());

/// The stage's constants, for each coefficient of the unnormalised transform.
struct Coefficients {
    /// Each grid's offset, and its share of each sample of a block.
    grids: Vec<((usize, usize), Square)>,
    /// Its noise, for each unit of a block's summed cell variances.
    noise: Square,
    /// What the inverse transform needs it multiplied by.
    output: Square,
    /// Its share of the noise's variance.
    noise_share: Square,
    keeps_mean: bool,
}

impl BlockWiener<'_> {
    /// How far beyond a plane's edges its results depend on the inputs.
    pub const REACH: usize = 3 * SIDE;

    /// A plane for [`Self::run`]'s divergence.
    pub fn divergence_plane((width, height): (usize, usize)) -> Plane<f32> {
        Plane::new(width.div_ceil(SIDE), height.div_ceil(SIDE), 0)
    }

    /// `divergence` gets, for each block, the covariance of the result with the noise over the noise's variance.
    pub fn run(&self, output: &mut Plane<i16>, divergence: Option<&mut Plane<f32>>) {
        let WienerParams { grids, strength, camera_strength, pilot_share } = self.params;
        let square = |u, v| (dct::scale(u) * dct::scale(v)).powi(2);
        let per_cell = (strength + camera_strength * self.spectrum.of_camera()) / (SIDE * SIDE / 4) as f32;
        let mut noise_share = self.spectrum.scaled(1.0 / ((SIDE * SIDE) as f32 * self.spectrum.variance())).0;
        noise_share[0][0] *= if self.keeps_mean { LEFT_IN_MEAN } else { 1.0 };
        let coefficients = Coefficients {
            grids: grids.iter().map(|&grid| (grid, shares(grid, grids))).collect(),

            noise: std::array::from_fn(|u| {
                std::array::from_fn(|v| per_cell * self.spectrum.0[u][v] * square(u, v))
            }),
            output: std::array::from_fn(|u| std::array::from_fn(|v| (1.0 - pilot_share) / square(u, v))),
            noise_share,
            keeps_mean: self.keeps_mean,
        };
        let height = even_tile_height(output.height, 144);
        let width = STRIP - 2 * MARGIN;
        let mut blocks = divergence.into_iter().flat_map(|plane| plane.tiles(width / SIDE, height / SIDE));
        let places = output.tiles(width, height).into_iter().map(|tile| (tile, blocks.next()));
        places.run_tasks(|(mut tile, mut blocks)| {
            SCRATCH.with_borrow_mut(|scratch| {
                let lines = scratch.take((6 * SIDE + 2) * LINE).as_chunks_mut().0;
                dispatch!(self.cpu.level, simd => self.tile(simd, &coefficients, lines, &mut tile, blocks.as_mut()));
            });
        });
    }

    /// Walks down the tile a band of 8 rows at a time, with two bands of each plane at hand.
    #[inline(always)]
    fn tile<S: Simd>(
        &self,
        simd: S,
        coefficients: &Coefficients,
        lines: &mut [Line],
        tile: &mut Tile<i16>,
        mut blocks: Option<&mut Tile<f32>>,
    ) {
        let (x, y) = (tile.rect.x as isize - MARGIN as isize, tile.rect.y as isize - SIDE as isize);
        let (noisy_rows, pilot_rows) = (self.noisy.view().at(x, y), self.pilot.view().at(x, y));
        let cells = self.variance.view().at(x / 2, y / 2);
        let (noisy, lines) = lines.split_at_mut(2 * SIDE);
        let (pilot, lines) = lines.split_at_mut(2 * SIDE);
        let (total, variance) = lines.split_at_mut(2 * SIDE);
        let vectors = (tile.rect.width + 2 * MARGIN).div_ceil(SIDE * S::f32s::LEN);
        let (mut finished, mut divergences) = ([0; STRIP], [0.0; STRIP / SIDE]);

        for band in 0..tile.rect.height.div_ceil(SIDE) + 2 {
            for row in band * SIDE..(band + 1) * SIDE {
                split_phases::<S>(
                    simd,
                    noisy_rows.at(0, row as isize),
                    vectors,
                    &mut noisy[row % (2 * SIDE)],
                );
                split_phases::<S>(
                    simd,
                    pilot_rows.at(0, row as isize),
                    vectors,
                    &mut pilot[row % (2 * SIDE)],
                );
                for (total, pilot) in total[row % (2 * SIDE)].iter_mut().zip(&pilot[row % (2 * SIDE)]) {
                    *total = pilot * self.params.pilot_share;
                }
                prefetch_row(noisy_rows.ahead(), row as isize + 8);
                prefetch_row(pilot_rows.ahead(), row as isize + 8);
                prefetch_row(cells.ahead(), row as isize / 2 + 4);
                prefetch_row(tile.ahead(), row as isize);
            }
            sum_blocks(
                cells.at(0, (band * SIDE / 2) as isize),
                vectors * S::f32s::LEN,
                &mut variance[band % 2],
            );
            let Some(above) = band.checked_sub(1) else { continue };

            for (grid, &((across, down), ref shares)) in coefficients.grids.iter().enumerate() {
                let (right, lower) = (across as f32 / SIDE as f32, down as f32 / SIDE as f32);
                for vector in 0..vectors {
                    let lane = vector * S::f32s::LEN;
                    let upper = between(simd, &variance[above % 2], lane, right);
                    let variance =
                        (between(simd, &variance[band % 2], lane, right) - upper).mul_add(lower, upper);
                    let row = BlockRow { top: above * SIDE + down, left: across, lane, shares };
                    // One grid tells the divergence well enough.
                    if grid == 0 && blocks.is_some() {
                        let divergence =
                            row.shrink::<S, true>(simd, coefficients, variance, (noisy, pilot), total);
                        store(divergence, &mut divergences, lane);
                    } else {
                        row.shrink::<S, false>(simd, coefficients, variance, (noisy, pilot), total);
                    }
                }
            }
            if let Some((blocks, row)) = blocks.as_mut().zip(above.checked_sub(1)) {
                blocks.rows[row].copy_from_slice(&divergences[MARGIN / SIDE..][..blocks.rect.width]);
            }
            for row in (above * SIDE).max(SIDE)..(band * SIDE).min(SIDE + tile.rect.height) {
                join_phases::<S>(simd, &total[row % (2 * SIDE)], vectors, &mut finished);
                tile.rows[row - SIDE].copy_from_slice(&finished[MARGIN..][..tile.rect.width]);
            }
        }
    }
}

fn shares(own: (usize, usize), grids: Grids) -> Square {
    let fade = |(across, down): (usize, usize), x: usize, y: usize| {
        FADE[(SIDE + x + own.0 - across) % SIDE] * FADE[(SIDE + y + own.1 - down) % SIDE]
    };
    std::array::from_fn(|y| {
        std::array::from_fn(|x| fade(own, x, y) / grids.iter().map(|&grid| fade(grid, x, y)).sum::<f32>())
    })
}

/// A vector's worth of blocks that lie side by side.
struct BlockRow<'a> {
    shares: &'a Square,
    top: usize,
    left: usize,
    lane: usize,
}

impl BlockRow<'_> {
    #[inline(always)]
    fn at(&self, column: usize) -> usize {
        let x = self.left + column;
        (x % SIDE * (STRIP / SIDE) + x / SIDE + self.lane).min(STRIP)
    }

    /// The blocks' rows, transformed and listed by horizontal frequency.
    #[inline(always)]
    fn across<S: Simd>(&self, simd: S, lines: &[Line], columns: &mut [[S::f32s; SIDE]; SIDE]) {
        for row in 0..SIDE {
            let line = &lines[(self.top + row) % (2 * SIDE)];
            let mut samples = [S::f32s::splat(simd, 0.0); SIDE];
            for (column, sample) in samples.iter_mut().enumerate() {
                *sample = load(simd, line, self.at(column));
            }
            dct::forward::<S>(&mut samples);
            for (column, sample) in columns.iter_mut().zip(samples) {
                column[row] = sample;
            }
        }
    }

    /// Returns the blocks' divergence, if it is `WANTED`.
    #[inline(always)]
    fn shrink<S: Simd, const WANTED: bool>(
        &self,
        simd: S,
        coefficients: &Coefficients,
        variance: S::f32s,
        (noisy, pilot): (&[Line], &[Line]),
        total: &mut [Line],
    ) -> S::f32s {
        let (variance, mut divergence) = (variance.max(1e-3), S::f32s::splat(simd, 0.0));
        let [mut spectrum, mut guide] = [[[variance; SIDE]; SIDE]; 2];
        self.across(simd, noisy, &mut spectrum);
        self.across(simd, pilot, &mut guide);
        for u in 0..SIDE {
            let (mut column, mut guide) = (spectrum[u], guide[u]);
            dct::forward::<S>(&mut column);
            dct::forward::<S>(&mut guide);
            if u == 0 && coefficients.keeps_mean {
                guide[0] = S::f32s::splat(simd, 1e15);
            }
            for v in 0..SIDE {
                let power = guide[v] * guide[v];
                let gain = power / variance.mul_add(coefficients.noise[u][v], power);
                column[v] *= gain * coefficients.output[u][v];
                if WANTED {
                    let derivative = gain * gain.mul_add(-THROUGH_PILOT, 1.0 + THROUGH_PILOT);
                    divergence = derivative.mul_add(coefficients.noise_share[u][v], divergence);
                }
            }
            dct::inverse::<S>(&mut column);
            spectrum[u] = column;
        }
        for row in 0..SIDE {
            let mut samples = [variance; SIDE];
            for (sample, column) in samples.iter_mut().zip(&spectrum) {
                *sample = column[row];
            }
            dct::inverse::<S>(&mut samples);
            let line = &mut total[(self.top + row) % (2 * SIDE)];
            for (column, sample) in samples.into_iter().enumerate() {
                let so_far: S::f32s = load(simd, line, self.at(column));
                store(sample.mul_add(self.shares[row][column], so_far), line, self.at(column));
            }
        }
        divergence
    }
}

#[inline(always)]
fn between<S: Simd>(simd: S, line: &Line, lane: usize, share: f32) -> S::f32s {
    let here: S::f32s = load(simd, line, lane);
    (load::<S, S::f32s>(simd, line, lane + 1) - here).mul_add(share, here)
}

/// Sums the cells of each block of the unshifted grid.
#[inline(always)]
fn sum_blocks(cells: View<f32>, blocks: usize, sums: &mut Line) {
    sums.fill(0.0);
    for row in 0..SIDE / 2 {
        for (sum, cells) in
            sums.iter_mut().zip(cells.row(row as isize, blocks * SIDE / 2).chunks_exact(SIDE / 2))
        {
            *sum += cells.iter().sum::<f32>();
        }
    }
}

/// Sorts four vectors of sample pairs by the pairs' place in their block, or back.
#[inline(always)]
fn sort_pairs<S: Simd>([a, b, c, d]: [S::i32s; 4], back: bool) -> [S::i32s; 4] {
    if back {
        let ((a, c), (b, d)) = (a.interleave(c), b.interleave(d));
        let ((a, b), (c, d)) = (a.interleave(b), c.interleave(d));
        [a, b, c, d]
    } else {
        let ((a, b), (c, d)) = (a.deinterleave(b), c.deinterleave(d));
        let ((a, c), (b, d)) = (a.deinterleave(c), b.deinterleave(d));
        [a, b, c, d]
    }
}

#[inline(always)]
fn split_phases<S: Simd>(simd: S, row: View<i16>, vectors: usize, line: &mut Line) {
    for vector in 0..vectors {
        let lane = vector * S::f32s::LEN;
        let mut pairs = [S::i32s::splat(simd, 0); 4];
        for (part, pairs) in pairs.iter_mut().enumerate() {
            *pairs =
                load::<S, S::i16s>(simd, row.data, row.origin + lane * SIDE + part * S::i16s::LEN).bitcast();
        }
        for (place, pairs) in sort_pairs::<S>(pairs, false).into_iter().enumerate() {
            store(((pairs << 16) >> 16).to_float::<S::f32s>(), line, 2 * place * (STRIP / SIDE) + lane);
            store((pairs >> 16).to_float::<S::f32s>(), line, (2 * place + 1) * (STRIP / SIDE) + lane);
        }
    }
}

#[inline(always)]
fn join_phases<S: Simd>(simd: S, line: &Line, vectors: usize, row: &mut [i16; STRIP]) {
    for vector in 0..vectors {
        let lane = vector * S::f32s::LEN;
        let mut pairs = [S::i32s::splat(simd, 0); 4];
        for (place, pairs) in pairs.iter_mut().enumerate() {
            let even = load::<S, S::f32s>(simd, line, 2 * place * (STRIP / SIDE) + lane) + ROUNDER;
            let odd = load::<S, S::f32s>(simd, line, (2 * place + 1) * (STRIP / SIDE) + lane) + ROUNDER;
            *pairs = (even.bitcast::<S::i32s>() & 0xFFFF) | (odd.bitcast::<S::i32s>() << 16);
        }
        for (part, pairs) in sort_pairs::<S>(pairs, true).into_iter().enumerate() {
            store(pairs.bitcast::<S::i16s>(), row, lane * SIDE + part * S::i16s::LEN);
        }
    }
}
