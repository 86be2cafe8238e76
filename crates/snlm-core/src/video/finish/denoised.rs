//! A filter's result, read row by row in the units of the stored samples.

use crate::dsp::lanes::nearest;
use crate::dsp::plane::Plane;
use crate::video::fixed_frame::{FixedFrame, TO_GBR};
use crate::video::frame::{Colour, FrameFormat};
use crate::video::intake::Clipping;
use crate::video::sample_scale::SampleScale;
use crate::video::samples::Sample;
use crate::video::static_samples::StaticSamples;

/// A plane that is `None` was left alone.
#[derive(Clone, Copy)]
pub(crate) enum Denoised<'a> {
    /// Luma, U and V in fixed point, after the filter and before it.
    Fixed {
        planes: [Option<&'a Plane<i16>>; 3],
        input: &'a FixedFrame,
        clipping: Clipping,
        kept: &'a StaticSamples,
    },
    /// The stored planes, on the 0-255 scale.
    Float([Option<&'a [f32]>; 3]),
}

impl Denoised<'_> {
    pub const UNCHANGED: Self = Self::Float([None; 3]);

    pub(super) fn scale(&self, format: FrameFormat, plane: usize) -> SampleScale {
        let clipping =
            if let Self::Fixed { clipping, .. } = *self { clipping } else { Clipping::none(format) };
        SampleScale::new(format, plane, clipping)
    }

    /// Fills `values` with row `y` of a stored plane, whose samples before filtering were `original`.
    #[inline(always)]
    pub(super) fn read<T: Sample>(
        &self,
        format: FrameFormat,
        (plane, y): (usize, usize),
        original: &[T],
        values: &mut [f32],
    ) {
        let (scale, width) = (self.scale(format, plane), original.len());
        match *self {
            Self::Fixed { planes, input, .. } if format.colour == Colour::Gbr => {
                let before = [0, 1, 2].map(|plane| &input.planes[plane]);
                let after = [0, 1, 2].map(|plane| planes[plane].unwrap_or(before[plane]));
                let rows = [before, after].map(|planes| planes.map(|plane| &plane.row(y)[..width]));
                read_channel(scale, TO_GBR[plane], rows, original, values);
            }
            Self::Fixed { planes, .. } if planes[plane].is_some() => {
                let row = planes[plane].map_or(&[][..], |plane| plane.row(y));
                for ((value, &fixed), sample) in values.iter_mut().zip(row).zip(original) {
                    *value = scale.to_stored(fixed.into(), sample.get());
                }
            }
            Self::Float(planes) if planes[plane].is_some() => {
                for (value, level) in values.iter_mut().zip(&planes[plane].unwrap_or_default()[y * width..]) {
                    *value = level * format.level();
                }
            }
            _ => copy(original, values),
        }
    }

    /// Puts the samples that have no noise back into a row that starts at the frame's sample `start`.
    #[inline(always)]
    pub(super) fn restore<T: Sample>(&self, start: usize, original: &[T], values: &mut [f32]) {
        if let Self::Fixed { kept, .. } = self {
            for run in kept.runs_within(start, original.len()) {
                copy(&original[run.clone()], &mut values[run]);
            }
        }
    }
}

#[inline(always)]
fn copy<T: Sample>(original: &[T], values: &mut [f32]) {
    for (value, sample) in values.iter_mut().zip(original) {
        *value = sample.get().into();
    }
}

/// Turns back into RGB only what the filter changed, so that rounding cannot move what it left alone.
#[inline(always)]
fn read_channel<T: Sample>(
    scale: SampleScale,
    [of_luma, of_u, of_v]: [f32; 3],
    [before, after]: [[&[i16]; 3]; 2],
    original: &[T],
    values: &mut [f32],
) {
    let values = &mut values[..original.len()];
    for (x, (value, sample)) in values.iter_mut().zip(original).enumerate() {
        let change = |plane: usize| f32::from(after[plane][x].wrapping_sub(before[plane][x]));
        let change = nearest(of_luma * change(0) + of_u * change(1) + of_v * change(2));
        *value = scale.to_stored(i32::from(scale.to_fixed(sample.get())) + change, sample.get());
    }
}
