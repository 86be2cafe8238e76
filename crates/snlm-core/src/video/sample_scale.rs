//! Between a plane's stored samples and the filter's fixed point.

use super::frame::{Colour, FrameFormat};
use super::intake::Clipping;
use crate::dsp::plane::UNITS_PER_LEVEL;

pub(super) const FIXED_BITS: u32 = 14;

#[derive(Clone, Copy)]
pub(super) struct SampleScale {
    /// The bits that fixed point has more, and fewer, than the stored samples.
    up: u32,
    down: u32,
    largest: u16,
    low: u16,
    high: u16,
    overshoot: i16,
}

impl SampleScale {
    pub fn new(format: FrameFormat, plane: usize, clipping: Clipping) -> Self {
        let whole_range = Clipping::none(format);
        let Clipping { low, high, overshoot } =
            if plane == 0 || format.colour == Colour::Gbr { clipping } else { whole_range };
        let (up, down) = (FIXED_BITS.saturating_sub(format.depth), format.depth.saturating_sub(FIXED_BITS));
        let overshoot = (overshoot * UNITS_PER_LEVEL) as i16;
        Self { up, down, largest: whole_range.high, low, high, overshoot }
    }

    #[inline(always)]
    pub fn to_fixed(self, stored: u16) -> i16 {
        let fixed = ((stored.min(self.largest) << (self.up & 15)) >> (self.down & 15)) as i16;
        fixed - if stored == self.low { self.overshoot } else { 0 }
            + if stored == self.high { self.overshoot } else { 0 }
    }

    /// In stored units, not rounded. Bits that fixed point has no room for are those of the `original`.
    #[inline(always)]
    pub fn to_stored(self, fixed: i32, original: u16) -> f32 {
        let unit = (1 << (self.down & 15)) as f32 / (1 << (self.up & 15)) as f32;
        fixed as f32 * unit + f32::from(original & ((1 << (self.down & 15)) - 1))
    }

    /// Keeps a result within the limits that the input was clipped to, unless the `original` lay outside.
    #[inline(always)]
    pub fn limited(self, stored: f32, original: u16) -> f32 {
        let (low, high) = (f32::from(self.low.min(original)), f32::from(self.high.max(original)));
        // Unlike `clamp`, these comparisons become single vector instructions.
        let raised = if stored < low { low } else { stored };
        if raised > high { high } else { raised }
    }

    /// The same for a rounded result of 8 bits.
    #[inline(always)]
    pub fn limited_byte(self, stored: i16, original: u8) -> u8 {
        (stored.clamp(0, 255) as u8).max(original.min(self.low as u8)).min(original.max(self.high as u8))
    }
}
