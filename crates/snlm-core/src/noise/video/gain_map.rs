//! The noise's gain at every place of a frame, on a grid of points.

use fearless_simd::dispatch;

use super::gain::{ChromaCoding, Covariates, GainModel};
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::view::View;
use crate::motion::shrink;

/// The points that a tile may read beyond a map's edges.
const BORDER: usize = 32;

/// The luma samples that a point of the grid covers. The value is how often luma is halved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GainGrid {
    /// 4×4. A patch spans several points, and has the mean of their variances.
    Fine = 2,
    /// 8×8, for a quarter of the work.
    Coarse = 3,
}

impl GainGrid {
    fn plane<T: bytemuck::Pod + Send + Sync>(
        self,
        (width, height): (usize, usize),
        border: usize,
    ) -> Plane<T> {
        let side = 1 << self as usize;
        Plane::new(width.div_ceil(side), height.div_ceil(side), border)
    }

    /// From the point of a sample in a plane that is halved so often across and down.
    #[inline(always)]
    fn view(
        self,
        points: &Plane<f32>,
        (x, y): (isize, isize),
        (across, down): (usize, usize),
    ) -> View<'_, f32> {
        points.view().at((x << across) >> self as usize, (y << down) >> self as usize)
    }
}

/// A frame's mean colour at each point of the coarse grid, and if asked of the fine one.
pub(crate) struct Thumbnail {
    fine: Option<Colours>,
    coarse: Colours,
    saturation: Plane<f32>,
}

struct Colours {
    planes: Vec<Plane<i16>>,
    coding: ChromaCoding,
}

impl Thumbnail {
    pub fn new(grid: GainGrid, luma_size: (usize, usize), plane_count: usize, coding: ChromaCoding) -> Self {
        let colours = |grid: GainGrid| Colours {
            planes: (0..plane_count).map(|_| grid.plane(luma_size, 1)).collect(),
            coding,
        };
        Self {
            fine: (grid == GainGrid::Fine).then(|| colours(grid)),
            coarse: colours(GainGrid::Coarse),
            saturation: GainGrid::Coarse.plane(luma_size, BORDER),
        }
    }

    /// Each of the frame's `planes` comes with how often it is halved across and down.
    pub fn build<'a>(&mut self, cpu: Cpu, planes: impl Iterator<Item = (&'a Plane<i16>, (usize, usize))>) {
        for (index, ((source, (across, down)), coarse)) in planes.zip(&mut self.coarse.planes).enumerate() {
            let to = |grid: GainGrid| (grid as usize - across, grid as usize - down);
            match &mut self.fine {
                Some(fine) => {
                    shrink(cpu, source, to(GainGrid::Fine), &mut fine.planes[index]);
                    shrink(cpu, &fine.planes[index], (1, 1), coarse);
                }
                None => shrink(cpu, source, to(GainGrid::Coarse), coarse),
            }
        }
        let colours = &self.coarse;
        self.saturation.fill(|y, row| dispatch!(cpu.level, _ => colours.map_row(y, row, #[inline(always)] |place| place.saturation())));
    }

    /// How saturated the colour is at every eighth sample from `place` on, in a plane that is halved so
    /// often across and down.
    #[inline(always)]
    pub fn saturations<const COUNT: usize>(
        &self,
        place: (isize, isize),
        subsampling: (usize, usize),
    ) -> [f32; COUNT] {
        let step = 1 << subsampling.0;
        let points = GainGrid::Coarse.view(&self.saturation, place, subsampling).row(0, COUNT * step);
        let mut saturations = [0.0; COUNT];
        saturations.iter_mut().zip(points.chunks_exact(step)).for_each(|(slot, points)| *slot = points[0]);
        saturations
    }
}

impl Colours {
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
    grid: GainGrid,
    of_points: Plane<f32>,
    /// Only on the fine grid.
    of_patches: Option<Plane<f32>>,
}

impl GainMap {
    pub fn new(grid: GainGrid, luma_size: (usize, usize)) -> Self {
        Self {
            grid,
            of_points: grid.plane(luma_size, BORDER),
            of_patches: (grid == GainGrid::Fine).then(|| grid.plane(luma_size, BORDER)),
        }
    }

    pub fn build(&mut self, cpu: Cpu, model: &GainModel, thumbnail: &Thumbnail) {
        let colours = match self.grid {
            GainGrid::Fine => thumbnail.fine.as_ref().expect("the thumbnail has the preset's finest grid"),
            GainGrid::Coarse => &thumbnail.coarse,
        };
        self.of_points.fill(|y, gains| dispatch!(cpu.level, _ => colours.map_row(y, gains, #[inline(always)] |place| model.at(place))));
        let points = self.of_points.view();
        if let Some(patches) = &mut self.of_patches {
            patches.fill(|y, gains| dispatch!(cpu.level, _ => points.at(0, y as isize).blur_row(gains)));
        }
    }

    /// For a row of squares of 4×4 samples, in a plane that is halved so often across and down: writes
    /// `scale` times each one's gain twice. The first one's `corner` has an x that is a multiple of eight.
    #[inline(always)]
    pub fn quads(&self, corner: (isize, isize), subsampling: (usize, usize), scale: f32, lanes: &mut [f32]) {
        let view = self.grid.view(self.of_patches.as_ref().unwrap_or(&self.of_points), corner, subsampling);
        let length = (lanes.len() << (subsampling.0 + 1)) >> self.grid as usize;
        let (upper, lower) =
            (view.row(0, length), view.row((3 << subsampling.1) >> self.grid as usize, length));
        // How often a point's width is halved to give a sample's.
        match self.grid as usize - subsampling.0 {
            3 => resample::<1, 4>([upper, lower], scale, lanes),
            2 => resample::<1, 2>([upper, lower], scale, lanes),
            1 => resample::<2, 2>([upper, lower], scale, lanes),
            _ => resample::<4, 2>([upper, lower], scale, lanes),
        }
    }
}

/// Gives so many `LANES` the mean of the two opposite corners of so many `POINTS`.
#[inline(always)]
fn resample<const POINTS: usize, const LANES: usize>(
    [upper, lower]: [&[f32]; 2],
    scale: f32,
    lanes: &mut [f32],
) {
    let points = upper.as_chunks::<POINTS>().0.iter().zip(lower.as_chunks::<POINTS>().0);
    for (lanes, (upper, lower)) in lanes.as_chunks_mut().0.iter_mut().zip(points) {
        *lanes = [(upper[0] + lower[POINTS - 1]) * (0.5 * scale); LANES];
    }
}
