//! Denoises one track of a stack, plane by plane: as video along time, or as volumes along depth.

use std::collections::VecDeque;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::curve::{Curve, DEPTH, LEVEL};
use super::light::restore_light;
use super::mask::Mask;
use crate::formats::{Course, Plane, Stack, Track, UsageError};
use snlm_core::{
    CallerError, Colour, Datatype, Dither, Frame, FrameFormat, FrameReport, Image, NoiseModel, NoiseReport,
    PlaneNoise, Settings, ThreadPool, VideoDenoiser, VolumeDenoiser, VoxelRun, VoxelSink,
};

/// A deep stack is cut into slabs of about so many voxels, but at least so many slices. Each is filtered with
/// so many more on either side.
const SLAB_VOXELS: usize = 1 << 24;
const LEAST_SLAB: usize = 16;
const SLAB_MARGIN: usize = 6;
/// A microscope resolves depth about so many times worse than width, which makes its slices that much more alike.
const AXIAL_BLUR: f64 = 3.0;

/// A plane's samples in stored units.
pub(super) struct Denoised {
    pub plane: Plane,
    /// Its place in the track.
    pub index: usize,
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// The σ that was used at each sample.
    pub sigmas: Vec<f64>,
    /// On the scale of `--sigma`.
    pub report: FrameReport,
}

/// A plane on the filters' scale, in which NaN stands for no change.
struct Filtered {
    values: Vec<f32>,
    /// Empty where the report tells them.
    sigmas: Vec<f32>,
    report: FrameReport,
}

enum Engine {
    /// With the next plane that it gets, and the end of those.
    Video(Box<VideoDenoiser>, Range<usize>),
    Volume(VolumeDenoiser, f64),
}

pub(super) struct TrackDenoiser<'a> {
    track: &'a Track,
    mask: &'a Mask,
    curve: Curve,
    engine: Engine,
    pool: ThreadPool,
    /// Dust and flicker are light that is meant to go.
    keeps_light: bool,
    wanted: Range<usize>,
    next: usize,
    ready: VecDeque<Filtered>,
}

/// The stored units in one of `--sigma`: a 256th of the range of 8 or 16 bits, and otherwise the stored unit.
pub(super) fn level_of(datatype: Datatype) -> f64 {
    if [Datatype::U16, Datatype::I16].contains(&datatype) { 256.0 } else { 1.0 }
}

/// The value at level 0, for a type that has levels.
fn black_of(datatype: Datatype) -> Option<f64> {
    let blacks =
        [(Datatype::U8, 0.0), (Datatype::U16, 0.0), (Datatype::I8, -128.0), (Datatype::I16, -32768.0)];
    blacks.into_iter().find(|&(own, _)| own == datatype).map(|(_, black)| black)
}

pub(super) fn frame_of(values: &[f64], (width, height): (usize, usize), curve: Curve) -> Result<Frame> {
    let samples: Vec<_> = values.par_iter().map(|&value| curve.sample(value).to_le_bytes()).collect();
    Ok(Frame::new(FrameFormat::new(width, height, Colour::Grey, DEPTH)?, samples.into_flattened())?)
}

/// The σ of a frame's `noise` at each of its `values`, in stored units.
pub(super) fn sigmas_of(noise: &PlaneNoise, values: &[f64], curve: Curve) -> Vec<f64> {
    let sigma = |&value: &f64| {
        let range = usize::from(curve.sample(value)) / LEVEL as usize / PlaneNoise::RANGE_WIDTH;
        f64::from(LEVEL * noise.by_brightness[range].unwrap_or(noise.sigma)) * curve.slope(value)
    };
    values.par_iter().map(sigma).collect()
}

/// Turns a report from the filters' scale to that of `--sigma`, given the `sigmas` at the `values`.
pub(super) fn rescale(
    report: &mut NoiseReport,
    values: &[f64],
    sigmas: &[f64],
    curve: Curve,
    datatype: Datatype,
) {
    let (level, black, noise) = (level_of(datatype), black_of(datatype), &mut report.luma);
    let mut sums = [[0.0; 2]; PlaneNoise::RANGES];
    for (value, sigma) in values.iter().zip(sigmas).filter(|(value, _)| !value.is_nan()) {
        let range = black.map_or(0, |black| ((value - black) / level) as usize / PlaneNoise::RANGE_WIDTH);
        let [squares, count] = &mut sums[range.min(PlaneNoise::RANGES - 1)];
        (*squares, *count) = (*squares + sigma * sigma, *count + 1.0);
    }
    let sigma = |[squares, count]: [f64; 2]| (count > 0.0).then(|| ((squares / count).sqrt() / level) as f32);
    let own = match curve.is_root {
        true => sigma([0, 1].map(|which| sums.iter().map(|sum| sum[which]).sum())).unwrap_or(0.0),
        false => noise.sigma * LEVEL * (curve.slope(0.0) / level) as f32,
    };
    noise.by_scale = noise.by_scale.map(|sigma| sigma * own / noise.sigma.max(f32::MIN_POSITIVE));
    (noise.sigma, noise.by_brightness) = (own, sums.map(|sum| black.and(sigma(sum))));
}

impl<'a> TrackDenoiser<'a> {
    /// It gives the `wanted` planes, as a run over all of them would.
    pub fn new(
        stack: &mut Stack,
        (track, wanted): (&'a Track, Range<usize>),
        mask: &'a Mask,
        (settings, estimates_gain): (&Settings, bool),
        pool: &ThreadPool,
    ) -> Result<Self> {
        ensure!(
            black_of(track.datatype).is_none() || settings.sigma.is_none_or(|sigma| sigma <= 255.0),
            UsageError(
                "for samples of 8 or 16 bits, sigma is from 0 to 255, in 256ths of their whole range".into()
            )
        );
        let keeps_light = settings.dust == 0.0 && !settings.deflicker;
        let sigma = settings.sigma.map(|sigma| sigma * level_of(track.datatype));
        let curve = Curve::of(stack, track, mask, sigma, keeps_light)?;
        let mut own = settings.clone();
        (own.sigma, own.dither) = (sigma.map(|sigma| sigma / curve.slope(0.0)), Dither::None);
        let engine = match track.course {
            // Only the video filter has dust, flicker and grain, and tells flat patches from noise on any scale.
            Course::Depth(spacing) if keeps_light && settings.grain == 0.0 && !curve.is_flat => {
                own.chroma_sigma = None;
                Engine::Volume(
                    VolumeDenoiser::with_thread_pool(&own, pool.clone())?,
                    spacing.min((spacing / AXIAL_BLUR).max(1.0)),
                )
            }
            _ => {
                own.sigma = own.sigma.map(|sigma| sigma / f64::from(LEVEL));
                let denoiser = VideoDenoiser::with_thread_pool(&own, pool.clone())?
                    .overlapping(true)
                    .estimating_gain(estimates_gain);
                let context =
                    denoiser.context(FrameFormat::new(track.size.0, track.size.1, Colour::Grey, DEPTH)?);
                Engine::Video(
                    denoiser.into(),
                    wanted.start.saturating_sub(context)..track.planes.len().min(wanted.end + context),
                )
            }
        };
        Ok(Self {
            track,
            mask,
            curve,
            engine,
            pool: pool.clone(),
            keeps_light,
            next: wanted.start,
            wanted,
            ready: VecDeque::new(),
        })
    }

    pub fn next(&mut self, stack: &mut Stack) -> Result<Option<Denoised>> {
        if self.next >= self.wanted.end {
            return Ok(None);
        }
        if self.ready.is_empty() {
            self.filter_more(stack)?;
        }
        let Filtered { values, sigmas, mut report } =
            self.ready.pop_front().context("the filter gave too few planes")?;
        let (plane, curve) = (self.track.planes[self.next], self.curve);
        self.next += 1;
        let before = stack.read(plane)?;
        let mut counted = before.clone();
        curve.blank(&mut counted, self.mask.of(stack, plane));
        let (after, sigmas) = self.pool.install(|| {
            let pairs = values.par_iter().zip(&counted);
            let mut after: Vec<_> =
                pairs.map(|(&new, &old)| if new.is_nan() { old } else { curve.back(new, old) }).collect();
            if self.keeps_light {
                restore_light(&counted, &mut after, self.track.size.0);
            }
            let mut sigmas = match sigmas.is_empty() {
                true => sigmas_of(&report.noise.luma, &after, curve),
                false => sigmas
                    .par_iter()
                    .zip(&after)
                    .map(|(&sigma, &value)| f64::from(sigma) * curve.slope(value))
                    .collect(),
            };
            rescale(&mut report.noise, &after, &sigmas, curve, self.track.datatype);
            for ((value, sigma), &old) in after.iter_mut().zip(&mut sigmas).zip(&before) {
                (*value, *sigma) =
                    if value.is_nan() { (old, 0.0) } else { (value.max(curve.low.min(old)), *sigma) };
            }
            (after, sigmas)
        });
        Ok(Some(Denoised { plane, index: self.next - 1, before, after, sigmas, report }))
    }

    /// Makes at least the next plane ready.
    fn filter_more(&mut self, stack: &mut Stack) -> Result<()> {
        let (track, curve, pool, area) =
            (self.track, self.curve, &self.pool, self.track.size.0 * self.track.size.1);
        let mut read = |index: usize| {
            let mut values = stack.read(track.planes[index])?;
            curve.blank(&mut values, self.mask.of(stack, track.planes[index]));
            anyhow::Ok(values)
        };
        match &mut self.engine {
            Engine::Video(denoiser, to_come) => {
                let (frame, report) = loop {
                    if let Some(finished) = denoiser.pull_with_report() {
                        break finished;
                    }
                    let Some(index) = to_come.next() else {
                        denoiser.finish();
                        break denoiser.pull_with_report().context("the filter gave too few frames")?;
                    };
                    let frame = read(index)
                        .and_then(|values| pool.install(|| frame_of(&values, track.size, curve)))?;
                    if self.wanted.contains(&index) {
                        denoiser.push(frame)
                    } else {
                        denoiser.push_context(frame)
                    }
                };
                let original = read(self.next)?;
                let changed = |(&new, &old): (&[u8; 2], &f64)| {
                    let new = u16::from_le_bytes(new);
                    if new == curve.sample(old) { f32::NAN } else { new.into() }
                };
                let values = pool
                    .install(|| frame.data().as_chunks().0.par_iter().zip(&original).map(changed).collect());
                self.ready.push_back(Filtered { values, sigmas: Vec::new(), report });
            }
            Engine::Volume(denoiser, spacing) => {
                let slices = track.planes.len();
                let length = slices.div_ceil(slices.div_ceil((SLAB_VOXELS / area).max(LEAST_SLAB)));
                let start = self.next / length * length;
                let taken = start.saturating_sub(SLAB_MARGIN)..slices.min(start + length + SLAB_MARGIN);
                let mut voxels = Vec::with_capacity(taken.len() * area);
                for index in taken.clone() {
                    voxels.extend(read(index)?.iter().map(|&value| curve.forward(value)));
                }
                let image = Image::new(
                    &[track.size.0, track.size.1, taken.len()],
                    Datatype::F32,
                    bytemuck::cast_slice(&voxels),
                )?;
                let image = image.with_spacing([1.0, 1.0, *spacing])?.with_noise_model(NoiseModel::Gaussian);
                let mut sink = Slices { area, ready: &mut self.ready };
                let found = denoiser.denoise_to(&image, 0..1, &mut sink)?;
                self.ready.truncate(start + length - taken.start);
                self.ready.drain(..self.next - taken.start);
                for Filtered { report, .. } in &mut self.ready {
                    let sigma = found.image.noise.sigma as f32 / LEVEL;
                    (report.noise.luma.sigma, report.noise.luma.by_scale, report.visible_sigma) =
                        (sigma, [sigma; _], sigma);
                    (report.theta, report.noise.held_back) =
                        (found.volumes[0].theta.clone(), found.backed_off as f32);
                }
            }
        }
        Ok(())
    }
}

/// Cuts a volume's results into its slices.
struct Slices<'a> {
    area: usize,
    ready: &'a mut VecDeque<Filtered>,
}

impl VoxelSink for Slices<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError> {
        let originals = run.original.chunks(4 * self.area);
        for ((values, sigmas), original) in
            run.parts[0].chunks(self.area).zip(run.sigmas.chunks(self.area)).zip(originals)
        {
            let changed =
                |(&new, &old): (&f32, &[u8; 4])| if new == f32::from_ne_bytes(old) { f32::NAN } else { new };
            let values = values.iter().zip(original.as_chunks().0).map(changed).collect();
            self.ready.push_back(Filtered { values, sigmas: sigmas.into(), report: FrameReport::default() });
        }
        Ok(())
    }

    fn wants_sigmas(&self) -> bool {
        true
    }
}
