//! Compensates each reference frame tile by tile, and averages along time.

use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::average::{OtherFrame, TileAverage};
use super::local_noise::{self, MeasuredFrames, Survey};
use super::weights::{PATCH, PatchMetric, TileWeights};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Buffer, Plane, Rect, Tile, UNITS_PER_LEVEL, View, even_tile_height};
use crate::dsp::tasks::Tasks;
use crate::filter::cells::{CELLS, QUAD, filtered_channels, tiles_by_place};
use crate::filter::patchlift::Falloff;
use crate::motion::{Compensation, HALO, Interpolation, Lighting, MotionField, aligned_length, aligned_view};
use crate::noise::video::{BlockSpectrum, GainMap, NoiseProfile, Response, Thumbnail};

/// Whole windows of the motion's grid, which with their patches fit a strip.
const TILE_WIDTH: usize = 240;

/// Of what the local means add to a distance, this share comes from a patch's four squares, and the
/// rest from its whole.
const SQUARE_SHARE: f32 = 0.6;
/// A patch distance below this share of what fresh noise gives means that the reference frame has the
/// same noise. Averaging would remove nothing, so its weight falls to zero.
const SAME_NOISE_DISTANCE: f32 = 0.25;
/// The weight is zero from this multiple of white noise's patch distance on. The falloff alone is so
/// gentle that moving objects would leave a trail.
const CUTOFF: f32 = 5.0;
/// Demosaicing alone gives noise grains of this area.
const CAMERA_GRAIN_AREA: f32 = 1.2;
/// The penalty for each frame of distance shrinks by this share of the noise's correlation over time:
/// where noise is carried over, only distant frames have independent noise.
const CARRIED_STEP_RELIEF: f32 = 0.5;
/// The rows of all reference frames' compensated tiles that fit the second-level cache together.
const CACHED_ROWS: usize = 1024;

/// The constants of a time pass, for white noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeParams {
    /// The fourth root of an adjacent frame's weight, at the distance that noise alone gives.
    pub root: f32,
    /// Added to `root`, times ln(grain area).
    pub root_by_grain: f32,
    /// As in [`Falloff`].
    pub softness: f32,
    pub per_step: f32,
    /// The weight of the local means' squared difference in the distance; the samples' own has 1.
    pub coarse: f32,
    /// Added to the fourth root of every weight where the picture holds still.
    pub still_bonus: f32,
    /// The guide's share in the distance.
    pub guide: f32,
    /// Times the square of the noise's correlation between frames: the share of its variance that no
    /// average over time removes.
    pub persistence: f32,
}

/// One way to average the aligned frames, and where its results go.
pub(crate) struct TimeOutput<'a> {
    pub params: TimeParams,
    pub planes: &'a mut [Plane<i16>],
    /// For the variance that is left in each cell.
    pub variance: &'a mut Plane<f32>,
}

/// The same for one tile.
struct TileOutput<'a> {
    metric: PatchMetric,
    params: TimeParams,
    tiles: Vec<Tile<'a, i16>>,
    cells: Tile<'a, f32>,
}

/// The channels of one reference frame.
pub(crate) struct RefPlanes<'a, const C: usize> {
    pub planes: [&'a Plane<i16>; C],
    /// From the frame being filtered to this one.
    pub motion: &'a MotionField,
    /// From each of its channels to the frame being filtered.
    pub lighting: [Lighting; C],
    /// How many frames later it is; negative if earlier.
    pub offset: isize,
}

/// The time pass over one group of channels.
pub(crate) struct TimePass<'a, const C: usize> {
    pub cpu: Cpu,
    pub interpolation: Interpolation,
    /// Noise and stillness are measured on half of the rows.
    pub skips_rows: bool,
    pub centre: [&'a Plane<i16>; C],
    pub references: &'a [RefPlanes<'a, C>],
    /// How often the planes are halved against luma, across and down.
    pub subsampling: (usize, usize),
    pub noise: &'a NoiseProfile,
    /// The noise's gain model, applied to the frame.
    pub gains: &'a GainMap,
    pub thumbnail: &'a Thumbnail,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: [f32; C],
    /// The measured variance of the noise that differs between adjacent frames, in squared levels.
    pub fresh_variance: f32,
    /// A picture that does not change may hold noise all the same.
    pub may_be_frozen: bool,
}

#[derive(Default)]
struct Scratch {
    aligned: Buffer<i16>,
    variance: Buffer<f32>,
    stillness: Buffer<f32>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl<const C: usize> TimePass<'_, C> {
    /// The frames are aligned and measured once for all `outputs`. `assumed` gets the noise variance of
    /// each quad before the pass.
    pub fn run(&self, outputs: &mut [TimeOutput], assumed: &mut Plane<f32>) {
        let wanted = (CACHED_ROWS / (C * self.references.len()).max(1)).clamp(48, 128);
        let height = even_tile_height(self.centre[0].height, wanted).next_multiple_of(16);
        let mut places: Vec<Vec<_>> = Vec::new();
        for &mut TimeOutput { params, ref mut planes, ref mut variance } in &mut *outputs {
            let (metric, cells) = (self.metric(params), variance.tiles(TILE_WIDTH / 2, height / 2));
            places.resize_with(cells.len(), Vec::new);
            for ((place, tiles), cells) in
                places.iter_mut().zip(tiles_by_place(planes, TILE_WIDTH, height)).zip(cells)
            {
                place.push(TileOutput { metric, params, tiles, cells });
            }
        }
        let places = places.into_par_iter().zip(assumed.tiles(TILE_WIDTH / QUAD, height / QUAD));
        places.run_tasks(|(outputs, quads)| {
            SCRATCH.with_borrow_mut(|scratch| self.tile(outputs, quads, scratch))
        });
        for TimeOutput { planes, variance, .. } in outputs {
            planes.iter_mut().for_each(Plane::mirror_border);
            variance.mirror_border();
        }
    }

    /// Adapts the parameters to the noise. A patch holds few grains of coarse noise, so its distance
    /// varies more (softness × √area), and its local mean adds less information (coarse / √area).
    fn metric(&self, params: TimeParams) -> PatchMetric {
        static MEANS: LazyLock<[Response; 2]> =
            LazyLock::new(|| [QUAD, PATCH].map(|side| Response::new(&vec![1.0; side], 0)));
        let spectrum = &self.noise.spectrum;
        let (variance, grain_area) = (spectrum.variance(), BlockSpectrum::new(spectrum, 0).grain_area());
        let (softness, coarse) = (params.softness * grain_area.sqrt(), params.coarse / grain_area.sqrt());
        let falloff = Falloff {
            floor: 1.0
                + coarse
                + 4.0 * softness * (params.root + params.root_by_grain * grain_area.ln() - 1.0),
            softness,
            per_step: params.per_step * (1.0 + grain_area.ln() - CARRIED_STEP_RELIEF * self.noise.carried),
        };
        let of_sum =
            |side: usize, mean| (side * side) as f32 * coarse * variance / spectrum.through(mean, mean);
        PatchMetric {
            falloff,
            of_squares: SQUARE_SHARE * of_sum(QUAD, &MEANS[0]),
            of_patch: (1.0 - SQUARE_SHARE) * of_sum(PATCH, &MEANS[1]),
            cutoff: CUTOFF + grain_area - 1.0,
            same_noise: SAME_NOISE_DISTANCE * (self.fresh_variance / variance).clamp(1e-3, 1.0),
            // The bonus makes up for the heavy tails of camera noise. White noise gets none.
            still_bonus: params.still_bonus * ((grain_area - 1.0) / (CAMERA_GRAIN_AREA - 1.0)).min(1.0),
        }
    }

    fn tile(&self, outputs: Vec<TileOutput>, mut assumed: Tile<f32>, scratch: &mut Scratch) {
        let rect = outputs[0].tiles[0].rect;
        let (rows, area) = (rect.height.div_ceil(QUAD), aligned_length(rect));
        let buffers = scratch.aligned.take(C * self.references.len() * area).chunks_exact_mut(C * area);
        let others: Vec<_> = self
            .references
            .iter()
            .zip(buffers)
            .map(|(reference, buffer)| self.align(reference, rect, buffer))
            .collect();
        let centre = self.centre.map(|plane| plane.view().at(rect.x as isize, rect.y as isize));

        let variances = scratch.variance.take(rows * CELLS).as_chunks_mut().0;
        dispatch!(self.cpu.level, _ => self.quad_variances(rect, variances));
        let stillness = scratch.stillness.take(rows.div_ceil(2) * CELLS).as_chunks_mut().0;
        let (channels, width) = (self.measured_frames(centre, &others), rect.width + HALO);
        let survey = Survey { skips_rows: self.skips_rows, may_be_frozen: self.may_be_frozen };
        let saturation = |x, y| {
            self.thumbnail.saturations(((rect.x + x) as isize, (rect.y + y) as isize), self.subsampling)
        };
        dispatch!(self.cpu.level, simd => local_noise::measure(simd, &channels, width, survey, saturation, variances, stillness));
        dispatch!(self.cpu.level, _ => self.settle(variances, &mut assumed));

        for TileOutput { metric, params, mut tiles, mut cells } in outputs {
            let (shares, width) = (self.shares(params.guide), rect.width.next_multiple_of(QUAD));
            let average = TileAverage {
                weights: TileWeights { centre, shares, metric, width },
                others: &others,
                variances,
                stillness,
                persistent: params.persistence * self.noise.carried.powi(2),
            };
            dispatch!(self.cpu.level, simd => average.run(simd, &mut tiles, &mut cells));
        }
    }

    /// The weight of each channel's squared difference in the distance.
    fn shares(&self, guide: f32) -> [f32; C] {
        let (filtered, guide) = (filtered_channels(C), if C > filtered_channels(C) { guide } else { 0.0 });
        let share = |channel| if channel < filtered { (1.0 - guide) / filtered as f32 } else { guide };
        std::array::from_fn(|channel| share(channel) / self.variances[channel])
    }

    fn align<'b>(
        &self,
        reference: &RefPlanes<'b, C>,
        rect: Rect,
        buffer: &'b mut [i16],
    ) -> OtherFrame<'b, C> {
        let &RefPlanes { planes, motion: field, lighting, offset } = reference;
        let (steps, mut buffers) = (offset.unsigned_abs(), buffer.chunks_exact_mut(aligned_length(rect)));
        let aligned = std::array::from_fn(|channel| {
            let source = Compensation { plane: planes[channel], field, steps, subsampling: self.subsampling };
            // The guide is only compared, so a little blur does no harm.
            let how = if channel < filtered_channels(C) { self.interpolation } else { Interpolation::Linear };
            let lines = source.align(self.cpu, how, rect, buffers.next().expect("there is one for each"));
            lighting[channel].apply(self.cpu, lines.as_flattened_mut());
            &*lines
        });
        // This thread is likely to take the tile on the right next.
        let upcoming = planes.map(|plane| plane.view().at((rect.x + TILE_WIDTH) as isize, rect.y as isize));
        OtherFrame { aligned, steps, upcoming }
    }

    /// For each filtered channel. There are none if the frames are too few.
    fn measured_frames<'b>(
        &self,
        centre: [View<'b, i16>; C],
        others: &[OtherFrame<'b, C>],
    ) -> Vec<MeasuredFrames<'b>> {
        let Some((near, far)) = self.measured_offsets() else { return Vec::new() };
        let of_channel = |channel: usize| {
            let frame = |offset| {
                let index = self.references.iter().position(|reference| reference.offset == offset);
                index.map_or(centre[channel], |index| aligned_view(others[index].aligned[channel]))
            };
            let share = 1.0 / (filtered_channels(C) as f32 * self.variances[channel]);
            MeasuredFrames { near: near.map(frame), centre: centre[channel], far: far.map(frame), share }
        };
        (0..filtered_channels(C)).map(of_channel).collect()
    }

    /// Three frames in a row that hold the centre, and the two furthest from it.
    fn measured_offsets(&self) -> Option<([isize; 3], [isize; 2])> {
        let offsets = || self.references.iter().map(|reference| reference.offset);
        let (earliest, latest) = (offsets().min()?, offsets().max()?);
        let first = (-1).min(latest.max(0) - 2).max(earliest.min(0));
        (self.references.len() >= 2).then_some(([first, first + 1, first + 2], [earliest, latest]))
    }

    /// At a gain of one, in fixed point.
    fn variance(&self) -> f32 {
        self.noise.spectrum.variance() * UNITS_PER_LEVEL * UNITS_PER_LEVEL
    }

    /// Limits the variances, and records one for each quad.
    #[inline(always)]
    fn settle(&self, rows: &mut [[f32; CELLS]], assumed: &mut Tile<f32>) {
        let most = self.noise.most_gain.map_or(f32::MAX, |gain| gain * self.variance());
        for (lanes, quads) in rows.iter_mut().zip(&mut assumed.rows) {
            lanes.iter_mut().for_each(|variance| *variance = variance.min(most));
            quads.iter_mut().zip(lanes.as_chunks().0).for_each(|(quad, [first, _])| *quad = *first);
        }
    }

    #[inline(always)]
    fn quad_variances(&self, rect: Rect, rows: &mut [[f32; CELLS]]) {
        let variance = self.variance();
        for (row, lanes) in rows.iter_mut().enumerate() {
            let corner = (rect.x as isize, (rect.y + QUAD * row) as isize);
            self.gains.quads(
                corner,
                self.subsampling,
                variance,
                &mut lanes[..rect.width.next_multiple_of(16) / 2],
            );
        }
    }
}
