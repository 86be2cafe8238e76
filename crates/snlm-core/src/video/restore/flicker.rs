//! Measures how the light changes over the picture from frame to frame, and evens that out.
//!
//! A change is a gain and an offset, each a cubic in the place. It is taken at the mean of both frames'
//! levels, so that changes add up, and the way back is the negative.

use fearless_simd::dispatch;
use nalgebra::{SMatrix, SVector};

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{nearest, ramp};
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::quantile::median;
use crate::dsp::sample_block::{SampleBlock, block_corners};
use crate::motion::MotionField;
use crate::video::frame::{Colour, FrameFormat};

/// The distinct frames on each side that the light is evened over.
pub(super) const REACH: usize = 8;
/// The blocks that are compared, and their side.
const BLOCKS: usize = 400;
const SIDE: f32 = 16.0;
/// The powers of x and y in each term. There is one of each for the gain, and then for the offset.
const POWERS: [(usize, usize); 10] =
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)];
const TERMS: usize = 2 * POWERS.len();
/// The ridge on a term of each degree, in blocks. An offset that varies with the place has so many times more.
const RIDGES: [f32; 4] = [0.05, 0.3, 2.0, 4.0];
const OFFSET_RIDGE: f32 = 4.0;
/// A gain counts from black, and its terms are the change at this many levels above that.
const BLACK: f32 = 16.0;
const SPAN: f32 = 112.0;
/// Blocks lose all weight at this many times the median miss, plus so many levels.
const OUTLIER: (f32, f32) = (5.0, 0.3);
const ROUNDS: usize = 5;
/// A median miss of so many levels means a cut: where the window suspects one, and anywhere.
const CUT_MISSES: [f32; 2] = [1.5, 5.0];
/// A change of more than this many times the median one is a flash or a switch, and stays.
const EVENT: f32 = 5.0;
/// A correction is at most this many times the median unevenness of the changes, which a fade does not have.
const MOST_PER_UNEVENNESS: f32 = 4.0;
/// Corrections set in between these sizes in levels. Smaller ones are the measurement's own error.
const LEAST_SIZES: [f32; 2] = [0.1, 0.3];
const LARGEST_GAIN: f32 = 0.6;

type Terms = SVector<f32, TERMS>;

/// From one frame to the next, in one plane.
pub(super) struct LightChange {
    terms: Terms,
    /// Gives any change's mean square over this picture.
    metric: SMatrix<f32, TERMS, TERMS>,
    /// The level that a gain leaves as it is.
    origin: f32,
    /// The median distance of the blocks from the fit, in levels.
    miss: f32,
}

/// Legendre's polynomials, which keep the terms apart, as multiples of 1, t, t² and t³.
const LEGENDRE: [[f32; 4]; 4] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [-0.5, 0.0, 1.5, 0.0], [0.0, -1.5, 0.0, 2.5]];

#[inline(always)]
fn cubic([a, b, c, d]: [f32; 4], t: f32) -> f32 {
    a + t * (b + t * (c + t * d))
}

/// From -1 to 1 along a side.
#[inline(always)]
fn centred(place: f32, side: usize) -> f32 {
    place * (2.0 / side as f32) - 1.0
}

impl LightChange {
    pub fn between(
        cpu: Cpu,
        format: FrameFormat,
        plane: usize,
        pair: [&Plane<i16>; 2],
        motion: &MotionField,
    ) -> Self {
        let origin = match (plane, format.colour) {
            (0, _) => BLACK,
            (_, Colour::Gbr) => 0.0,
            _ => 128.0,
        };
        let (width, height) = format.plane_size(plane);
        let compare = |corner: (usize, usize)| {
            let matched = motion.matched_block(corner, pair[1], format.subsampling(plane));
            let [(before, was_flat), (after, is_flat)] =
                [(pair[0], corner), (pair[1], matched)].map(|(plane, corner)| {
                    dispatch!(cpu.level, simd => {
                        let block = SampleBlock::of(simd, plane, corner);
                        (block.mean(), block.range().0 == block.range().1)
                    })
                });
            let [x, y] = [(matched.0, width), (matched.1, height)]
                .map(|(at, side)| centred(at as f32 + SIDE.min(side as f32) / 2.0, side));
            let level = ((before + after) / 2.0 - origin) / SPAN;
            let terms = Terms::from_fn(|term, _| {
                let (across, down) = POWERS[term % POWERS.len()];
                cubic(LEGENDRE[across], x)
                    * cubic(LEGENDRE[down], y)
                    * if term < POWERS.len() { level } else { 1.0 }
            });
            // Bars and burnt-out highlights do not follow the light.
            (!(was_flat && is_flat && before == after)).then_some((terms, after - before))
        };
        let blocks: Vec<_> = block_corners(width, height, BLOCKS).into_iter().filter_map(compare).collect();
        let metric =
            blocks.iter().map(|(terms, _)| terms * terms.transpose()).sum::<SMatrix<f32, TERMS, TERMS>>();
        let (terms, miss) = fit(&blocks);
        Self { terms, metric: metric / blocks.len().max(1) as f32, origin, miss }
    }

    pub fn is_cut(&self, is_suspected: bool) -> bool {
        self.miss > CUT_MISSES[usize::from(!is_suspected)]
    }

    /// The root mean square of a change over this picture.
    fn size_of(&self, terms: &Terms) -> f32 {
        terms.dot(&(self.metric * terms)).max(0.0).sqrt()
    }
}

/// The terms that explain most blocks' changes, and the median miss. The first rounds are stiffer, so that
/// a moving thing is an outlier before the surface can bend to it.
fn fit(blocks: &[(Terms, f32)]) -> (Terms, f32) {
    let mut terms = Terms::zeros();
    terms[POWERS.len()] = median(blocks.iter().map(|&(_, change)| change));
    let misses = |terms: &Terms| {
        blocks.iter().map(|(block, change)| (change - block.dot(terms)).abs()).collect::<Vec<_>>()
    };
    for round in 0..ROUNDS {
        let misses = misses(&terms);
        let limit = OUTLIER.0 * median(misses.iter().copied()) + OUTLIER.1;
        let mut normal = SMatrix::<f32, TERMS, TERMS>::from_diagonal(&Terms::from_fn(|term, _| {
            let (across, down) = POWERS[term % POWERS.len()];
            let stiffness = if across + down > 1 && round < ROUNDS / 2 { 100.0 } else { 1.0 };
            RIDGES[across + down] * stiffness * if term > POWERS.len() { OFFSET_RIDGE } else { 1.0 }
        }));
        let mut right = Terms::zeros();
        for ((block, change), miss) in blocks.iter().zip(misses) {
            let weight = (1.0 - (miss / limit).powi(2)).max(0.0).powi(2);
            normal.ger(weight, block, block, 1.0);
            right += block * (weight * change);
        }
        terms = normal.cholesky().map_or(terms, |normal| normal.solve(&right));
    }
    (terms, median(misses(&terms)))
}

/// What brings one plane of a frame to the light of those around it.
pub(super) struct Correction {
    terms: Terms,
    origin: f32,
    /// Its root mean square, in levels.
    pub size: f32,
}

/// `change_into` gives the change into the frame so many steps away, unless that starts a shot.
pub(super) fn correction<'a>(change_into: impl Fn(isize) -> Option<&'a LightChange>) -> Option<Correction> {
    let mut changes: Vec<_> = (0..REACH as isize).map_while(|back| change_into(-back)).collect();
    let own = changes.len();
    changes.reverse();
    changes.extend((1..=REACH as isize).map_while(&change_into));
    let picture = changes.get(own.saturating_sub(1))?;
    let size = |terms: &Terms| picture.size_of(terms);

    let largest = EVENT * median(changes.iter().map(|change| size(&change.terms)));
    let steps: Vec<_> = changes
        .iter()
        .map(|change| if size(&change.terms) > largest { Terms::zeros() } else { change.terms })
        .collect();
    let mut lights = vec![Terms::zeros()];
    steps.iter().for_each(|step| lights.push(lights[lights.len() - 1] + step));

    // A line through the frames' lights, so that a fade is kept up to the end of its shot.
    let weighted = || {
        let times = (0..lights.len()).map(|frame| frame as f32 - own as f32);
        times.map(|time| (time, (REACH + 1) as f32 - time.abs()))
    };
    let [sum, first, second] =
        [0, 1, 2].map(|power| weighted().map(|(time, weight)| weight * time.powi(power)).sum::<f32>());
    let shares =
        weighted().map(|(time, weight)| weight * (second - first * time) / (sum * second - first * first));
    let terms: Terms = shares.zip(&lights).map(|(share, light)| (light - lights[own]) * share).sum();

    let unevenness = median(steps.windows(3).map(|steps| size(&(steps[1] - (steps[0] + steps[2]) / 2.0))));
    let allowed = size(&terms).min(MOST_PER_UNEVENNESS * unevenness);
    let kept = allowed * ramp(allowed, LEAST_SIZES);
    (kept > 0.0).then(|| Correction {
        terms: terms * (kept / size(&terms)),
        origin: picture.origin,
        size: kept,
    })
}

impl Correction {
    /// To row `y` of a plane of this `height`.
    pub fn apply(&self, cpu: Cpu, (y, height): (usize, usize), row: &mut [i16]) {
        let along_row = |terms: &[f32], unit: f32| -> [f32; 4] {
            std::array::from_fn(|power| {
                let each = POWERS.iter().zip(terms).map(|(&(across, down), term)| {
                    term * LEGENDRE[across][power] * cubic(LEGENDRE[down], centred(y as f32 + 0.5, height))
                });
                unit * each.sum::<f32>()
            })
        };
        let (gains, offsets) = self.terms.as_slice().split_at(POWERS.len());
        let (gain, offset) = (along_row(gains, 1.0 / SPAN), along_row(offsets, UNITS_PER_LEVEL));
        // Chroma has no black to keep.
        let black = if self.origin == BLACK { BLACK * UNITS_PER_LEVEL } else { f32::MIN };
        dispatch!(cpu.level, _ => relight(gain, offset, [self.origin * UNITS_PER_LEVEL, black], row));
    }
}

#[inline(always)]
fn relight(gain: [f32; 4], offset: [f32; 4], [origin, black]: [f32; 2], row: &mut [i16]) {
    let width = row.len();
    for (x, sample) in (0i32..).zip(row) {
        let (x, level) = (centred(x as f32 + 0.5, width), f32::from(*sample));
        let gain = cubic(gain, x).clamp(-LARGEST_GAIN, LARGEST_GAIN);
        let change = (cubic(offset, x) + gain * (level - origin)) / (1.0 - gain / 2.0);
        // Bars stay black, even where a codec has made them differ from frame to frame.
        let most = (level - black).max(0.0);
        *sample = nearest(level + change.max(-most).min(most)).clamp(i16::MIN.into(), i16::MAX.into()) as i16;
    }
}
