//! The noise's gain at every place of a frame, on a grid of 4×4 luma samples.

use fearless_simd::dispatch;

use super::gain::{ChromaCoding, Covariates, GainModel};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL, View};
use crate::motion::shrink;

/// A grid point covers two to this power luma samples each way.
const HALVINGS: usize = 2;

fn grid<T: bytemuck::Pod + Send + Sync>((width, height): (usize, usize)) -> Plane<T> {
    Plane::new(width.div_ceil(1 << HALVINGS), height.div_ceil(1 << HALVINGS), 32)
}

/// A frame's mean colour at each point of the grid.
pub(crate) struct Thumbnail {
    planes: Vec<Plane<i16>>,
    coding: ChromaCoding,
}

impl Thumbnail {
    pub fn new(luma_size: (usize, usize), plane_count: usize, coding: ChromaCoding) -> Self {
        Self { planes: (0..plane_count).map(|_| grid(luma_size)).collect(), coding }
    }

    pub fn build(&mut self, cpu: Cpu, planes: &[Plane<i16>], subsampling: (usize, usize)) {
        for (index, (source, target)) in planes.iter().zip(&mut self.planes).enumerate() {
            let (across, down) = if index == 0 { (0, 0) } else { subsampling };
            shrink(cpu, source, (HALVINGS - across, HALVINGS - down), target);
        }
    }

    #[inline(always)]
    fn map_row(&self, y: usize, values: &mut [f32], value: impl Fn(Covariates) -> f32) {
        let (luma, count) = (&self.planes[0], values.len());
        let row = |plane: usize| &self.planes.get(plane).unwrap_or(luma).row(y)[..count];
        let (levels, u, v) = (row(0), row(1), row(2));
        let colourful = if self.planes.len() > 1 { 1.0 } else { 0.0 };
        let (step, down) = (2.0 / count as f32, (2 * y + 1) as f32 / luma.height as f32 - 1.0);
        for x in 0..count {
            let chroma = self
                .coding
                .colour_differences([f32::from(u[x]) / UNITS_PER_LEVEL, f32::from(v[x]) / UNITS_PER_LEVEL]);
            values[x] = value(Covariates {
                luma: f32::from(levels[x]) / UNITS_PER_LEVEL,
                chroma: [colourful * chroma[0], colourful * chroma[1]],
                place: [(x as i32 as f32 + 0.5) * step - 1.0, down],
            });
        }
    }
}

/// A [`GainModel`] applied to a frame.
pub(crate) struct GainMap {
    of_points: Plane<f32>,
    /// A patch spans several points, and has the mean of their variances.
    of_patches: Plane<f32>,
    saturation: Plane<f32>,
}

impl GainMap {
    pub fn new(luma_size: (usize, usize)) -> Self {
        Self { of_points: grid(luma_size), of_patches: grid(luma_size), saturation: grid(luma_size) }
    }

    pub fn build(&mut self, cpu: Cpu, model: &GainModel, thumbnail: &Thumbnail) {
        self.of_points.fill(|y, gains| dispatch!(cpu.level, _ => thumbnail.map_row(y, gains, #[inline(always)] |place| model.at(place))));
        self.saturation.fill(|y, row| dispatch!(cpu.level, _ => thumbnail.map_row(y, row, #[inline(always)] |place| place.saturation())));
        let points = self.of_points.view();
        self.of_patches.fill(|y, gains| dispatch!(cpu.level, _ => blur_row(points.at(0, y as isize), gains)));
    }

    /// How saturated the colour is at a sample of a plane that is halved so often across and down.
    #[inline(always)]
    pub fn saturation(&self, (x, y): (isize, isize), (across, down): (usize, usize)) -> f32 {
        self.saturation.view().at((x << across) >> HALVINGS, (y << down) >> HALVINGS).row(0, 1)[0]
    }

    /// Writes `scale` times the gains of a row of 2×2 cells in a plane that is halved so often
    /// across and down. `(x, y)` is the first cell's corner, with `x` a multiple of four.
    #[inline(always)]
    pub fn cells(
        &self,
        (x, y): (isize, isize),
        (across, down): (usize, usize),
        scale: f32,
        cells: &mut [f32],
    ) {
        let view = self.of_patches.view().at((x << across) >> HALVINGS, (y << down) >> HALVINGS);
        let gains = view.row(0, (cells.len() << (across + 1)) >> HALVINGS);
        match across {
            0 => cells
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(gains)
                .for_each(|(pair, gain)| *pair = [gain * scale; 2]),
            1 => cells.iter_mut().zip(gains).for_each(|(cell, gain)| *cell = gain * scale),
            _ => cells.iter_mut().zip(gains.iter().step_by(2)).for_each(|(cell, gain)| *cell = gain * scale),
        }
    }
}

/// Filters by [1 2 1] / 4 along both axes.
#[inline(always)]
fn blur_row(source: View<f32>, row: &mut [f32]) {
    let line = |y| source.at(-1, 0).row(y, row.len() + 2);
    let (above, level, below) = (line(-1), line(0), line(1));
    for (x, mean) in row.iter_mut().enumerate() {
        let column = |x: usize| 0.25 * (above[x] + below[x]) + 0.5 * level[x];
        *mean = 0.25 * (column(x) + column(x + 2)) + 0.5 * column(x + 1);
    }
}
