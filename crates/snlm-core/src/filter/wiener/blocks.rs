//! For video: a Wiener filter on the DCT of 8×8 blocks, averaged over several shifted grids.
//!
//! The transforms are in 16 bits, with a block in each group of 8 lanes. Only what is removed goes back
//! through the inverse. That is about as large as the noise, so the samples are scaled to suit the noise.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::dct::{self, SIDE};
use crate::dsp::lanes::{MAX_I16_LANES, blend, load, load_f32, mul_q15, q15, splat, store, transposed};
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::{Tile, even_tile_height};
use crate::dsp::view::View;
use crate::filter::cells::{QUAD, STRIP, prefetch_row, vectors_across};
use crate::noise::video::BlockSpectrum;

/// A strip starts a block to the left of its tile, and a shifted grid ends up to a block beyond it.
const LINE: usize = STRIP + MAX_I16_LANES;
/// Quads along each side of a block.
const BLOCK_QUADS: usize = SIDE / QUAD;
/// The `f32` lanes over a row of a block.
const BLOCK_LANES: usize = SIDE / 2;

/// Samples lose as many bits as leave the noise a deviation of this many steps.
const NOISE_STEPS: f32 = 6.0;
/// Without these bits, any block fits the transform. With fewer lost, one that overflows has a contrast of
/// hundreds of deviations, and keeps its noise.
const MOST_DROPPED_BITS: u32 = 4;

/// Blocks count less towards their edges, which would otherwise show as a faint grid.
pub(crate) const FADE: [f32; SIDE] = [0.5, 0.85, 1.0, 1.0, 1.0, 1.0, 0.85, 0.5];

/// A factor on the noise's variance at a frequency. Pictures have most at low frequencies and on the axes,
/// so there the pilot's power is less often noise.
pub(crate) fn strength_at(across: usize, down: usize) -> f32 {
    let radius = ((across * across + down * down) as f32).sqrt();
    (0.72 + 0.1 * radius) * if across * down == 0 { 0.75 } else { 1.0 }
}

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
    pub noisy: View<'a, i16>,
    pub pilot: View<'a, i16>,
    /// The factor on `spectrum` in each quad of `noisy`.
    pub variance: View<'a, f32>,
    pub spectrum: BlockSpectrum,
    /// Otherwise a block's mean shrinks too, as suits a difference of pictures.
    pub keeps_mean: bool,
}

type Square<T> = [[T; SIDE]; SIDE];

/// A square's rows, each repeated for all the blocks of a vector.
#[repr(align(64))]
struct Tiled([[i16; MAX_I16_LANES]; SIDE]);

impl Tiled {
    fn of_fractions(fraction: impl Fn(usize, usize) -> f32) -> Self {
        Self(std::array::from_fn(|row| {
            let fractions: [i16; SIDE] = std::array::from_fn(|column| q15(fraction(row, column)));
            std::array::from_fn(|lane| fractions[lane % SIDE])
        }))
    }

    #[inline(always)]
    fn times<S: Simd>(&self, row: usize, lanes: S::i16s) -> S::i16s {
        mul_q15(lanes, load(lanes.token(), &self.0[row], 0))
    }
}

/// The stage's constants. Coefficients are those of the unnormalised transform, by horizontal frequency.
struct Constants {
    /// Each grid's offset, and its share of each sample of a block.
    grids: Vec<((usize, usize), Square<f32>)>,
    /// For even and for odd lanes: one over a coefficient's deviation, in a block whose quads' variances add up to one.
    to_deviations: [[[f32; MAX_I16_LANES / 2]; 2]; SIDE],
    /// What the inverse transform needs a coefficient multiplied by, to give [`MOST_DROPPED_BITS`] more.
    to_inverse: Tiled,
    /// A coefficient's share of the noise's variance, unless it is kept whole, and the total with those that are.
    noise_shares: (Tiled, f32),
}

/// A row of a strip.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line {
    /// These two have lost bits: the pilot, and the noisy samples less that.
    pilot: [i16; LINE],
    excess: [i16; LINE],
    result: [i16; LINE],
}

impl BlockWiener<'_> {
    /// How far beyond a plane's edges its results depend on the inputs.
    pub const REACH: usize = 3 * SIDE;

    /// That of a block.
    pub const SIDE: usize = SIDE;
    /// The most rows in a band.
    pub const ROWS: usize = 144;

    /// The rows that are read for a band, counted from its top.
    pub fn rows_read(height: usize) -> Range<isize> {
        -(SIDE as isize)..(height.next_multiple_of(SIDE) + SIDE) as isize
    }

    /// A plane for [`Self::run`]'s divergence.
    pub fn divergence_plane((width, height): (usize, usize)) -> Plane<f32> {
        Plane::new(width.div_ceil(SIDE), height.div_ceil(SIDE), 0)
    }

    /// `divergence` gets, for each block, the covariance of the result with the noise over the noise's variance.
    pub fn run(&self, output: &mut Plane<i16>, divergence: Option<&mut Plane<f32>>) {
        let height = even_tile_height(output.height, Self::ROWS);
        let mut blocks = divergence.into_iter().flat_map(|plane| plane.bands(height / SIDE));
        let bands = output.bands(height).map(move |tile| (tile, blocks.next()));
        bands.run_tasks(|(mut tile, blocks)| self.band(&mut tile, blocks));
        output.mirror_rows();
    }

    /// The same for one band.
    pub fn band(&self, tile: &mut Tile<i16>, mut blocks: Option<Tile<f32>>) {
        let (constants, width) = (self.constants(), STRIP - SIDE);
        for x in tile.starts(width) {
            tile.slide_to(x, width);
            blocks.iter_mut().for_each(|blocks| blocks.slide_to(x / SIDE, width / SIDE));
            dispatch!(self.cpu.level, simd => self.tile(simd, &constants, tile, blocks.as_mut()));
        }
        tile.mirror_ends();
    }

    fn constants(&self) -> Constants {
        let WienerParams { grids, strength, camera_strength, .. } = self.params;
        let scales: [f32; SIDE] = std::array::from_fn(dct::scale);
        let per_quad = (strength + camera_strength * self.spectrum.of_camera()) / BLOCK_QUADS.pow(2) as f32;
        let to_deviations = |u: usize, v: usize| {
            1.0 / ((per_quad * self.spectrum.0[u][v] * strength_at(u, v)).sqrt() * scales[u] * scales[v])
                .max(1e-6)
        };
        let filtered = |u: usize, v: usize| f32::from(!self.keeps_mean || u + v > 0);
        let shares = self.spectrum.scaled(1.0 / ((SIDE * SIDE) as f32 * self.spectrum.variance())).0;
        Constants {
            grids: grids.iter().map(|&grid| (grid, self::shares(grid, grids))).collect(),
            // An odd lane is read where it lies, in the upper half of 32 bits, and an even one is moved there.
            to_deviations: std::array::from_fn(|u| {
                [0, 1].map(|odd| {
                    std::array::from_fn(|pair| to_deviations(u, (2 * pair + odd) % SIDE) / 65536.0)
                })
            }),
            to_inverse: Tiled::of_fractions(|u, v| {
                filtered(u, v) * (1 << MOST_DROPPED_BITS) as f32 / (scales[u] * scales[v]).powi(2)
            }),
            noise_shares: (
                Tiled::of_fractions(|u, v| filtered(u, v) * shares[u][v]),
                1.0 - (1.0 - filtered(0, 0)) * (1.0 - LEFT_IN_MEAN) * shares[0][0],
            ),
        }
    }

    /// Walks down the tile a band of 8 rows at a time, with two bands at hand.
    #[inline(always)]
    fn tile<S: Simd>(
        &self,
        simd: S,
        constants: &Constants,
        tile: &mut Tile<i16>,
        mut blocks: Option<&mut Tile<f32>>,
    ) {
        let (x, y) = (tile.rect.x as isize - SIDE as isize, tile.rect.y as isize - SIDE as isize);
        let inputs = [self.noisy, self.pilot].map(|plane| plane.at(x, y));
        let (width, bands) = (tile.rect.width + SIDE, tile.rect.height.div_ceil(SIDE) + 2);
        let quads = self.variance.at(x / QUAD as isize, y / QUAD as isize);
        let mut variances = [[0.0; LINE / SIDE]; BlockWiener::ROWS / SIDE + 2];
        for (band, sums) in variances[..bands].iter_mut().enumerate() {
            sum_blocks(quads.at(0, (band * BLOCK_QUADS) as isize), sums);
        }
        let dropped = self.dropped_bits(&variances[1..bands - 1], tile.rect.width.div_ceil(SIDE));
        let to_samples = (1.0 - self.params.pilot_share) / (1 << (MOST_DROPPED_BITS - dropped)) as f32;
        let grids: Vec<_> = (constants.grids.iter())
            .map(|(offset, shares)| (*offset, Tiled::of_fractions(|y, x| to_samples * shares[y][x])))
            .collect();
        let mut lines = [Line { pilot: [0; LINE], excess: [0; LINE], result: [0; LINE] }; 2 * SIDE];
        let mut taken = [0; STRIP];

        for band in 0..bands {
            for row in band * SIDE..(band + 1) * SIDE {
                let samples =
                    inputs.map(|view| view.row(row as isize, LINE).first_chunk().expect("it is that long"));
                self.take_in(simd, samples, (width + SIDE, dropped), &mut lines[row % (2 * SIDE)]);
                inputs.iter().for_each(|view| prefetch_row(view.ahead(), (row + SIDE) as isize));
                prefetch_row(tile.ahead(), row as isize);
            }
            let Some(above) = band.checked_sub(1) else { continue };

            for (grid, (offset, shares)) in grids.iter().enumerate() {
                let row = BlockRow {
                    constants,
                    shares,
                    corner: (offset.0 % SIDE, above * SIDE + offset.1),
                    width,
                    of_blocks: reciprocal_deviations([&variances[above], &variances[band]], *offset, dropped),
                };
                // One grid tells the divergence well enough.
                match blocks.as_mut().filter(|_| grid == 0).zip(above.checked_sub(1)) {
                    Some((blocks, y)) => {
                        row.shrink(simd, &mut lines, Some(&mut taken));
                        for (divergence, taken) in
                            blocks.row(y).iter_mut().zip(&taken.as_chunks::<SIDE>().0[1..])
                        {
                            let taken: i32 = taken.iter().map(|&share| i32::from(share)).sum();
                            *divergence = (constants.noise_shares.1 - taken as f32 / 32768.0).max(0.0);
                        }
                    }
                    None => row.shrink(simd, &mut lines, None),
                }
            }
            for row in (above * SIDE).max(SIDE)..(band * SIDE).min(SIDE + tile.rect.height) {
                let target = tile.row(row - SIDE);
                target.copy_from_slice(&lines[row % (2 * SIDE)].result[SIDE..][..target.len()]);
            }
        }
    }

    /// From the summed variances of a tile's blocks, which are so many `columns` after the first.
    #[inline(always)]
    fn dropped_bits(&self, variances: &[[f32; LINE / SIDE]], columns: usize) -> u32 {
        let total: f32 = variances.iter().map(|row| row[1..=columns].iter().sum::<f32>()).sum();
        let mean = total / (variances.len() * columns * BLOCK_QUADS.pow(2)) as f32;
        let steps = (mean * self.spectrum.variance()).sqrt() / NOISE_STEPS;
        (steps as u32).clamp(1, 1 << MOST_DROPPED_BITS).ilog2()
    }

    /// Fills a line from a row of noisy samples and of the pilot. Its result is as if nothing were removed.
    #[inline(always)]
    fn take_in<S: Simd>(
        &self,
        simd: S,
        [noisy, pilot]: [&[i16; LINE]; 2],
        (width, dropped): (usize, u32),
        line: &mut Line,
    ) {
        let (half, pilot_share) = ((1 << dropped) / 2, S::i16s::splat(simd, q15(self.params.pilot_share)));
        for x in
            (0..width.div_ceil(S::i16s::LEN).min(LINE / S::i16s::LEN)).map(|vector| vector * S::i16s::LEN)
        {
            let (noisy, pilot): (S::i16s, S::i16s) = (load(simd, noisy, x), load(simd, pilot, x));
            let (rough_noisy, rough_pilot) = ((noisy + half) >> dropped, (pilot + half) >> dropped);
            store(rough_pilot, &mut line.pilot, x);
            store(rough_noisy - rough_pilot, &mut line.excess, x);
            // The rounding is filtered with the noise. Where the pilot shows none, samples stay exact.
            let leeway = (noisy - pilot).abs();
            let rounded = (rough_noisy << dropped).max(noisy - leeway).min(noisy.saturating_add(leeway));
            store(blend(rounded, pilot, pilot_share), &mut line.result, x);
        }
    }
}

fn shares(own: (usize, usize), grids: Grids) -> Square<f32> {
    let fade = |(across, down): (usize, usize), x: usize, y: usize| {
        FADE[(SIDE + x + own.0 - across) % SIDE] * FADE[(SIDE + y + own.1 - down) % SIDE]
    };
    std::array::from_fn(|y| {
        std::array::from_fn(|x| fade(own, x, y) / grids.iter().map(|&grid| fade(grid, x, y)).sum::<f32>())
    })
}

/// Sums the quads of each block of the unshifted grid.
#[inline(always)]
fn sum_blocks(quads: View<f32>, sums: &mut [f32; LINE / SIDE]) {
    let [upper, lower] = [0, 1].map(|y| quads.row(y, LINE / QUAD).as_chunks::<BLOCK_QUADS>().0);
    for ((sum, upper), lower) in sums.iter_mut().zip(upper).zip(lower) {
        *sum = (upper[0] + lower[0]) + (upper[1] + lower[1]);
    }
}

/// One over the root of the summed variances, for a grid's blocks, which lie between two rows of the unshifted
/// ones. Each fills its block's lanes.
#[inline(always)]
fn reciprocal_deviations(
    [upper, lower]: [&[f32; LINE / SIDE]; 2],
    (across, down): (usize, usize),
    dropped: u32,
) -> [[f32; BLOCK_LANES]; STRIP / SIDE] {
    let between = |from: f32, to: f32, steps: usize| from + (to - from) * (steps as f32 / SIDE as f32);
    let (mut sums, scale) = ([0.0; STRIP / SIDE], 1.0 / (1 << (2 * dropped)) as f32);
    for (block, sum) in sums.iter_mut().enumerate() {
        let [upper, lower] = [
            between(upper[block], upper[block + 1], across),
            between(lower[block], lower[block + 1], across),
        ];
        *sum = 1.0 / (scale * between(upper, lower, down)).max(1e-6).sqrt();
    }
    let mut lanes = [[0.0; BLOCK_LANES]; STRIP / SIDE];
    lanes.iter_mut().zip(sums).for_each(|(lanes, sum)| *lanes = [sum; BLOCK_LANES]);
    lanes
}

/// The blocks of one grid that lie side by side in a strip.
struct BlockRow<'a> {
    constants: &'a Constants,
    /// What is removed from each sample of a block counts this much in the result.
    shares: &'a Tiled,
    corner: (usize, usize),
    width: usize,
    /// From [`reciprocal_deviations`].
    of_blocks: [[f32; BLOCK_LANES]; STRIP / SIDE],
}

#[inline(always)]
fn times<S: Simd>(lanes: S::i16s, fraction: f32) -> S::i16s {
    mul_q15(lanes, S::i16s::splat(lanes.token(), q15(fraction)))
}

/// From rows of samples to coefficients by horizontal frequency.
#[inline(always)]
fn transform<S: Simd>(rows: [S::i16s; SIDE]) -> [S::i16s; SIDE] {
    dct::forward(transposed::<S>(dct::forward(rows, times::<S>)), times::<S>)
}

impl BlockRow<'_> {
    /// Takes what the blocks lose from the lines' results. The lanes of a block in `taken` get figures in Q15
    /// that add up to what its divergence loses.
    #[inline(always)]
    fn shrink<S: Simd>(&self, simd: S, lines: &mut [Line; 2 * SIDE], mut taken: Option<&mut [i16; STRIP]>) {
        let (Constants { to_inverse, noise_shares, .. }, (left, top)) = (self.constants, self.corner);
        let zero = S::i16s::splat(simd, 0);
        for x in (0..vectors_across::<S>(self.width)).map(|vector| vector * S::i16s::LEN) {
            let [mut pilot, mut excess, mut losses] = [[zero; SIDE]; 3];
            for (y, pilot) in pilot.iter_mut().enumerate() {
                *pilot = load(simd, &lines[(top + y) % (2 * SIDE)].pilot, left + x);
            }
            let (pilot, of_blocks) =
                (transform::<S>(pilot), load_f32(simd, self.of_blocks.as_flattened(), x / 2));
            for u in 0..SIDE {
                losses[u] = self.loss(simd, u, pilot[u], of_blocks);
            }
            if let Some(taken) = &mut taken {
                // With a loss of h, the derivative is 1 - h (1 - THROUGH_PILOT + THROUGH_PILOT h).
                let (mut linear, mut square) = (zero, zero);
                for (u, &loss) in losses.iter().enumerate() {
                    let weighted = noise_shares.0.times::<S>(u, loss);
                    (linear, square) = (linear + weighted, square + mul_q15(weighted, loss));
                }
                store(square + times::<S>(square - linear, THROUGH_PILOT - 1.0), *taken, x);
            }
            for (y, excess) in excess.iter_mut().enumerate() {
                *excess = load(simd, &lines[(top + y) % (2 * SIDE)].excess, left + x);
            }
            let mut removed = transform::<S>(excess);
            for u in 0..SIDE {
                removed[u] = mul_q15(pilot[u] + removed[u], to_inverse.times::<S>(u, losses[u]));
            }
            let removed = dct::inverse(transposed::<S>(dct::inverse(removed, times::<S>)), times::<S>);
            for (y, removed) in removed.into_iter().enumerate() {
                let result = &mut lines[(top + y) % (2 * SIDE)].result;
                store(
                    load::<S, S::i16s>(simd, result, left + x) - self.shares.times::<S>(y, removed),
                    result,
                    left + x,
                );
            }
        }
    }

    /// One less the gain, in Q15: `1 / (1 + size²)` for a coefficient of the pilot that is `size` deviations
    /// large. Subtracting a float's bits divides for far less, and is linear between powers of two.
    #[inline(always)]
    fn loss<S: Simd>(&self, simd: S, u: usize, pilot: S::i16s, of_blocks: S::f32s) -> S::i16s {
        const UPPER: i32 = -65536;
        let pairs: S::i32s = pilot.bitcast();
        let mut losses = [pairs << 16, pairs & UPPER];
        for ((lanes, to_deviations), one) in
            losses.iter_mut().zip(&self.constants.to_deviations[u]).zip([1.0, 65536.0])
        {
            let size = lanes.to_float::<S::f32s>() * (load_f32(simd, to_deviations, 0) * of_blocks);
            let quotient = splat(simd, one * f32::from(i16::MAX)).to_bits() + 1f32.to_bits()
                - size.mul_add(size, 1.0).to_bits();
            *lanes = S::f32s::from_bits(quotient).to_int();
        }
        (losses[0] | (losses[1] & UPPER)).bitcast()
    }
}
