//! A frame in the filter's own form: fixed-point luma and chroma planes with borders.
//!
//! RGB is turned into the mean of its channels and two differences. Those three are orthogonal, so
//! noise that was independent between the channels stays so.

use std::sync::Arc;

use fearless_simd::dispatch;

use super::frame::{Colour, Frame, FrameFormat};
use super::intake::Clipping;
use super::params::VideoParams;
use super::sample_scale::SampleScale;
use super::samples::Sample;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::plane::{Plane, PlaneGroup};
use crate::dsp::pool::Pooled;
use crate::dsp::threads::Tasks;
use crate::motion::shrink;
use crate::noise::video::{ChromaCoding, Sampler, Thumbnail};

/// Luma, U and V, as multiples of green, blue and red.
const FROM_GBR: [[f32; 3]; 3] = [[1.0 / 3.0; 3], [0.0, 0.5, -0.5], [-0.5, 0.25, 0.25]];
/// Green, blue and red, as multiples of luma, U and V.
pub(super) const TO_GBR: [[f32; 3]; 3] =
    [[1.0, 0.0, -4.0 / 3.0], [1.0, 1.0, 2.0 / 3.0], [1.0, -1.0, 2.0 / 3.0]];

/// What the σ of the stored channels is multiplied by in a picture's luma or chroma.
pub(super) fn noise_gain(colour: Colour, group: PlaneGroup) -> f32 {
    if colour != Colour::Gbr {
        return 1.0;
    }
    let mixes = &FROM_GBR[group.planes()];
    (mixes.as_flattened().iter().map(|share| share * share).sum::<f32>() / mixes.len() as f32).sqrt()
}

fn chroma_coding(colour: Colour) -> ChromaCoding {
    if colour == Colour::Gbr { ChromaCoding::Opponent } else { ChromaCoding::Yuv }
}

impl FrameFormat {
    /// That of a group's planes. Grey has one sample of chroma, so that nothing need be optional.
    pub(super) fn group_size(self, group: PlaneGroup) -> (usize, usize) {
        let first = group.planes().start;
        if first < self.plane_count() { self.plane_size(first) } else { (1, 1) }
    }
}

/// A picture that the window and the frames in flight may all hold.
pub(crate) type SharedFrame = Arc<Pooled<FixedFrame>>;

/// Luma, and for colour also U and V.
pub(crate) struct FixedFrame {
    pub planes: Vec<Plane<i16>>,
    /// Luma at the size of subsampled chroma, if it guides chroma through time.
    guide: Option<Plane<i16>>,
    /// Only an input has one.
    thumbnail: Option<Thumbnail>,
}

impl FixedFrame {
    pub fn new(format: FrameFormat, border: usize, has_guide: bool) -> Self {
        let plane = |index| {
            let (width, height) = format.plane_size(index);
            Plane::new(width, height, border)
        };
        let needs_guide = has_guide && format.colour.subsampling() != (0, 0);
        Self {
            planes: (0..format.plane_count()).map(plane).collect(),
            guide: needs_guide.then(|| plane(1)),
            thumbnail: None,
        }
    }

    /// For a frame as it comes in.
    pub fn for_input(format: FrameFormat, params: &VideoParams) -> Self {
        let (size, coding) = (format.plane_size(0), chroma_coding(format.colour));
        let thumbnail = Thumbnail::new(params.finest_gain_grid(), size, format.plane_count(), coding);
        Self { thumbnail: Some(thumbnail), ..Self::new(format, params.border(), params.guides()[0]) }
    }

    /// Without a guide.
    pub fn of(planes: Vec<Plane<i16>>) -> Self {
        Self { planes, guide: None, thumbnail: None }
    }

    pub fn thumbnail(&self) -> &Thumbnail {
        self.thumbnail.as_ref().expect("an input has a thumbnail")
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
        let stored = self.planes.iter_mut().enumerate();
        let load =
            if frame.format.sample_bytes() == 1 { load_plane::<[u8; 1]> } else { load_plane::<[u8; 2]> };
        stored.run_tasks(|(index, plane)| {
            load(cpu, frame, SampleScale::new(frame.format, index, clipping), index, plane);
        });
        self.update_guide(cpu, frame.format);
    }

    /// After [`Self::load`]. If luma is at hand at `half` its size, that is quicker to read.
    pub fn update_thumbnail(&mut self, cpu: Cpu, format: FrameFormat, half: Option<&Plane<i16>>) {
        let luma = half.map_or((&self.planes[0], (0, 0)), |half| (half, (1, 1)));
        let chroma = self.planes[1..].iter().map(|plane| (plane, format.colour.subsampling()));
        self.thumbnail
            .iter_mut()
            .for_each(|thumbnail| thumbnail.build(cpu, [luma].into_iter().chain(chroma.clone())));
    }

    /// After luma has changed.
    pub fn update_guide(&mut self, cpu: Cpu, format: FrameFormat) {
        if let Some(guide) = &mut self.guide {
            shrink(cpu, &self.planes[0], format.colour.subsampling(), guide);
        }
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
    let [of_green, of_blue, of_red] = shares;
    for (((fixed, &g), &b), &r) in row.iter_mut().zip(g).zip(b).zip(r) {
        let level = |sample: T| f32::from(scale.to_fixed(sample.get()));
        *fixed = nearest(of_green * level(g) + of_blue * level(b) + of_red * level(r)) as i16;
    }
}
