//! Compensates each reference frame tile by tile, and averages along time.

use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::local_noise::{self, MeasuredFrames};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::MAX_I16_LANES;
use crate::dsp::plane::{Buffer, Plane, Rect, UNITS_PER_LEVEL, View, even_tile_height};
use crate::dsp::tasks::Tasks;
use crate::filter::cells::{BLOCK_CELLS, CELLS, STRIP, filtered_channels, tiles_by_place};
use crate::filter::pass::{PassScratch, StripOutput, StripPass};
use crate::filter::patchlift::{CellPatch, Falloff, Neighbour, StripWeights};
use crate::motion::{Compensation, HALO, Interpolation, Lighting, MotionField, aligned_length, aligned_view};
use crate::noise::video::{BlockSpectrum, GainMap, NoiseProfile, Response};

/// Columns on each side of a tile that the patch sums need.
const WARM_UP: usize = 8;
const TILE_WIDTH: usize = STRIP - 2 * WARM_UP;

/// The filter along each axis that makes the local mean.
const MEAN_TAPS: [f32; 6] = [1.0, 1.0, 2.0, 2.0, 1.0, 1.0];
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
    pub interpolation: Interpolation,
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
    pub params: TimeParams,
    pub centre: [&'a Plane<i16>; C],
    pub references: &'a [RefPlanes<'a, C>],
    /// How often the planes are halved against luma, across and down.
    pub subsampling: (usize, usize),
    pub noise: &'a NoiseProfile,
    /// The noise's gain model, applied to the frame.
    pub gains: &'a GainMap,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: [f32; C],
    /// The measured variance of the noise that differs between adjacent frames, in squared levels.
    pub fresh_variance: f32,
}

/// How patches are compared, and the weights that follow.
struct PatchMetric {
    patch: CellPatch,
    falloff: Falloff,
    still_bonus: f32,
}

#[derive(Default)]
struct Scratch {
    aligned: Buffer<i16>,
    variance: Buffer<f32>,
    stillness: Buffer<f32>,
    pass: PassScratch,
    output: StripOutput,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

impl<const C: usize> TimePass<'_, C> {
    /// Writes the filtered channels and the variance left in their cells.
    pub fn run(&self, planes: &mut [Plane<i16>], variance: &mut Plane<f32>) {
        let wanted = (CACHED_ROWS / (C * self.references.len()).max(1)).clamp(48, 128);
        let height = even_tile_height(variance.height * 2, wanted).next_multiple_of(16);
        let distance = self.distance();
        let tiles = tiles_by_place(planes, TILE_WIDTH, height);
        let cells = variance.tiles(TILE_WIDTH / 2, height / 2);
        tiles.into_par_iter().zip(cells).run_tasks(|(mut tiles, mut cells)| {
            SCRATCH.with_borrow_mut(|scratch| {
                let rect = tiles[0].rect;
                let prefetch = |row: isize| {
                    tiles.iter().for_each(|tile| tile.prefetch_cells(row));
                    cells.prefetch(row as usize);
                    self.prefetch_next_tile(rect, row);
                };
                let (samples, left) = self.tile(rect, &distance, &prefetch, scratch);
                for (tile, samples) in tiles.iter_mut().zip(samples) {
                    tile.copy_from(samples.at(WARM_UP as isize, 0));
                }
                cells.copy_from(left.at(WARM_UP as isize / 2, 0));
            });
        });
        planes.iter_mut().for_each(Plane::mirror_border);
        variance.mirror_border();
    }

    /// Starts to fetch a row of cells of the tile on the right, which this thread is likely to take next.
    fn prefetch_next_tile(&self, rect: Rect, row: isize) {
        let (x, y) = (rect.x + TILE_WIDTH, rect.y as isize + 2 * row);
        let width = self.centre[0].width.saturating_sub(x).min(TILE_WIDTH);
        for plane in self.references.iter().flat_map(|reference| reference.planes).chain(self.centre) {
            plane.view().at(x as isize, y).prefetch(0, width);
            plane.view().at(x as isize, y).prefetch(1, width);
        }
    }

    /// Adapts the parameters to the noise. A patch holds few grains of coarse noise, so its distance
    /// varies more (softness × √area), and its local mean adds less information (coarse / √area).
    fn distance(&self) -> PatchMetric {
        static MEAN: LazyLock<Response> = LazyLock::new(|| Response::new(&MEAN_TAPS, 0));
        let (params, spectrum) = (self.params, &self.noise.spectrum);
        let (variance, grain_area) = (spectrum.variance(), BlockSpectrum::new(spectrum, 0).grain_area());
        let (softness, coarse) = (params.softness * grain_area.sqrt(), params.coarse / grain_area.sqrt());
        let falloff = Falloff {
            floor: 1.0
                + coarse
                + 4.0 * softness * (params.root + params.root_by_grain * grain_area.ln() - 1.0),
            softness,
            per_step: params.per_step * (1.0 + grain_area.ln() - CARRIED_STEP_RELIEF * self.noise.carried),
        };
        let patch = CellPatch::TwoScale {
            coarse: 4.0 * coarse * variance / spectrum.through(&MEAN, &MEAN),
            cutoff: CUTOFF + grain_area - 1.0,
            same_noise: SAME_NOISE_DISTANCE * (self.fresh_variance / variance).clamp(1e-3, 1.0),
        };
        // The bonus makes up for the heavy tails of camera noise. White noise gets none.
        let still_bonus = params.still_bonus * ((grain_area - 1.0) / (CAMERA_GRAIN_AREA - 1.0)).min(1.0);
        PatchMetric { patch, falloff, still_bonus }
    }

    fn tile<'s>(
        &self,
        rect: Rect,
        &PatchMetric { ref patch, falloff, still_bonus }: &PatchMetric,
        prefetch: &dyn Fn(isize),
        scratch: &'s mut Scratch,
    ) -> ([View<'s, i16>; 2], View<'s, f32>) {
        let width = (WARM_UP + rect.width).next_multiple_of(MAX_I16_LANES);
        let height = rect.height.next_multiple_of(2);
        let area = aligned_length(rect);
        let aligned = scratch.aligned.take((C * self.references.len() + 1) * area);
        let mut targets = aligned.chunks_exact_mut(area);
        for reference in self.references {
            for ((plane, lighting), target) in
                reference.planes.into_iter().zip(reference.lighting).zip(&mut targets)
            {
                let source = Compensation {
                    plane,
                    field: reference.motion,
                    steps: reference.offset.unsigned_abs(),
                    subsampling: self.subsampling,
                };
                source.align(self.cpu, self.params.interpolation, rect, target);
                lighting.apply(self.cpu, target);
            }
        }
        let neighbours: Vec<_> = (self.references.iter().enumerate())
            .map(|(index, reference)| Neighbour {
                x: (index * C * area) as isize,
                y: 0,
                steps: reference.offset.unsigned_abs(),
            })
            .collect();
        let first = aligned_view(aligned).at(-(WARM_UP as isize), 0);
        let at = |plane| Plane::view(plane).at(rect.x as isize - WARM_UP as isize, rect.y as isize);
        let variance = scratch.variance.take(height / 2 * CELLS);
        dispatch!(self.cpu.level, _ => self.cell_variances(rect, width, variance));
        let frame = |offset: isize, channel: usize| match self
            .references
            .iter()
            .position(|reference| reference.offset == offset)
        {
            Some(index) => first.at(((index * C + channel) * area) as isize, 0),
            None => at(self.centre[channel]),
        };
        let channels: Vec<_> = (self.measured_offsets().into_iter())
            .flat_map(|(near, far)| (0..filtered_channels(C)).map(move |channel| (near, far, channel)))
            .map(|(near, far, channel)| MeasuredFrames {
                near: near.map(|offset| frame(offset, channel)),
                centre: frame(0, channel),
                far: far.map(|offset| frame(offset, channel)),
                share: 1.0 / (filtered_channels(C) as f32 * self.variances[channel]),
            })
            .collect();
        let stillness = scratch.stillness.take(height.div_ceil(2 * BLOCK_CELLS) * CELLS).as_chunks_mut().0;
        let saturation = |x: usize, y: usize| {
            let x = (rect.x + x.min(WARM_UP + rect.width)) as isize - WARM_UP as isize;
            self.gains.saturation((x, (rect.y + y) as isize), self.subsampling)
        };
        let aligned_columns = WARM_UP - HALO..WARM_UP + rect.width + HALO;
        dispatch!(self.cpu.level, simd => local_noise::measure(simd, &channels, aligned_columns, saturation, variance.as_chunks_mut().0, stillness));
        let weights = StripWeights {
            centre: self.centre.map(at),
            others: std::array::from_fn(|channel| first.at((channel * area) as isize, 0)),
            shares: std::array::from_fn(|channel| {
                let guide = if C > filtered_channels(C) { self.params.guide } else { 0.0 };
                let is_guide = channel >= filtered_channels(C);
                (if is_guide { guide } else { (1.0 - guide) / filtered_channels(C) as f32 })
                    / self.variances[channel]
            }),
            patch,
            falloff,
            bonus: Some((stillness, still_bonus)),
            width,
        };
        let pass = StripPass {
            weights,
            neighbours: &neighbours,
            both_sides: false,
            variance: View::new(variance, CELLS),
            persistent: self.params.persistence * self.noise.carried.powi(2),
            height,
            prefetch,
        };
        pass.run(self.cpu, &mut scratch.pass, &mut scratch.output)
    }

    /// Three frames in a row that hold the centre, and the two furthest from it.
    fn measured_offsets(&self) -> Option<([isize; 3], [isize; 2])> {
        let offsets = || self.references.iter().map(|reference| reference.offset);
        let (earliest, latest) = (offsets().min()?, offsets().max()?);
        let first = (-1).min(latest.max(0) - 2).max(earliest.min(0));
        (self.references.len() >= 2).then_some(([first, first + 1, first + 2], [earliest, latest]))
    }

    #[inline(always)]
    fn cell_variances(&self, rect: Rect, width: usize, cells: &mut [f32]) {
        let variance = self.noise.spectrum.variance() * UNITS_PER_LEVEL * UNITS_PER_LEVEL;
        for (row, cells) in cells.chunks_exact_mut(CELLS).enumerate() {
            let corner = (rect.x as isize - WARM_UP as isize, (rect.y + 2 * row) as isize);
            self.gains.cells(corner, self.subsampling, variance, &mut cells[..width / 2]);
        }
    }
}
