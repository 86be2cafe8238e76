//! Scales results to the output's depth, and rounds them.

use crate::dsp::lanes::nearest;
use crate::dsp::plane::UNITS_PER_LEVEL;
use crate::error::{Error, within};
use crate::settings::Dither;
use crate::video::frame::{Colour, FrameFormat};
use crate::video::sample_scale::SampleScale;
use crate::video::samples::Sample;

/// The dither repeats after this many samples each way.
const PERIOD: usize = 16;
/// Samples that are rounded in one loop: enough for the compiler to vectorise it.
const RUN: usize = 512;
/// One step of the output, in the units of the thresholds.
const STEP: u8 = UNITS_PER_LEVEL as u8;
/// Added before rounding, it sends halves upwards. It is less than any step of a result.
const HALF_UP: f32 = 1.0 / 1024.0;

/// What is added before rounding down. Each row and each column holds every threshold equally often, which
/// Bayer's matrix does not, so the mean of any line is right. The Gray code moves the pattern down from
/// the highest frequency, which encoders drop. It is the same in every frame, so they code it only once.
static ORDERED: [[u8; RUN + PERIOD]; PERIOD] = {
    const RANKS: [u8; 8] = [0, 4, 2, 6, 1, 5, 3, 7];
    let (mut thresholds, mut index) = ([[0; RUN + PERIOD]; PERIOD], 0);
    while index < (RUN + PERIOD) * PERIOD {
        let (x, y) = (index % (RUN + PERIOD), index / (RUN + PERIOD));
        let place = x ^ y;
        thresholds[y][x] = (2 * RANKS[(place ^ (place >> 1)) % 8] + 1) * (STEP / 16);
        index += 1;
    }
    thresholds
};
static NEAREST: [u8; RUN + PERIOD] = [STEP / 2; RUN + PERIOD];

/// A depth that samples are brought to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutputDepth {
    pub(super) bits: u32,
    full_range: bool,
}

impl OutputDepth {
    /// From 8 to 16 `bits`. With `full_range`, and in any RGB, white stays the largest sample. Limited
    /// range is scaled by a power of two.
    pub fn new(bits: u32, full_range: bool) -> Result<Self, Error> {
        within("depth", Some(bits), 8..=16).map(|()| Self { bits, full_range })
    }
}

/// For one plane: output = input × `gain` + `shift`.
#[derive(Clone, Copy)]
pub(super) struct Quantiser {
    dither: Dither,
    gain: f32,
    shift: f32,
    largest: i32,
}

impl Quantiser {
    pub fn new(input: FrameFormat, plane: usize, output: Option<OutputDepth>, dither: Dither) -> Self {
        let Some(OutputDepth { bits, full_range }) = output else {
            return Self { dither, gain: 1.0, shift: 0.0, largest: u16::MAX.into() };
        };
        let [from, to] = [input.depth, bits].map(|depth| (1 << depth) as f32);
        let is_rgb = input.colour == Colour::Gbr;
        let gain = if full_range || is_rgb { (to - 1.0) / (from - 1.0) } else { to / from };
        // Grey stays in the middle of chroma's range.
        let shift = if plane > 0 && !is_rgb { (to - from * gain) / 2.0 } else { 0.0 };
        Self { dither, gain, shift, largest: (1 << bits) - 1 }
    }

    #[inline(always)]
    fn thresholds(self, (x, y): (usize, usize)) -> &'static [u8] {
        match self.dither {
            Dither::Ordered => &ORDERED[y % PERIOD][x % PERIOD..],
            Dither::None => &NEAREST,
        }
    }

    /// Overwrites row `y`, which holds the original samples, with `values`.
    #[inline(always)]
    pub fn store<T: Sample>(self, scale: SampleScale, y: usize, values: &[f32], row: &mut [T]) {
        for (samples, values) in row.chunks_mut(RUN).zip(values.chunks(RUN)) {
            self.store_run(scale, values, self.thresholds((0, y)), samples);
        }
    }

    /// The same from fixed point to 8 bits, for a part of a row that starts at `place`. It needs no floats.
    #[inline(always)]
    pub fn store_bytes(self, scale: SampleScale, place: (usize, usize), fixed: &[i16], part: &mut [u8]) {
        for (samples, fixed) in part.chunks_mut(RUN).zip(fixed.chunks(RUN)) {
            store_byte_run(scale, fixed, self.thresholds(place), samples);
        }
    }

    #[inline(always)]
    fn store_run<T: Sample>(self, scale: SampleScale, values: &[f32], thresholds: &[u8], samples: &mut [T]) {
        for ((sample, &value), &threshold) in samples.iter_mut().zip(values).zip(thresholds) {
            let offset = f32::from(threshold) / f32::from(STEP) + (HALF_UP - 0.5);
            *sample = self.rounded(scale, value, offset, *sample);
        }
    }

    #[inline(always)]
    fn rounded<T: Sample>(self, scale: SampleScale, value: f32, offset: f32, original: T) -> T {
        let value = scale.limited(value, original.get());
        // A sample that is unchanged loses nothing at a greater depth, so a flat area stays flat.
        let is_exact = (self.gain >= 1.0) & (value == f32::from(original.get()));
        let scaled = value * self.gain + self.shift + if is_exact { 0.0 } else { offset };
        T::new(nearest(scaled).max(0).min(self.largest) as u16)
    }
}

#[inline(always)]
fn store_byte_run(scale: SampleScale, fixed: &[i16], thresholds: &[u8], samples: &mut [u8]) {
    for ((sample, &fixed), &threshold) in samples.iter_mut().zip(fixed).zip(thresholds) {
        *sample = scale.limited_byte(fixed.saturating_add(threshold.into()) >> STEP.ilog2(), *sample);
    }
}
