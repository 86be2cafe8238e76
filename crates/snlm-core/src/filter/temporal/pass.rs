//! Compensates each reference frame tile by tile, and averages along time.

use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::dispatch;

use super::average::{OtherFrame, TileAverage};
use super::local_noise::{self, MeasuredFrames, Survey};
use super::quad_noise::QuadNoise;
use super::tile_noise::{CellRow, TileNoise};
use super::weights::{PATCH, PatchMetric, TileWeights};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Buffer, Plane, UNITS_PER_LEVEL};
use crate::dsp::prefetch::Ahead;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::{Tile, even_tile_height};
use crate::dsp::view::{Rect, View};
use crate::filter::blocks::Blocks;
use crate::filter::cells::{CELLS, QUAD, bands_by_place, filtered_channels};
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
/// The penalty for each frame of distance shrinks by this share of the noise's correlation over time:
/// where noise is carried over, only distant frames have independent noise.
const CARRIED_STEP_RELIEF: f32 = 0.5;
/// A smaller bonus for stillness is not worth a survey of its own.
const LEAST_BONUS: f32 = 0.02;
/// The rows of all reference frames' compensated tiles that fit the second-level cache together. With
/// few frames a tile stays lower, to leave room for the next one's samples.
const CACHED_ROWS: usize = 1024;

/// The constants of a time pass, for white noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeParams {
    /// The fourth root of an adjacent frame's weight, at the distance that noise alone gives.
    pub root: f32,
    /// Added to `root`, times ln(speckle area).
    pub root_by_speckle: f32,
    /// As in [`Falloff`].
    pub softness: f32,
    pub per_step: f32,
    /// The weight of the local means' squared difference in the distance; the samples' own has 1.
    pub coarse: f32,
    /// Added to the fourth root of every weight where the picture holds still.
    pub still_bonus: f32,
    /// The guide's share in the distance.
    pub guide: f32,
    /// Frames further away than this are left out.
    pub most_steps: usize,
}

/// One way to average the aligned frames, and where its results go.
pub(crate) struct TimeOutput<'a> {
    pub params: TimeParams,
    pub planes: Vec<&'a mut Plane<i16>>,
    pub noise: &'a mut QuadNoise,
    /// For the variance that is left in each quad.
    pub variance: Option<&'a mut Plane<f32>>,
}

/// The same for one tile.
struct TileOutput<'a> {
    metric: PatchMetric,
    params: TimeParams,
    tiles: Vec<Tile<'a, i16>>,
    noise: QuadNoise<Tile<'a, f32>>,
    variance: Option<Tile<'a, f32>>,
}

impl TileOutput<'_> {
    fn slide_to(&mut self, x: usize) {
        self.tiles.iter_mut().for_each(|tile| tile.slide_to(x, TILE_WIDTH));
        let of_quads = self.noise.iter_mut().chain(&mut self.variance);
        of_quads.for_each(|tile| tile.slide_to(x / QUAD, TILE_WIDTH / QUAD));
    }

    fn mirror_ends(&mut self) {
        self.tiles.iter_mut().for_each(Tile::mirror_ends);
        self.variance.iter_mut().for_each(Tile::mirror_ends);
    }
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
    /// Whether the last channel is a guide, which is compared but not measured. As the second of
    /// two, it is averaged as well.
    pub has_guide: bool,
    /// Nearest first.
    pub references: &'a [RefPlanes<'a, C>],
    /// What earlier passes have made of the centre's noise. The references are taken to be alike.
    pub earlier: Option<&'a QuadNoise>,
    /// If given, tiles without any of these blocks are left as they are.
    pub wanted: Option<&'a Blocks<bool>>,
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
    /// The share of the noise's variance that all frames have in common, so that no average removes it.
    pub persistent: f32,
    /// A picture that does not change may hold noise all the same.
    pub may_be_frozen: bool,
}

#[derive(Default)]
struct Scratch {
    aligned: Buffer<i16>,
    rows: Buffer<f32>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl<const C: usize> TimePass<'_, C> {
    /// The frames are aligned and measured once for all `outputs`.
    pub fn run(&self, outputs: &mut [TimeOutput]) {
        let wanted = (CACHED_ROWS / (C * self.references.len()).max(1)).clamp(48, 80);
        let height = even_tile_height(self.centre[0].height, wanted).next_multiple_of(16);
        let mut bands: Vec<Vec<_>> = (0..self.centre[0].height).step_by(height).map(|_| Vec::new()).collect();
        for TimeOutput { params, planes, noise, variance } in &mut *outputs {
            let tiles = bands_by_place(planes.iter_mut().map(|plane| &mut **plane), height);
            let mut variances = variance.iter_mut().flat_map(|plane| plane.bands(height / QUAD));
            let (metric, params) = (self.metric(*params), *params);
            for ((band, tiles), noise) in bands.iter_mut().zip(tiles).zip(noise.bands(height)) {
                band.push(TileOutput { metric, params, tiles, noise, variance: variances.next() });
            }
        }
        bands.run_tasks(|mut outputs| {
            for x in outputs[0].tiles[0].starts(TILE_WIDTH) {
                outputs.iter_mut().for_each(|output| output.slide_to(x));
                if self.wanted.is_none_or(|blocks| blocks.touches(outputs[0].tiles[0].rect)) {
                    SCRATCH.with_borrow_mut(|scratch| self.tile(&mut outputs, scratch));
                }
            }
            outputs.iter_mut().for_each(TileOutput::mirror_ends);
        });
        for TimeOutput { planes, variance, .. } in outputs {
            planes.iter_mut().for_each(|plane| plane.mirror_rows());
            variance.iter_mut().for_each(|plane| plane.mirror_rows());
        }
    }

    /// Adapts the parameters to the noise. A patch holds few speckles of coarse noise, so its distance
    /// varies more (softness × √area), and its local mean adds less information (coarse / √area).
    fn metric(&self, params: TimeParams) -> PatchMetric {
        static MEANS: LazyLock<[Response; 2]> =
            LazyLock::new(|| [QUAD, PATCH].map(|side| Response::new(&vec![1.0; side], 0)));
        let spectrum = &self.noise.spectrum;
        let in_blocks = BlockSpectrum::new(spectrum, 0);
        let (variance, speckle_area) = (spectrum.variance(), in_blocks.speckle_area());
        let (softness, coarse) = (params.softness * speckle_area.sqrt(), params.coarse / speckle_area.sqrt());
        let falloff = Falloff {
            tolerance: 1.0
                + coarse
                + 4.0 * softness * (params.root + params.root_by_speckle * speckle_area.ln() - 1.0),
            softness,
            per_step: params.per_step * (1.0 + speckle_area.ln() - CARRIED_STEP_RELIEF * self.noise.carried),
        };
        let of_sum =
            |side: usize, mean| (side * side) as f32 * coarse * variance / spectrum.through(mean, mean);
        // A guide without noise adds nothing to the distance of a frame that fits.
        let noisy_share = if self.has_guide && C == 2 { 1.0 - params.guide } else { 1.0 };
        PatchMetric {
            falloff,
            of_squares: SQUARE_SHARE * of_sum(QUAD, &MEANS[0]),
            of_patch: (1.0 - SQUARE_SHARE) * of_sum(PATCH, &MEANS[1]),
            cutoff: CUTOFF + speckle_area - 1.0,
            same_noise: SAME_NOISE_DISTANCE * (noisy_share * self.fresh_variance / variance).clamp(1e-3, 1.0),
            // The bonus makes up for the heavy tails of camera noise. White noise gets none.
            still_bonus: params.still_bonus * in_blocks.of_camera(),
        }
    }

    fn tile(&self, outputs: &mut [TileOutput], scratch: &mut Scratch) {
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

        let mut parts = scratch.rows.take(7 * rows * CELLS).as_chunks_mut().0.chunks_exact_mut(rows);
        let [assumed, raise, kept, divergence, present, raises, stillness] =
            std::array::from_fn(|_| parts.next().expect("there is room for seven"));
        let mut noise = TileNoise { assumed, raise, kept, divergence, present, persistent: self.persistent };
        dispatch!(self.cpu.level, _ => self.modelled_variances(rect, noise.assumed));
        dispatch!(self.cpu.level, simd => noise.read(simd, self.earlier, rect));
        // White noise is even, and has nothing more to show to a later pass.
        let is_surveyed = self.earlier.is_none() || outputs[0].metric.still_bonus > LEAST_BONUS;
        let channels = if is_surveyed { self.measured_frames(centre, &others) } else { Vec::new() };
        let survey = Survey {
            skips_rows: self.skips_rows,
            may_be_frozen: self.may_be_frozen,
            is_later_pass: self.earlier.is_some(),
        };
        let saturation = |x, y| {
            self.thumbnail.saturations(((rect.x + x) as isize, (rect.y + y) as isize), self.subsampling)
        };
        let results = [&mut raises[..rows.div_ceil(2)], &mut stillness[..rows.div_ceil(2)]];
        dispatch!(self.cpu.level, simd => local_noise::measure(simd, &channels, rect.width + HALO, survey, saturation, noise.present, results));
        let most = self.noise.most_gain.map_or(f32::MAX, |gain| gain * self.variance());
        dispatch!(self.cpu.level, _ => noise.settle(raises, most));

        let upcoming = self.centre.map(|plane| Self::upcoming(plane, rect, (0, 0)));
        for &mut TileOutput { metric, params, ref mut tiles, noise: ref mut quads, ref mut variance } in
            outputs
        {
            let (shares, width) = (self.shares(params.guide), rect.width.next_multiple_of(QUAD));
            let average = TileAverage {
                weights: TileWeights { centre, shares, metric, width },
                others: &others[..others.partition_point(|other| other.steps <= params.most_steps)],
                upcoming,
                variances: noise.present,
                stillness,
            };
            dispatch!(self.cpu.level, simd => average.run(simd, tiles, #[inline(always)] |row, shares| {
                noise.record(simd, row, (shares, &stillness[row / 2]), quads, variance.as_mut())
            }));
        }
    }

    fn noisy_channels(&self) -> usize {
        C - usize::from(self.has_guide)
    }

    /// The weight of each channel's squared difference in the distance.
    fn shares(&self, guide: f32) -> [f32; C] {
        let (noisy, guide) = (self.noisy_channels(), if self.has_guide { guide } else { 0.0 });
        let share = |channel| if channel < noisy { (1.0 - guide) / noisy as f32 } else { guide };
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
        let middle = (rect.x + TILE_WIDTH, rect.y + rect.height / 2);
        let moved =
            field.at((middle.0 << self.subsampling.0) as isize, (middle.1 << self.subsampling.1) as isize);
        let upcoming = planes.map(|plane| Self::upcoming(plane, rect, moved.rounded(self.subsampling)));
        OtherFrame { aligned, steps, upcoming }
    }

    /// The tile that this thread is likely to take after `rect`, in a plane whose picture is `moved`.
    fn upcoming(plane: &Plane<i16>, rect: Rect, moved: (isize, isize)) -> Ahead {
        // This tile's halo has brought the first columns.
        let is_last = rect.x + rect.width == plane.width;
        let (x, y) = if is_last { (0, rect.y + rect.height) } else { (rect.x + TILE_WIDTH + HALO, rect.y) };
        plane.view().at(x as isize + moved.0, y as isize + moved.1).ahead()
    }

    /// For each noisy channel. There are none if the frames are too few.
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
            let share = 1.0 / (self.noisy_channels() as f32 * self.variances[channel]);
            MeasuredFrames { near: near.map(frame), centre: centre[channel], far: far.map(frame), share }
        };
        (0..self.noisy_channels()).map(of_channel).collect()
    }

    /// Three frames in a row that hold the centre, and the two furthest from it.
    fn measured_offsets(&self) -> Option<([isize; 3], [isize; 2])> {
        let mut offsets: Vec<_> =
            self.references.iter().map(|reference| reference.offset).chain([0]).collect();
        offsets.sort_unstable();
        let first = offsets
            .partition_point(|&offset| offset < 0)
            .saturating_sub(1)
            .min(offsets.len().checked_sub(3)?);
        Some((*offsets[first..].first_chunk()?, [offsets[0], offsets[offsets.len() - 1]]))
    }

    /// At a gain of one, in fixed point.
    fn variance(&self) -> f32 {
        self.noise.spectrum.variance() * UNITS_PER_LEVEL * UNITS_PER_LEVEL
    }

    #[inline(always)]
    fn modelled_variances(&self, rect: Rect, rows: &mut [CellRow]) {
        let (variance, cells) = (self.variance(), rect.width.next_multiple_of(16) / 2);
        for (row, lanes) in rows.iter_mut().enumerate() {
            let corner = (rect.x as isize, (rect.y + QUAD * row) as isize);
            self.gains.quads(corner, self.subsampling, variance, &mut lanes[..cells]);
        }
    }
}
