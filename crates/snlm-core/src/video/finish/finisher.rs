//! Overwrites a frame with its result, in bands of rows.

use fearless_simd::dispatch;

use super::denoised::Denoised;
use super::grain::{FilmGrain, Grain, GrainScratch};
use super::quantiser::{OutputDepth, Quantiser};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::settings::{Dither, Settings};
use crate::video::frame::{Colour, Frame, FrameFormat};
use crate::video::report::NoiseReport;
use crate::video::samples::Sample;
use crate::video::static_samples::StaticSamples;

/// The luma rows of one task: whole rows of chroma at any subsampling.
const BAND: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Finisher {
    cpu: Cpu,
    quantisers: [Quantiser; 3],
    grain_share: f32,
    output: FrameFormat,
}

/// One frame on its way through a [`Finisher`].
struct Job<'a> {
    quantisers: [Quantiser; 3],
    /// As the filter saw it: its depth is the one in use.
    format: FrameFormat,
    denoised: Denoised<'a>,
    grain: Option<Grain>,
}

impl Finisher {
    /// `input` has the depth that the frames declare.
    pub fn new(cpu: Cpu, settings: &Settings, input: FrameFormat, depth: Option<OutputDepth>) -> Self {
        let depth = depth.filter(|depth| depth.bits != input.depth);
        Self {
            cpu,
            quantisers: [0, 1, 2].map(|plane| Quantiser::new(input, plane, depth, settings.dither)),
            grain_share: FilmGrain::share(settings),
            output: FrameFormat { depth: depth.map_or(input.depth, |depth| depth.bits), ..input },
        }
    }

    /// Replaces the original samples of `frame`. It keeps its buffer unless its samples change in size.
    pub fn finish(&self, mut frame: Frame, denoised: Denoised, noise: &NoiseReport) -> Frame {
        let format = frame.format;
        let grain = (self.grain_share > 0.0)
            .then(|| Grain::new(&frame, FilmGrain::of(noise, self.grain_share, format.colour)));
        let job = Job { quantisers: self.quantisers, format, denoised, grain };
        let (bytes_in, bytes_out) = (format.sample_bytes(), self.output.sample_bytes());
        if bytes_in < bytes_out {
            frame.data = frame.data.iter().map(|&sample| [sample, 0]).collect::<Vec<_>>().into_flattened();
        }
        if let Denoised::Fixed { planes, kept, .. } = denoised
            && bytes_in.max(bytes_out) == 1
            && job.grain.is_none()
            && format.colour != Colour::Gbr
        {
            job.round_bytes(self.cpu, planes, kept, &mut frame.data);
        } else if bytes_in.max(bytes_out) == 1 {
            job.run::<[u8; 1]>(self.cpu, &mut frame.data);
        } else {
            job.run::<[u8; 2]>(self.cpu, &mut frame.data);
        }
        if bytes_in > bytes_out {
            frame.data = frame.data.as_chunks().0.iter().map(|&[low, _]| low).collect();
        }
        Frame { format: self.output, ..frame }
    }

    /// Only changes the depth, if the output has another.
    pub fn unfiltered(&self, frame: Frame) -> Frame {
        if frame.format == self.output {
            frame
        } else {
            self.finish(frame, Denoised::UNCHANGED, &NoiseReport::default())
        }
    }
}

impl Frame {
    /// The same picture at another depth, rounded to the nearest value. It works on rayon's current pool.
    #[must_use]
    pub fn at_depth(self, depth: OutputDepth) -> Self {
        let settings = Settings { dither: Dither::None, ..Settings::default() };
        Finisher::new(Cpu::available()[0], &settings, self.format, Some(depth)).unfiltered(self)
    }
}

impl Job<'_> {
    /// The usual case, in which each result has only to be rounded.
    fn round_bytes(
        &self,
        cpu: Cpu,
        results: [Option<&Plane<i16>>; 3],
        kept: &StaticSamples,
        data: &mut [u8],
    ) {
        for (plane, result) in results.into_iter().enumerate().take(self.format.plane_count()) {
            let Some(result) = result else { continue };
            let (range, scale) = (self.format.plane_range(plane), self.denoised.scale(self.format, plane));
            let (first, width, quantiser) = (range.start, result.width, self.quantisers[plane]);
            data[range].chunks_mut(2 * BAND * width).enumerate().run_tasks(|(band, rows)| {
                for (y, row) in (2 * BAND * band..).zip(rows.chunks_exact_mut(width)) {
                    let mut x = 0;
                    for run in kept.runs_within(first + y * width, width).chain(std::iter::once(width..width))
                    {
                        let (fixed, part) = (&result.row(y)[x..], &mut row[x..run.start]);
                        dispatch!(cpu.level, _ => quantiser.store_bytes(scale, (x, y), fixed, part));
                        x = run.end;
                    }
                }
            });
        }
    }

    fn run<T: Sample>(&self, cpu: Cpu, data: &mut [u8]) {
        let (format, mut samples) = (self.format, bytemuck::cast_slice_mut::<u8, T>(data));
        let mut bands: Vec<[&mut [T]; 3]> =
            (0..format.height.div_ceil(BAND)).map(|_| Default::default()).collect();
        for plane in 0..format.plane_count() {
            let ((width, height), rows) = (format.plane_size(plane), BAND >> format.subsampling(plane).1);
            let whole = samples.split_off_mut(..width * height).expect("a frame holds its planes");
            bands.iter_mut().zip(whole.chunks_mut(rows * width)).for_each(|(band, part)| band[plane] = part);
        }
        bands.into_iter().enumerate().run_tasks(|(index, band)| {
            let (mut values, mut scratch) =
                ([(); 3].map(|()| vec![0.0; format.width]), GrainScratch::default());
            dispatch!(cpu.level, _ => self.finish_band(index * BAND, band, &mut values, &mut scratch));
        });
    }

    #[inline(always)]
    fn finish_band<T: Sample>(
        &self,
        top: usize,
        mut band: [&mut [T]; 3],
        values: &mut [Vec<f32>; 3],
        scratch: &mut GrainScratch,
    ) {
        let Self { format, denoised, .. } = *self;
        for luma_y in top..format.height.min(top + BAND) {
            let row_in = |plane| luma_y >> format.subsampling(plane).1;
            // A plane that has no row starting here gets an empty one.
            let rows: [&mut [T]; 3] = std::array::from_fn(|plane| {
                let starts = luma_y.is_multiple_of(1 << format.subsampling(plane).1);
                let width = if starts { format.plane_size(plane).0 } else { 0 };
                band[plane].split_off_mut(..width).unwrap_or_default()
            });
            let mut values = values.each_mut().map(|row| &mut row[..]);
            for (plane, (row, values)) in rows.iter().zip(&mut values).enumerate() {
                *values = &mut std::mem::take(values)[..row.len()];
                if !row.is_empty() {
                    denoised.read(format, (plane, row_in(plane)), row, values);
                }
            }
            if let Some(grain) = &self.grain {
                grain.add(luma_y, &mut values, scratch);
            }
            for (plane, (row, values)) in rows.into_iter().zip(values).enumerate() {
                let start =
                    format.plane_range(plane).start / format.sample_bytes() + row_in(plane) * row.len();
                denoised.restore(start, row, values);
                self.quantisers[plane].store(denoised.scale(format, plane), row_in(plane), values, row);
            }
        }
    }
}
