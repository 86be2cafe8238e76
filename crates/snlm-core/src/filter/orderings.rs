//! The orderings of the axes. Video's passes in space run x then y, or the mean of that and y then x.

use std::cell::RefCell;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{MAX_I16_LANES, blend, load, q15, store};
use crate::dsp::plane::{Buffer, Plane};
use crate::dsp::prefetch::Ahead;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::{Tile, even_tile_height};
use crate::dsp::view::{Rect, View};
use crate::filter::blocks::Blocks;
use crate::filter::cells::{CELLS, QUAD, STRIP, bands_by_place, filtered_channels, prefetch_row};
use crate::filter::pass::{PassScratch, StripOutput, StripPass};
use crate::filter::patchlift::{CellPatch, Falloff, Neighbour, StripWeights, tap_of_width};
use crate::filter::temporal::spread_over_cells;
use crate::settings::Kernel;

/// The rows of a band, unless a later stage needs more.
pub(crate) const PASS_ROWS: usize = 96;
/// Rows of cells between a prefetch and the row being averaged.
const AHEAD: isize = 6;

/// The constants of the spatial passes.
#[derive(Clone, Debug)]
pub(crate) struct SpatialParams {
    /// The distances searched on each side, ascending.
    pub offsets: Vec<usize>,
    /// For an ordering's first and second pass.
    pub falloffs: [Falloff; 2],
    pub kernel: Kernel,
    /// In samples, along the line searched.
    pub patch_radius: usize,
    /// The weight of the guide's squared difference in the distance.
    pub guide: f32,
    /// Y then x is run too, for twice the work.
    pub has_both_orders: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Axis {
    X,
    Y,
}

impl SpatialParams {
    fn patch(&self, axis: Axis) -> CellPatch {
        let taps = |radius: usize| -> Vec<f32> {
            // A Gaussian halves at the patch's ends.
            let tap =
                |index: usize| tap_of_width(self.kernel, index.abs_diff(radius), radius.max(1) as f64) as f32;
            (0..=2 * radius).map(tap).collect()
        };
        match (self.patch_radius / 2, axis) {
            (1, _) => CellPatch::Square { middle: 1.0 / taps(1)[0] },
            (radius, Axis::X) => CellPatch::Taps { across: taps(radius), down: taps(1) },
            (radius, Axis::Y) => CellPatch::Taps { across: taps(1), down: taps(radius) },
        }
    }

    /// How far a pass reads along its axis, in whole cells.
    fn reach(&self) -> usize {
        self.offsets.last().map_or(0, |last| last.next_multiple_of(2)) + self.patch(Axis::X).reach().0
    }

    /// The columns of a strip, on the left and on the right, that hold no valid result.
    pub fn margins(&self) -> (usize, usize) {
        let (x, y) = (self.patch(Axis::X), self.patch(Axis::Y));
        (
            (y.warm_up() + self.reach()).max(x.reach().0 + self.reach() + y.reach().0),
            self.reach().max(y.reach().0),
        )
    }

    /// How many rows above and below a tile are read.
    pub fn rows_around(&self) -> usize {
        self.reach() + 2
    }

    /// How far around a tile its planes are read.
    pub fn border(&self) -> usize {
        self.margins().0 + self.rows_around()
    }
}

/// Samples and their noise, addressed from a tile's corner.
#[derive(Clone, Copy)]
struct TileInput<'a, const C: usize> {
    channels: [View<'a, i16>; C],
    /// Of each cell.
    variance: View<'a, f32>,
}

/// Starts to fetch the samples of a row of cells.
#[inline(always)]
fn prefetch_cells(samples: Ahead, row: isize) {
    prefetch_row(samples, 2 * row);
    prefetch_row(samples, 2 * row + 1);
}

impl<const C: usize> TileInput<'_, C> {
    /// Starts to fetch a row of cells.
    fn prefetch(&self, row: isize) {
        self.channels.iter().for_each(|channel| prefetch_cells(channel.ahead(), row));
    }

    /// Both coordinates are even.
    fn at(&self, x: isize, y: isize) -> Self {
        Self { channels: self.channels.map(|view| view.at(x, y)), variance: self.variance.at(x / 2, y / 2) }
    }
}

#[derive(Default)]
struct OrderingScratch {
    variances: Buffer<f32>,
    /// With what lies between an ordering's two passes.
    passes: (PassScratch, StripOutput),
    results: [StripOutput; 2],
}

thread_local!(static SCRATCH: RefCell<OrderingScratch> = RefCell::default());

/// The spatial passes over one group of channels.
pub(crate) struct SpatialOrderings<'a, const C: usize> {
    pub cpu: Cpu,
    pub params: &'a SpatialParams,
    pub channels: [View<'a, i16>; C],
    /// The noise variance of each quad.
    pub variance: View<'a, f32>,
    /// Each channel's variance, as a multiple of the quad's.
    pub variances: [f32; C],
    /// A factor on the variance, which allows for noise with large speckles.
    pub coarseness: f32,
    /// If given, tiles without any of these blocks are only copied.
    pub wanted: Option<&'a Blocks<bool>>,
}

impl<const C: usize> SpatialOrderings<'_, C> {
    /// `left` gets the variance that x then y leaves of white noise, in the cells of the tiles that are filtered.
    pub fn run(&self, planes: &mut [Plane<i16>], left: Option<&mut Plane<f32>>) {
        let height = even_tile_height(planes[0].height, PASS_ROWS);
        let mut cells = left.into_iter().flat_map(|plane| plane.bands(height / 2));
        let bands = bands_by_place(&mut *planes, height).map(move |tiles| (tiles, cells.next()));
        bands.run_tasks(|(mut tiles, cells)| self.band(&mut tiles, cells));
        planes.iter_mut().for_each(Plane::mirror_rows);
    }

    /// The same for one band.
    pub fn band(&self, tiles: &mut [Tile<i16>], mut cells: Option<Tile<f32>>) {
        let (left, right) = self.params.margins();
        let width = STRIP - left - right;
        for x in tiles[0].starts(width) {
            tiles.iter_mut().for_each(|tile| tile.slide_to(x, width));
            cells.iter_mut().for_each(|cells| cells.slide_to(x / 2, width / 2));
            SCRATCH.with_borrow_mut(|scratch| self.tile(tiles, cells.as_mut(), scratch));
        }
        tiles.iter_mut().for_each(Tile::mirror_ends);
    }

    /// The variance of each cell that a tile's passes read, from the tile's corner.
    fn cell_variances<'b>(&self, rect: Rect, buffer: &'b mut Buffer<f32>) -> View<'b, f32> {
        const STRIDE: usize = CELLS + 2;
        let (left, around) = (self.params.margins().0 as isize, self.params.rows_around());
        let (x, y) = (rect.x as isize - left, rect.y as isize - around as isize);
        let cells = buffer.take((rect.height.div_ceil(2) + around) * STRIDE);
        let quads = self.variance.at(x.div_euclid(QUAD as isize), 0);
        // For the next tile.
        let (upcoming, bytes) =
            (quads.at(rect.width as isize / QUAD as isize, 0).ahead(), STRIP / QUAD * size_of::<f32>());
        dispatch!(self.cpu.level, _ => for (row, cells) in (y / 2..).zip(cells.as_chunks_mut::<STRIDE>().0) {
            upcoming.fetch_row(row.div_euclid(2), bytes);
            spread_over_cells(quads.row(row.div_euclid(2), STRIDE / 2), cells);
        });
        View::new(cells, STRIDE).at((x.rem_euclid(QUAD as isize) + left) / 2, around as isize / 2)
    }

    fn tile(&self, tiles: &mut [Tile<i16>], cells: Option<&mut Tile<f32>>, scratch: &mut OrderingScratch) {
        let (rect, OrderingScratch { variances, passes, results: [xy, yx] }) = (tiles[0].rect, scratch);
        let channels = self.channels.map(|channel| channel.at(rect.x as isize, rect.y as isize));
        if self.wanted.is_some_and(|blocks| !blocks.touches(rect)) {
            return tiles.iter_mut().zip(channels).for_each(|(tile, samples)| tile.copy_from(samples));
        }
        let input = TileInput { channels, variance: self.cell_variances(rect, variances) };
        let (xy, left) = self.ordering(input, [Axis::X, Axis::Y], cells.is_some(), tiles, passes, xy);
        cells.into_iter().for_each(|cells| cells.copy_from(left));
        if !self.params.has_both_orders {
            return tiles.iter_mut().zip(xy).for_each(|(tile, samples)| tile.copy_from(samples));
        }
        let (yx, _) = self.ordering(input, [Axis::Y, Axis::X], false, tiles, passes, yx);
        for (channel, tile) in tiles.iter_mut().enumerate() {
            dispatch!(self.cpu.level, simd => write_mean(simd, xy[channel], yx[channel], tile));
        }
    }

    /// `targets` will be written afterwards. The variance is meaningless unless it `is_tracked`.
    fn ordering<'s>(
        &self,
        input: TileInput<C>,
        [first, second]: [Axis; 2],
        is_tracked: bool,
        targets: &[Tile<i16>],
        (pass, between): &mut (PassScratch, StripOutput),
        result: &'s mut StripOutput,
    ) -> ([View<'s, i16>; 2], View<'s, f32>) {
        let Rect { width, height, .. } = targets[0].rect;
        let (left, right) = self.params.margins();
        let size = ((left + width + right).next_multiple_of(MAX_I16_LANES), height.next_multiple_of(2));
        let above = if second == Axis::Y { self.params.reach() } else { 2 };
        let mut halfway = input.at(-(left as isize), -(above as isize));
        let source = halfway;
        // The second ordering finds its input in the cache.
        let fetch_input = |row| {
            if first == Axis::X {
                source.prefetch(row + AHEAD)
            }
        };
        let (samples, variance) =
            self.pass(source, (first, 0, true), (size.0, size.1 + 2 * above), &fetch_input, pass, between);
        halfway.channels[..filtered_channels(C)].copy_from_slice(&samples[..filtered_channels(C)]);
        halfway.variance = variance;
        let fetch_targets =
            |row: isize| targets.iter().for_each(|tile| prefetch_cells(tile.ahead(), row.max(0)));
        let (samples, variance) = self.pass(
            halfway.at(0, above as isize),
            (second, 1, is_tracked),
            size,
            &fetch_targets,
            pass,
            result,
        );
        (samples.map(|view| view.at(left as isize, 0)), variance.at(left as isize / 2, 0))
    }

    fn pass<'o>(
        &self,
        input: TileInput<C>,
        (axis, place, tracks_variance): (Axis, usize, bool),
        (width, height): (usize, usize),
        prefetch: &dyn Fn(isize),
        scratch: &mut PassScratch,
        output: &'o mut StripOutput,
    ) -> ([View<'o, i16>; 2], View<'o, f32>) {
        let step = if axis == Axis::X { (1, 0) } else { (0, 1) };
        let neighbour =
            |&steps: &usize| Neighbour { x: steps as isize * step.0, y: steps as isize * step.1, steps };
        let neighbours: Vec<_> = self.params.offsets.iter().map(neighbour).collect();
        let Falloff { tolerance, softness, per_step } = self.params.falloffs[place];
        let weights = StripWeights {
            channels: input.channels,
            shares: std::array::from_fn(|channel| {
                let is_guide = channel >= filtered_channels(C);
                let share = if is_guide { self.params.guide } else { 1.0 / filtered_channels(C) as f32 };
                share / self.variances[channel]
            }),
            patch: &self.params.patch(axis),
            falloff: Falloff {
                tolerance: tolerance * self.coarseness,
                softness: softness * self.coarseness,
                per_step,
            },
            width,
        };
        let pass = StripPass {
            weights,
            neighbours: &neighbours,
            variance: input.variance,
            tracks_variance,
            height,
            prefetch,
        };
        pass.run(self.cpu, scratch, output)
    }
}

#[inline(always)]
fn write_mean<S: Simd>(simd: S, xy: View<i16>, yx: View<i16>, tile: &mut Tile<i16>) {
    let (half, vectors) = (S::i16s::splat(simd, q15(0.5)), tile.rect.width.div_ceil(S::i16s::LEN));
    let mut line = [0; STRIP];
    for y in 0..tile.rect.height {
        let (xy, yx) = (xy.row(y as isize, STRIP), yx.row(y as isize, STRIP));
        for vector in 0..vectors {
            let x = vector * S::i16s::LEN;
            store(blend(load(simd, yx, x), load(simd, xy, x), half), &mut line, x);
        }
        let row = tile.row(y);
        row.copy_from_slice(&line[..row.len()]);
    }
}

/// Every order in which the first `axes` axes can be taken.
pub(crate) fn all_orderings(axes: usize) -> &'static [&'static [usize]] {
    match axes {
        0 => &[&[]],
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[1, 0, 2], &[0, 2, 1], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    }
}
