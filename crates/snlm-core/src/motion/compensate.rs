//! Moves a tile of another frame into line with the frame being filtered.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::field::{BLOCK, FRACTION_BITS, MotionField, MotionVector, WINDOW, stagger};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, mul_q15, q15, store};
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::view::{Rect, View};

/// An aligned tile has this many samples more on each side, for the patches at its edge.
pub(crate) const HALO: usize = BLOCK / 2;
/// Takes a tile of up to 240 columns, with its halo and the windows that overhang it.
const STRIDE: usize = 288;
/// Where the tile starts in a line.
pub(crate) const FIRST_COLUMN: usize = LEAD + HALO;
/// Where the tile's halo starts in a line.
const LEAD: usize = WINDOW;
/// More than the windows in a line, and a whole number of vectors.
const WINDOWS: usize = 24;
const PHASES: usize = 1 << FRACTION_BITS;

pub(crate) type AlignedLine = [i16; STRIDE];

/// How a plane is read between its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interpolation {
    Linear,
    Cubic,
}

/// The length of the buffer that [`Compensation::align`] fills for a tile.
pub(crate) fn aligned_length(tile: Rect) -> usize {
    (tile.height.next_multiple_of(BLOCK) + 2 * HALO + 1) * STRIDE
}

/// Addresses aligned lines from the tile's corner.
pub(crate) fn aligned_view(lines: &[AlignedLine]) -> View<'_, i16> {
    View::new(lines.as_flattened(), STRIDE).at(FIRST_COLUMN as isize, HALO as isize)
}

/// At each fraction, the cubic's shares of the three steps between the four samples around a position.
static TAPS: LazyLock<[[i16; 3]; PHASES]> = LazyLock::new(|| {
    // Sharper than Catmull-Rom's 0.5: averaging many frames adds up their blur.
    const SHARPNESS: f32 = 0.75;
    std::array::from_fn(|phase| {
        let t = phase as f32 / PHASES as f32;
        let [before, beyond] = [1.0 - t, -t].map(|side| SHARPNESS * t * (1.0 - t) * side);
        // The shares add up to `t`. Keys' kernel of this sharpness would misplace a slope by up to 1/20 of a sample.
        [before, t - before - beyond, beyond].map(q15)
    })
});

/// A plane of another frame, and the motion that leads to it.
pub(crate) struct Compensation<'a> {
    pub plane: &'a Plane<i16>,
    pub field: &'a MotionField,
    /// How many frames away it is.
    pub steps: usize,
    /// How often the plane is halved against luma, across and down.
    pub subsampling: (usize, usize),
}

impl Compensation<'_> {
    /// Gives the lines of `tile` and its halo, which lie in `buffer`. Its corner is a multiple of 16.
    pub fn align<'b>(
        &self,
        cpu: Cpu,
        interpolation: Interpolation,
        tile: Rect,
        buffer: &'b mut [i16],
    ) -> &'b mut [AlignedLine] {
        // Then no window's row is stored across two cache lines.
        let aligned = buffer[stagger(self.steps).0 * BLOCK..].as_chunks_mut().0;
        let lines = &mut aligned[..tile.height.next_multiple_of(2) + 2 * HALO];
        match interpolation {
            Interpolation::Linear => dispatch!(cpu.level, simd => self.cover::<_, false>(simd, tile, lines)),
            Interpolation::Cubic => dispatch!(cpu.level, simd => self.cover::<_, true>(simd, tile, lines)),
        }
        aligned
    }

    #[inline(always)]
    fn cover<S: Simd, const CUBIC: bool>(&self, simd: S, tile: Rect, lines: &mut [AlignedLine]) {
        let (left, top) = (tile.x as isize - (HALO + LEAD) as isize, tile.y as isize - HALO as isize);
        let end = LEAD + tile.width.next_multiple_of(2) + 2 * HALO;
        // Copies, which the compiler need not read again after each store.
        let Self { plane, field, subsampling, .. } = *self;
        let (source, is_split) = (Source::new(plane, subsampling), field.is_split);
        let (across, down) = stagger(self.steps);
        for y in (-((down * BLOCK) as isize)..lines.len() as isize).step_by(WINDOW) {
            let rows = y.max(0) as usize..lines.len().min((y + WINDOW as isize) as usize);
            let (first, lines) = ((-y).max(0) as usize, &mut lines[rows]);
            field.prefetch(
                (left << subsampling.0, (top + y + (WINDOW + BLOCK) as isize) << subsampling.1),
                STRIDE << subsampling.0,
            );
            let vectors = field.row((top + y + BLOCK as isize) << subsampling.1);
            let (first_column, source) = (LEAD - across * BLOCK, source.for_row(top + y));
            let count = (end - first_column).div_ceil(WINDOW).min(WINDOWS);
            let corner_of = |index: usize| left + (first_column + index * WINDOW) as isize;
            let mut own_vectors = [MotionVector::default(); WINDOWS];
            for (index, vector) in own_vectors[..count].iter_mut().enumerate() {
                *vector = vectors.at((corner_of(index) + BLOCK as isize) << subsampling.0);
            }
            // A loop of its own, which the compiler puts on the vector unit.
            let (mut starts, mut phases) = ([0; WINDOWS], [0; WINDOWS]);
            for index in 0..WINDOWS {
                let x = corner_of(0) as i32 + (index * WINDOW) as i32;
                (starts[index], phases[index]) = source.place(x, own_vectors[index]);
            }
            for index in 0..count {
                let column = (first_column + index * WINDOW).min(STRIDE - WINDOW);
                source.prefetch_below(starts[index], index);
                let window = source.window::<S, CUBIC>(simd, (starts[index], phases[index]));
                // With a known count, the rows are unrolled.
                match lines.first_chunk_mut::<WINDOW>() {
                    Some(lines) => match window.is_whole {
                        (true, true) => window.copy(lines, column),
                        (true, false) if CUBIC => window.predict::<false>(simd, 0, lines, column),
                        (false, true) if CUBIC => window.shift_across(simd, lines, column),
                        _ => window.predict::<true>(simd, 0, lines, column),
                    },
                    None => window.predict::<true>(simd, first.min(BLOCK), lines, column),
                }
            }
            if is_split {
                for (index, vector) in own_vectors[..count].iter().enumerate() {
                    let column = (first_column + index * WINDOW).min(STRIDE - WINDOW);
                    let corner = (corner_of(index), top + y);
                    for (right, below) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                        let centre = |corner: isize, quarter: usize, halvings: usize, stagger: usize| {
                            ((corner + (quarter * BLOCK + BLOCK / 2) as isize) << halvings)
                                + BLOCK as isize / 2
                                - (stagger * BLOCK) as isize
                        };
                        let own = field.at(
                            centre(corner.0, right, subsampling.0, across),
                            centre(corner.1, below, subsampling.1, down),
                        );
                        if own.x.abs_diff(vector.x).max(own.y.abs_diff(vector.y)) >= 4 << subsampling.0
                            && below * BLOCK >= first
                        {
                            let window = source.window::<S, CUBIC>(simd, source.place(corner.0 as i32, own));
                            let lines = lines.get_mut(below * BLOCK - first..).unwrap_or_default();
                            window.predict_quarter(simd, (right, below), lines, column);
                        }
                    }
                }
            }
        }
    }
}

/// Takes a step in sixteenths to a whole sample if it is one sixteenth off. That needs no interpolation.
#[inline(always)]
fn snapped(step: i32) -> i32 {
    if (step + 1) & (PHASES as i32 - 1) <= 2 { (step + 1) & -(PHASES as i32) } else { step }
}

/// The plane that a row of windows is taken from.
#[derive(Clone, Copy)]
struct Source<'a> {
    /// From one sample above and to the left of the row's start.
    samples: View<'a, i16>,
    subsampling: (usize, usize),
    /// The least and the most that a window's corner may be, across and down from the row's start.
    across: (i32, i32),
    down: (i32, i32),
    taps: &'static [[i16; 3]; PHASES],
}

impl<'a> Source<'a> {
    #[inline(always)]
    fn new(plane: &'a Plane<i16>, subsampling: (usize, usize)) -> Self {
        let limits =
            |side: usize| (1 - plane.border as i32, (side + plane.border) as i32 - WINDOW as i32 - 2);
        let (across, down) = (limits(plane.width), limits(plane.height));
        Self { samples: plane.view().at(-1, -1), subsampling, across, down, taps: &TAPS }
    }

    #[inline(always)]
    fn for_row(self, y: isize) -> Self {
        Self {
            samples: self.samples.at(0, y),
            down: (self.down.0 - y as i32, self.down.1 - y as i32),
            ..self
        }
    }

    /// Where the window at `x` comes from: an index from the row's start, and the fractions across and down.
    #[inline(always)]
    fn place(self, x: i32, vector: MotionVector) -> (i32, u32) {
        let Self { samples, subsampling, across, down, .. } = self;
        let (dx, dy) =
            (snapped(i32::from(vector.x) >> subsampling.0), snapped(i32::from(vector.y) >> subsampling.1));
        let x = (x + (dx >> FRACTION_BITS)).max(across.0).min(across.1);
        let y = (dy >> FRACTION_BITS).max(down.0).min(down.1);
        (
            x + y * samples.stride as i32,
            (dx as u32 % PHASES as u32) | (dy as u32 % PHASES as u32) << FRACTION_BITS,
        )
    }

    /// Starts to fetch half of the window below, for the next round. Two windows share its cache lines.
    #[inline(always)]
    fn prefetch_below(self, start: i32, index: usize) {
        let half = (index % 2 * BLOCK) as isize;
        let below =
            self.samples.at(start as isize + WINDOW as isize - 2 * half, WINDOW as isize + 3 + half).ahead();
        (0..BLOCK).for_each(|row| below.fetch(0, row));
    }

    #[inline(always)]
    fn window<S: Simd, const CUBIC: bool>(
        self,
        simd: S,
        (start, phases): (i32, u32),
    ) -> Predictor<'a, S, CUBIC> {
        let (across, down) = (phases as usize % PHASES, phases as usize / PHASES % PHASES);
        Predictor {
            samples: Strided::new(self.samples.at(start as isize, 0)),
            is_whole: (across == 0, down == 0),
            across: Interpolator::new(simd, self.taps, across),
            down: Interpolator::new(simd, self.taps, down),
        }
    }
}

/// A window of the source, with one sample more before it and two after it each way.
struct Predictor<'a, S: Simd, const CUBIC: bool> {
    samples: Strided<'a, { WINDOW + 3 }, { WINDOW + 3 }>,
    /// Across and down: it lies on whole samples, as wherever the picture holds still.
    is_whole: (bool, bool),
    across: Interpolator<S, CUBIC>,
    down: Interpolator<S, CUBIC>,
}

impl<S: Simd, const CUBIC: bool> Predictor<'_, S, CUBIC> {
    #[inline(always)]
    fn row(&self, simd: S, y: usize) -> i16x16<S> {
        let row = self.samples.row(y);
        self.across.apply(load(simd, row, 0), load(simd, row, 1), load(simd, row, 2), load(simd, row, 3))
    }

    #[inline(always)]
    fn copy(&self, lines: &mut [AlignedLine; WINDOW], column: usize) {
        for (y, line) in lines.iter_mut().enumerate() {
            line[column..][..WINDOW].copy_from_slice(&self.samples.row(y + 1)[1..=WINDOW]);
        }
    }

    #[inline(always)]
    fn shift_across(&self, simd: S, lines: &mut [AlignedLine; WINDOW], column: usize) {
        for (y, line) in lines.iter_mut().enumerate() {
            store(self.row(simd, y + 1), line, column);
        }
    }

    #[inline(always)]
    fn row_if<const ACROSS: bool>(&self, simd: S, y: usize) -> i16x16<S> {
        if ACROSS { self.row(simd, y) } else { load(simd, self.samples.row(y), 1) }
    }

    /// Writes the rows from `first` on to `lines` at `column`. It interpolates down, and if asked `ACROSS`.
    #[inline(always)]
    fn predict<const ACROSS: bool>(&self, simd: S, first: usize, lines: &mut [AlignedLine], column: usize) {
        let (a, mut b) = (self.row_if::<ACROSS>(simd, first), self.row_if::<ACROSS>(simd, first + 1));
        let mut c = self.row_if::<ACROSS>(simd, first + 2);
        let (mut before, mut between) = (b - a, c - b);
        for (y, line) in (first..WINDOW).zip(lines) {
            let d = self.row_if::<ACROSS>(simd, y + 3);
            store(self.down.after_steps(b, [before, between, d - c]), line, column);
            (before, between, b, c) = (between, d - c, c, d);
        }
    }

    /// Writes one quarter to `lines`, which start at its first row.
    #[inline(always)]
    fn predict_quarter(
        &self,
        simd: S,
        (right, below): (usize, usize),
        lines: &mut [AlignedLine],
        column: usize,
    ) {
        let first = below.min(1) * BLOCK;
        let (mut a, mut b, mut c) =
            (self.row(simd, first), self.row(simd, first + 1), self.row(simd, first + 2));
        for (y, line) in (first..first + BLOCK).zip(lines) {
            let d = self.row(simd, y + 3);
            let halves = self.down.apply(a, b, c, d).split();
            store(if right == 0 { halves.0 } else { halves.1 }, line, column + right * BLOCK);
            (a, b, c) = (b, c, d);
        }
    }
}

struct Interpolator<S: Simd, const CUBIC: bool>([i16x16<S>; 3]);

impl<S: Simd, const CUBIC: bool> Interpolator<S, CUBIC> {
    #[inline(always)]
    fn new(simd: S, taps: &[[i16; 3]; PHASES], phase: usize) -> Self {
        let [before, after, beyond] =
            if CUBIC { taps[phase] } else { [0, (phase << (15 - FRACTION_BITS)) as i16, 0] };
        Self([i16x16::splat(simd, before), i16x16::splat(simd, after), i16x16::splat(simd, beyond)])
    }

    /// A point between `b` and `c`. Working on steps keeps flat areas exact, and down a column each serves three rows.
    #[inline(always)]
    fn apply(&self, a: i16x16<S>, b: i16x16<S>, c: i16x16<S>, d: i16x16<S>) -> i16x16<S> {
        self.after_steps(b, [b - a, c - b, d - c])
    }

    #[inline(always)]
    fn after_steps(&self, b: i16x16<S>, [before, between, beyond]: [i16x16<S>; 3]) -> i16x16<S> {
        let linear = b + mul_q15(between, self.0[1]);
        if CUBIC { linear + (mul_q15(before, self.0[0]) + mul_q15(beyond, self.0[2])) } else { linear }
    }
}
