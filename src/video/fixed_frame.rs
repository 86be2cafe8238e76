//! A frame in the filter's own form: fixed-point luma and chroma planes with borders.
//!
//! RGB is turned into the mean of its channels and two differences. Those three are orthogonal, so
//! noise that was independent between the channels stays so.

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::frame::{Colour, Frame, FrameFormat};
use super::intake::Clipping;
use super::params::VideoParams;
use super::samples::Sample;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::motion::shrink;
use crate::noise::video::{ChromaCoding, PlaneGroup, Sampler};

pub(super) const FIXED_BITS: u32 = 14;

/// Luma, U and V, as multiples of green, blue and red.
const FROM_GBR: [[f32; 3]; 3] = [[1.0 / 3.0; 3], [0.0, 0.5, -0.5], [-0.5, 0.25, 0.25]];
const TO_GBR: [[f32; 3]; 3] = [[1.0, 0.0, -4.0 / 3.0], [1.0, 1.0, 2.0 / 3.0], [1.0, -1.0, 2.0 / 3.0]];

/// What the σ of the stored channels is multiplied by in a picture's luma or chroma.
pub(super) fn noise_gain(colour: Colour, group: PlaneGroup) -> f32 {
    if colour != Colour::Gbr {
        return 1.0;
    }
    let mixes = &FROM_GBR[group.planes()];
    (mixes.as_flattened().iter().map(|share| share * share).sum::<f32>() / mixes.len() as f32).sqrt()
}

pub(super) fn chroma_coding(colour: Colour) -> ChromaCoding {
    if colour == Colour::Gbr { ChromaCoding::Opponent } else { ChromaCoding::Yuv }
}

/// Luma, and for colour also U and V.
pub(super) struct FixedFrame {
    pub planes: Vec<Plane<i16>>,
    /// Luma at the size of subsampled chroma, if it guides chroma through time.
    guide: Option<Plane<i16>>,
}

impl FixedFrame {
    pub fn new(format: FrameFormat, params: &VideoParams) -> Self {
        let plane = |index| {
            let (width, height) = format.plane_size(index);
            Plane::new(width, height, params.border())
        };
        let needs_guide = params.chroma.time.guide > 0.0 && format.colour.subsampling() != (0, 0);
        Self { planes: (0..format.plane_count()).map(plane).collect(), guide: needs_guide.then(|| plane(1)) }
    }

    /// Without a guide.
    pub fn of(planes: Vec<Plane<i16>>) -> Self {
        Self { planes, guide: None }
    }

    /// A plane at the size of a group's own.
    pub fn channel(&self, group: PlaneGroup, plane: usize) -> &Plane<i16> {
        self.guide
            .as_ref()
            .filter(|_| (group, plane) == (PlaneGroup::Chroma, 0))
            .unwrap_or(&self.planes[plane])
    }

    /// For measuring a group's noise.
    pub fn sampler(&self, cpu: Cpu, format: FrameFormat, group: PlaneGroup) -> Sampler<'_> {
        let (subsampling, coding) = (format.colour.subsampling(), chroma_coding(format.colour));
        Sampler { cpu, planes: &self.planes, group, subsampling, coding, later: None }
    }

    pub fn load(&mut self, cpu: Cpu, frame: &Frame, clipping: Clipping) {
        let stored = self.planes.par_iter_mut().enumerate();
        stored.for_each(|(index, plane)| match frame.format.sample_bytes() {
            1 => load_plane::<[u8; 1]>(
                cpu,
                frame,
                SampleScale::new(frame.format, index, clipping),
                index,
                plane,
            ),
            _ => load_plane::<[u8; 2]>(
                cpu,
                frame,
                SampleScale::new(frame.format, index, clipping),
                index,
                plane,
            ),
        });
        if let Some(guide) = &mut self.guide {
            shrink(cpu, &self.planes[0], frame.format.colour.subsampling(), guide);
        }
    }
}

/// Overwrites the frame with the filtered planes; `None` leaves a plane as it is.
pub(super) fn store(cpu: Cpu, filtered: [Option<&Plane<i16>>; 3], clipping: Clipping, frame: &mut Frame) {
    match (frame.format.colour, frame.format.sample_bytes()) {
        (Colour::Gbr, 1) => store_gbr::<[u8; 1]>(cpu, filtered, clipping, frame),
        (Colour::Gbr, _) => store_gbr::<[u8; 2]>(cpu, filtered, clipping, frame),
        (_, 1) => store_planes::<[u8; 1]>(cpu, filtered, clipping, frame),
        _ => store_planes::<[u8; 2]>(cpu, filtered, clipping, frame),
    }
}

/// Between one plane's stored samples and fixed point.
#[derive(Clone, Copy)]
struct SampleScale {
    up: u32,
    down: u32,
    largest: u16,
    low: u16,
    high: u16,
    overshoot: i16,
}

impl SampleScale {
    fn new(format: FrameFormat, plane: usize, clipping: Clipping) -> Self {
        let largest = ((1u32 << format.depth) - 1) as u16;
        let Clipping { low, high, overshoot } = match (plane, format.colour) {
            (0, _) | (_, Colour::Gbr) => clipping,
            _ => Clipping { low: 0, high: largest, overshoot: 0.0 },
        };
        let (up, down) = (FIXED_BITS.saturating_sub(format.depth), format.depth.saturating_sub(FIXED_BITS));
        Self { up, down, largest, low, high, overshoot: (overshoot * UNITS_PER_LEVEL) as i16 }
    }

    #[inline(always)]
    fn to_fixed(self, stored: u16) -> i16 {
        let fixed = ((stored.min(self.largest) << (self.up & 15)) >> (self.down & 15)) as i16;
        fixed - if stored == self.low { self.overshoot } else { 0 }
            + if stored == self.high { self.overshoot } else { 0 }
    }

    /// Bits that fixed point has no room for are those of the `original`.
    #[inline(always)]
    fn to_stored(self, fixed: i16, original: u16) -> u16 {
        let rounded = (fixed.max(0) as u16 + ((1 << (self.up & 15)) >> 1)) >> (self.up & 15);
        let widened = rounded.min(self.largest >> (self.down & 15)) << (self.down & 15);
        self.limited(widened | (original & ((1 << (self.down & 15)) - 1)), original)
    }

    #[inline(always)]
    fn limited(self, stored: u16, original: u16) -> u16 {
        stored.max(self.low.min(original)).min(self.high.max(original))
    }

    #[inline(always)]
    fn mix<T: Sample>(self, [g, b, r]: [f32; 3], gbr: [T; 3]) -> i16 {
        let channel = |index: usize| f32::from(self.to_fixed(gbr[index].get()));
        nearest(g * channel(0) + b * channel(1) + r * channel(2)) as i16
    }
}

fn load_plane<T: Sample>(cpu: Cpu, frame: &Frame, scale: SampleScale, index: usize, plane: &mut Plane<i16>) {
    let width = plane.width;
    plane.fill(|y, row| {
        let stored = |plane| &frame.samples::<T>(plane)[y * width..][..width];
        if frame.format.colour == Colour::Gbr {
            let (g, b, r) = (stored(0), stored(1), stored(2));
            dispatch!(cpu.level, _ => mix_row(scale, FROM_GBR[index], [g, b, r], row));
        } else {
            let stored = stored(index);
            dispatch!(cpu.level, _ => load_row(scale, stored, row));
        }
    });
}

#[inline(always)]
fn load_row<T: Sample>(scale: SampleScale, stored: &[T], row: &mut [i16]) {
    for (fixed, sample) in row.iter_mut().zip(stored) {
        *fixed = scale.to_fixed(sample.get());
    }
}

#[inline(always)]
fn mix_row<T: Sample>(scale: SampleScale, shares: [f32; 3], [g, b, r]: [&[T]; 3], row: &mut [i16]) {
    for (((fixed, &g), &b), &r) in row.iter_mut().zip(g).zip(b).zip(r) {
        *fixed = scale.mix(shares, [g, b, r]);
    }
}

#[inline(always)]
fn store_row<T: Sample>(scale: SampleScale, row: &[i16], stored: &mut [T]) {
    for (sample, &fixed) in stored.iter_mut().zip(row) {
        *sample = T::new(scale.to_stored(fixed, sample.get()));
    }
}

fn store_planes<T: Sample>(
    cpu: Cpu,
    filtered: [Option<&Plane<i16>>; 3],
    clipping: Clipping,
    frame: &mut Frame,
) {
    for (index, plane) in filtered.into_iter().enumerate() {
        let Some(plane) = plane else { continue };
        let scale = SampleScale::new(frame.format, index, clipping);
        let rows = frame.samples_mut::<T>(index).par_chunks_mut(plane.width).enumerate().with_min_len(32);
        rows.for_each(|(y, stored)| dispatch!(cpu.level, _ => store_row(scale, plane.row(y), stored)));
    }
}

fn store_gbr<T: Sample>(cpu: Cpu, filtered: [Option<&Plane<i16>>; 3], clipping: Clipping, frame: &mut Frame) {
    let (scale, FrameFormat { width, height, .. }) =
        (SampleScale::new(frame.format, 0, clipping), frame.format);
    let (g, rest) = bytemuck::cast_slice_mut::<u8, T>(&mut frame.data).split_at_mut(width * height);
    let (b, r) = rest.split_at_mut(width * height);
    let rows = (g.par_chunks_mut(width), b.par_chunks_mut(width), r.par_chunks_mut(width)).into_par_iter();
    rows.enumerate().with_min_len(32).for_each_init(
        || [(); 3].map(|()| vec![0; width]),
        |changes, (y, (g, b, r))| {
            let filtered = filtered.map(|plane| plane.map(|plane| plane.row(y)));
            dispatch!(cpu.level, _ => store_gbr_row(scale, filtered, changes, [g, b, r]));
        },
    );
}

/// Turns back only what the filter changed, so that rounding cannot move what it left alone.
#[inline(always)]
fn store_gbr_row<T: Sample>(
    scale: SampleScale,
    filtered: [Option<&[i16]>; 3],
    changes: &mut [Vec<i16>; 3],
    gbr: [&mut [T]; 3],
) {
    for ((filtered, changes), shares) in filtered.into_iter().zip(&mut *changes).zip(FROM_GBR) {
        let Some(filtered) = filtered else { continue };
        mix_row(scale, shares, [&*gbr[0], &*gbr[1], &*gbr[2]], changes);
        for (change, filtered) in changes.iter_mut().zip(filtered) {
            *change = filtered.wrapping_sub(*change);
        }
    }
    let [luma, u, v] = &*changes;
    for (stored, [of_luma, of_u, of_v]) in gbr.into_iter().zip(TO_GBR) {
        for (((sample, &luma), &u), &v) in stored.iter_mut().zip(luma).zip(u).zip(v) {
            let change = nearest(of_luma * f32::from(luma) + of_u * f32::from(u) + of_v * f32::from(v));
            let fixed = (i32::from(scale.to_fixed(sample.get())) + change).clamp(0, i16::MAX.into());
            *sample = T::new(scale.to_stored(fixed as i16, sample.get()));
        }
    }
}
