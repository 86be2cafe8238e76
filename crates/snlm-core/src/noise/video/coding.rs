//! The error that a codec has left in a picture, which the differences between frames do not show.
//!
//! It follows from the quantiser's step. A decoder may state that. Otherwise it shows where a block was
//! refreshed by a single coefficient: the difference is then one wave of the DCT, one step high.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::dct::{self, SIDE};
use crate::dsp::lanes::{load_f32, ramp, splat, store};
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::threads::Tasks;
use crate::motion::MotionField;

/// Blocks that are transformed side by side.
const BATCH: usize = 16;
/// Blocks so far off the codec's grid tell how often a picture makes single waves by itself. An enlarged
/// picture has a grid of two or four samples, which is the same there.
const OFF_GRID: usize = 4;
/// Slower waves than this sum of frequencies come from shading and shifted edges too.
const LEAST_FREQUENCY: usize = 3;
/// A single wave holds this share of its block's varying power.
const SINGLE_SHARE: f32 = 0.4;
/// Heights are counted in so many half octaves, from two to this power on.
const BINS: usize = 10;
const FIRST_OCTAVE: f32 = 1.5;
/// Evidence for a step rises from 0 to 1 between these excesses of the grid's count, in standard errors.
const EXCESSES: [f32; 2] = [3.0, 6.0];

/// The error's σ rises by this much with each of the two steps, so that it nears Δ/√12 where they agree.
const SIGMA_PER_STEP: f32 = 0.175;
/// Up to this step in levels, the filter takes more from texture than it removes of the error.
const FINE_STEP: f32 = 7.5;
/// A codec that is coarser than this has dropped the detail, and leaves no more noise.
const MOST_STATED_STEP: f32 = 36.0;

/// The σ of a codec's error in luma, from the step that it `stated` and the one that is `seen`. All are in levels.
pub(crate) fn codec_sigma(stated: f32, seen: f32) -> f32 {
    [stated.min(MOST_STATED_STEP), seen].iter().map(|step| SIGMA_PER_STEP * (step - FINE_STEP).max(0.0)).sum()
}

/// How many blocks of a difference are a single wave, by its height: on the grid, and off it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Refreshes([[f32; BINS]; 2]);

impl Refreshes {
    /// From about so many `blocks` of the later of two lumas, in whole rows.
    pub fn between(cpu: Cpu, lumas: [&Plane<i16>; 2], motion: &MotionField, blocks: usize) -> Self {
        let [columns, rows] =
            [lumas[1].width, lumas[1].height].map(|side| side.saturating_sub(OFF_GRID) / SIDE);
        // An odd step meets the upper and the lower half of a macroblock alike.
        let step = (columns * rows / blocks) | 1;
        let of_row = |row: usize| {
            let mut counts = Self::default();
            for (offset, counts) in [0, OFF_GRID].into_iter().zip(&mut counts.0) {
                let corners: Vec<_> =
                    (0..columns).map(|column| (column * SIDE + offset, row * SIDE + offset)).collect();
                for corners in corners.chunks(BATCH) {
                    let heights = dispatch!(cpu.level, simd => single_waves(simd, &differences(lumas, motion, corners)));
                    let places = heights
                        .into_iter()
                        .filter(|&height| height > 0.0)
                        .map(|height| 2.0 * (height.log2() - FIRST_OCTAVE));
                    places
                        .filter(|place| (0.0..BINS as f32).contains(place))
                        .for_each(|place| counts[place as usize] += 1.0);
                }
            }
            counts
        };
        (step / 2..rows)
            .step_by(step)
            .map_tasks(of_row)
            .iter()
            .fold(Self::default(), |sum, row| sum.plus(row))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self([0, 1].map(|grid| std::array::from_fn(|bin| self.0[grid][bin] + other.0[grid][bin])))
    }

    /// The quantiser's step in levels, times the evidence that there is one.
    pub fn step(&self) -> f32 {
        let excesses: [f32; BINS] = std::array::from_fn(|bin| {
            let [on, off] =
                self.0.map(|counts| counts[bin.saturating_sub(1)..BINS.min(bin + 2)].iter().sum::<f32>());
            ((on - off) / (on + off + 4.0).sqrt()).max(0.0)
        });
        let weights = excesses.map(|excess| excess.powi(4));
        let weighted = weights.iter().enumerate().map(|(bin, weight)| weight * (bin as f32 + 0.5));
        let place = weighted.sum::<f32>() / weights.iter().sum::<f32>().max(1e-9);
        let largest = excesses.into_iter().fold(0.0, f32::max);
        ramp(largest, EXCESSES) * (FIRST_OCTAVE + place / 2.0).exp2()
    }
}

/// Each block's change since the earlier picture, by sample and then by block.
#[inline(always)]
fn differences(
    [earlier, later]: [&Plane<i16>; 2],
    motion: &MotionField,
    corners: &[(usize, usize)],
) -> [[f32; BATCH]; SIDE * SIDE] {
    let mut samples = [[0.0; BATCH]; SIDE * SIDE];
    for (block, &(x, y)) in corners.iter().enumerate() {
        let (across, down) = motion.at((x + SIDE / 2) as isize, (y + SIDE / 2) as isize).rounded((0, 0));
        let back =
            |start: usize, by: isize, side: usize| start.saturating_add_signed(-by).min(side - SIDE) as isize;
        let before = earlier.view().at(back(x, across, earlier.width), back(y, down, earlier.height));
        let after = later.view().at(x as isize, y as isize);
        for (row, samples) in (0..).zip(samples.as_chunks_mut::<SIDE>().0) {
            for ((sample, &after), &before) in
                samples.iter_mut().zip(after.row(row, SIDE)).zip(before.row(row, SIDE))
            {
                sample[block] = f32::from(after) - f32::from(before);
            }
        }
    }
    samples
}

#[inline(always)]
fn transform<S: Simd>(line: [S::f32s; SIDE]) -> [S::f32s; SIDE] {
    dct::forward(
        line,
        #[inline(always)]
        |lanes, fraction| lanes * fraction,
    )
}

/// For each block, the height in levels of the single wave that it is, or zero.
#[inline(always)]
fn single_waves<S: Simd>(simd: S, samples: &[[f32; BATCH]; SIDE * SIDE]) -> [f32; BATCH] {
    static NORMS: std::sync::LazyLock<[f32; SIDE]> =
        std::sync::LazyLock::new(|| std::array::from_fn(|k| dct::scale(k).powi(-2)));
    let (norms, zero) = (*NORMS, splat(simd, 0.0));
    let (mut peaks, mut totals) = ([0.0; BATCH], [0.0; BATCH]);
    for first in (0..BATCH).step_by(S::f32s::LEN) {
        let mut columns = [[zero; SIDE]; SIDE];
        for y in 0..SIDE {
            let mut row = [zero; SIDE];
            for x in 0..SIDE {
                row[x] = load_f32(simd, &samples[y * SIDE + x], first);
            }
            let row = transform::<S>(row);
            for across in 0..SIDE {
                columns[across][y] = row[across];
            }
        }
        let (mut peak, mut total) = (zero, zero);
        for (across, column) in columns.iter_mut().enumerate() {
            *column = transform::<S>(*column);
            for down in usize::from(across == 0)..SIDE {
                let power = column[down] * column[down] * (norms[across] * norms[down]);
                total += power;
                if across + down >= LEAST_FREQUENCY {
                    peak = peak.max(power);
                }
            }
        }
        store(peak, &mut peaks, first);
        store(total, &mut totals, first);
    }
    std::array::from_fn(|block| {
        if peaks[block] > SINGLE_SHARE * totals[block] { peaks[block].sqrt() / UNITS_PER_LEVEL } else { 0.0 }
    })
}
