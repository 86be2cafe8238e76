//! Brings a track's values onto the filters' scale, and back.
//!
//! Counted light spans a far wider range than video does, and its noise grows with its square root. On the
//! root of the values that noise is even, as the filters like it.

use anyhow::Result;

use super::mask::Mask;
use crate::formats::{Stack, Track};

/// The filters get samples of so many bits, in which a level has so many steps.
pub(super) const DEPTH: u32 = 14;
pub(super) const LEVEL: f32 = 64.0;
/// The part of their range that is used. It avoids the limits, where the video filter suspects clipping.
const FLOOR: f64 = 1100.0;
const SPAN: f64 = 14000.0;
/// The video filter doubts strong noise, which may be fur or spray. A microscope's optics pass no detail as fine as
/// a sample, so the range is narrowed until that detail has at most so many levels.
const MOST_LEVELS: f64 = 2.5;
/// So many planes are looked at, and so many blocks of 2x2 samples in all are kept.
const MOST_PLANES: usize = 256;
const MOST_BLOCKS: usize = 200_000;
/// A lone sample counts for the range up to so many times as far from the median as any pair lies, below and above.
const REACH: [f64; 2] = [2.0, 4.0];
/// The shares of the blocks that stand for the dark and for the bright parts, and the ratio of their noise
/// from which it counts as growing.
const DARK_AND_BRIGHT: [f64; 2] = [0.3, 0.005];
const LEAST_BLOCKS: usize = 64;
const GROWTH: f64 = 1.5;
/// Zeros are padding if at least so many of them, and so many other samples, come to each border between the two.
const PADDING: [usize; 2] = [4, 10];
/// With a given σ, the range is between so many of it.
const SIGMAS: [f64; 2] = [6.0, 1000.0];

#[derive(Clone, Copy)]
pub(super) struct Curve {
    pub low: f64,
    high: f64,
    span: f64,
    pub is_root: bool,
    /// Much of what is not zero lies in flat patches, as in a segmentation.
    pub is_flat: bool,
    /// Zeros fill what was not recorded, as after registration.
    has_padding: bool,
}

/// What planes have shown so far.
#[derive(Default)]
struct Survey {
    ends: Option<[f64; 2]>,
    blocks: Vec<[f64; 4]>,
}

impl Survey {
    /// Samples that do not count are NaN.
    fn add(&mut self, values: &[f64], width: usize, most_blocks: usize) {
        let rows = values.chunks_exact(2 * width).map(|rows| rows.split_at(width));
        let blocks = rows.flat_map(|(upper, lower)| upper.as_chunks().0.iter().zip(lower.as_chunks().0));
        let (mut pairs, step) = ([f64::MAX, f64::MIN], (values.len() / 4 / most_blocks) | 1);
        for (index, (&[a, b], &[c, d])) in
            blocks.enumerate().filter(|(_, ([a, b], [c, d]))| !(a + b + c + d).is_nan())
        {
            // The middle two of the four.
            let inner = [a.min(b).max(c.min(d)), a.max(b).min(c.max(d))];
            pairs = [pairs[0].min(inner[0]).min(inner[1]), pairs[1].max(inner[0]).max(inner[1])];
            self.blocks.extend((index % step == 0).then_some([a, b, c, d]));
        }
        let mut some: Vec<_> = values
            .iter()
            .step_by((values.len() / 1000) | 1)
            .copied()
            .filter(|value| !value.is_nan())
            .collect();
        some.sort_by(f64::total_cmp);
        let limits = match some.get(some.len() / 2).filter(|_| pairs[0] <= pairs[1]) {
            Some(median) => [0, 1].map(|end| median + REACH[end] * (pairs[end] - median)),
            None => [f64::MIN, f64::MAX],
        };
        for &value in values.iter().filter(|&&value| limits[0] <= value && value <= limits[1]) {
            self.ends = Some(self.ends.map_or([value; 2], |[low, high]| [low.min(value), high.max(value)]));
        }
    }

    fn is_flat(&self) -> bool {
        let lit = || self.blocks.iter().filter(|&&block| block != [0.0; 4]);
        4 * lit().filter(|&&block| block == [block[0]; 4]).count() > lit().count()
    }

    fn noise_grows(&mut self) -> bool {
        self.blocks.sort_by(|a, b| sum(a).total_cmp(&sum(b)));
        let count = self.blocks.len();
        let [dark, bright] =
            DARK_AND_BRIGHT.map(|share| ((share * count as f64) as usize).max(LEAST_BLOCKS).min(count / 2));
        let median = |blocks: &[[f64; 4]]| {
            let mut details: Vec<_> = blocks.iter().map(|&block| finest_detail(block)).collect();
            details.sort_by(f64::total_cmp);
            details.get(details.len() / 2).copied().unwrap_or(0.0)
        };
        median(&self.blocks[count - bright..]) > GROWTH * median(&self.blocks[..dark])
    }
}

fn sum(block: &[f64; 4]) -> f64 {
    block.iter().sum()
}

/// In white noise its mean is σ.
fn finest_detail([a, b, c, d]: [f64; 4]) -> f64 {
    0.627 * (a - b - c + d).abs()
}

/// How many there are, and whether they are padding.
fn zeros_of(values: &[f64], width: usize) -> (usize, bool) {
    let zeros = values.iter().filter(|&&value| value == 0.0).count();
    let pairs = values.chunks(width).flat_map(|row| row.windows(2));
    let borders = pairs.filter(|pair| (pair[0] == 0.0) != (pair[1] == 0.0)).count();
    (zeros, zeros > PADDING[0] * borders && values.len() - zeros > PADDING[1] * borders)
}

fn blank(values: &mut [f64], has_padding: bool, mask: Option<&[bool]>) {
    for (index, value) in values.iter_mut().enumerate() {
        if !value.is_finite() || (has_padding && *value == 0.0) || mask.is_some_and(|mask| !mask[index]) {
            *value = f64::NAN;
        }
    }
}

impl Curve {
    /// `sigma` is the user's, in stored units. With it the curve is straight, so that it holds everywhere.
    pub fn of(
        stack: &mut Stack,
        track: &Track,
        mask: &Mask,
        sigma: Option<f64>,
        may_bend: bool,
    ) -> Result<Self> {
        let planes = track.planes.iter().step_by(track.planes.len().div_ceil(MOST_PLANES));
        let (mut survey, most_blocks) = (Survey::default(), MOST_BLOCKS / planes.len());
        // The planes with padding, less those that are dim enough for many zeros.
        let mut padded = 0;
        for &plane in planes {
            let mut values = stack.read(plane)?;
            let (zeros, is_padding) = zeros_of(&values, track.size.0);
            padded += if is_padding { 1 } else { -i32::from(zeros > values.len() / 4) };
            blank(&mut values, is_padding, mask.of(stack, plane));
            survey.add(&values, track.size.0, most_blocks);
        }
        let [low, mut high] = survey.ends.unwrap_or_default();
        let is_root = may_bend && sigma.is_none() && survey.noise_grows();
        if let Some(sigma) = sigma.filter(|&sigma| sigma > 0.0) {
            high = high.clamp(low + SIGMAS[0] * sigma, low + SIGMAS[1] * sigma);
        }
        if !(high - low).is_normal() {
            high = low + low.abs().max(1.0);
        }
        let mut curve =
            Self { low, high, span: SPAN, is_root, is_flat: survey.is_flat(), has_padding: padded > 0 };
        if sigma.is_none() && may_bend && track.planes.len() > 1 && !curve.is_flat {
            let details = survey
                .blocks
                .iter()
                .map(|block| finest_detail(block.map(|value| curve.forward(value).into())));
            let levels = details.sum::<f64>() / survey.blocks.len() as f64 / f64::from(LEVEL);
            curve.span *= (MOST_LEVELS / levels).min(1.0);
        }
        Ok(curve)
    }

    /// Puts NaN in place of the samples that must stay as they are.
    pub fn blank(self, values: &mut [f64], mask: Option<&[bool]>) {
        blank(values, self.has_padding, mask);
    }

    pub fn forward(self, value: f64) -> f32 {
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        (FLOOR + self.span * if self.is_root { share.sqrt() } else { share }) as f32
    }

    /// The same as a sample of video, which cannot be NaN.
    pub fn sample(self, value: f64) -> u16 {
        (self.forward(value).max(FLOOR as f32) + 0.5) as u16
    }

    /// What the `original` had beyond the range is kept.
    pub fn back(self, filtered: f32, original: f64) -> f64 {
        let share = ((f64::from(filtered) - FLOOR) / self.span).max(0.0);
        let beyond = original - original.clamp(self.low, self.high);
        self.low + (self.high - self.low) * if self.is_root { share * share } else { share } + beyond
    }

    /// Stored units for each step of the filters' scale, around this value.
    pub fn slope(self, value: f64) -> f64 {
        let range = self.high - self.low;
        if self.is_root {
            2.0 * (range * (value - self.low).clamp(0.0, range)).sqrt() / self.span
        } else {
            range / self.span
        }
    }
}
