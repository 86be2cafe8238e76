//! Moves a tile of another frame into line with the frame being filtered.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::field::{FRACTION_BITS, MotionField, MotionVector};
use super::layout::{BLOCK, WINDOW, stagger};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, mul_q15, q15, store};
use crate::dsp::plane::{Plane, Rect, View};
use crate::dsp::prefetch::prefetch;
use crate::dsp::strided::Strided;

/// An aligned tile has this many samples more on each side, for the patches at its edge.
pub(crate) const HALO: usize = BLOCK / 2;
/// Takes a tile of up to 240 columns, with its halo and the windows that overhang it.
const STRIDE: usize = 288;
/// Where the tile's halo starts in a line.
const LEAD: usize = WINDOW;
const PHASES: usize = 1 << FRACTION_BITS;

type Line = [i16; STRIDE];

/// How a plane is read between its samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interpolation {
    Linear,
    Cubic,
}

/// The length of the buffer that [`Compensation::align`] fills for a tile.
pub(crate) fn aligned_length(tile: Rect) -> usize {
    (tile.height.next_multiple_of(2) + 2 * HALO + 1) * STRIDE
}

/// Addresses such a buffer from the tile's corner.
pub(crate) fn aligned_view(aligned: &[i16]) -> View<'_, i16> {
    View::new(aligned, STRIDE).at((LEAD + HALO) as isize, HALO as isize)
}

/// At each fraction, the cubic's shares of the three steps between the four samples around a position.
static TAPS: LazyLock<[[i16; 3]; PHASES]> = LazyLock::new(|| {
    // Sharper than Catmull-Rom's -0.5: averaging many frames adds up their blur.
    let sharpness: f32 = -0.75;
    let outer = |t: f32| sharpness * t * (1.0 - t) * (1.0 - t);
    let inner = |t: f32| ((sharpness + 2.0) * t - sharpness - 3.0) * t * t + 1.0;
    std::array::from_fn(|phase| {
        let t = phase as f32 / PHASES as f32;
        [-outer(t), inner(1.0 - t) + outer(1.0 - t), outer(1.0 - t)].map(q15)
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
    /// Fills `aligned` for `tile`, whose corner lies on a multiple of 16.
    pub fn align(&self, cpu: Cpu, interpolation: Interpolation, tile: Rect, aligned: &mut [i16]) {
        let lines = &mut aligned.as_chunks_mut().0[..tile.height.next_multiple_of(2) + 2 * HALO];
        match interpolation {
            Interpolation::Linear => dispatch!(cpu.level, simd => self.cover::<_, false>(simd, tile, lines)),
            Interpolation::Cubic => dispatch!(cpu.level, simd => self.cover::<_, true>(simd, tile, lines)),
        }
    }

    #[inline(always)]
    fn cover<S: Simd, const CUBIC: bool>(&self, simd: S, tile: Rect, lines: &mut [Line]) {
        let (left, top) = (tile.x as isize - (HALO + LEAD) as isize, tile.y as isize - HALO as isize);
        let (end, taps) = (LEAD + tile.width.next_multiple_of(2) + 2 * HALO, &*TAPS);
        let (across, down) = stagger(self.steps);
        for y in (-((down * BLOCK) as isize)..lines.len() as isize).step_by(WINDOW) {
            let rows = y.max(0) as usize..lines.len().min((y + WINDOW as isize) as usize);
            let (first, lines) = ((-y).max(0) as usize, &mut lines[rows]);
            self.field.prefetch(
                (left << self.subsampling.0, (top + y + (WINDOW + BLOCK) as isize) << self.subsampling.1),
                STRIDE << self.subsampling.0,
            );
            for column in (LEAD - across * BLOCK..end).step_by(WINDOW) {
                let corner = (left + column as isize, top + y);
                let vector = self.field.at(
                    (corner.0 + BLOCK as isize) << self.subsampling.0,
                    (corner.1 + BLOCK as isize) << self.subsampling.1,
                );
                let window = self.window::<S, CUBIC>(simd, taps, corner, vector);
                let column = column.min(STRIDE - WINDOW);
                // With a known count, the rows are unrolled.
                match lines.first_chunk_mut::<WINDOW>() {
                    Some(lines) if window.is_whole => window.copy(lines, column),
                    Some(lines) => window.predict(simd, 0, lines, column),
                    None => window.predict(simd, first.min(BLOCK), lines, column),
                }
                if self.field.is_split {
                    for (right, below) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                        let centre = |corner: isize, quarter: usize, halvings: usize, stagger: usize| {
                            ((corner + (quarter * BLOCK + BLOCK / 2) as isize) << halvings)
                                + BLOCK as isize / 2
                                - (stagger * BLOCK) as isize
                        };
                        let own = self.field.at(
                            centre(corner.0, right, self.subsampling.0, across),
                            centre(corner.1, below, self.subsampling.1, down),
                        );
                        if own.x.abs_diff(vector.x).max(own.y.abs_diff(vector.y)) >= 4 << self.subsampling.0
                            && below * BLOCK >= first
                        {
                            let window = self.window::<S, CUBIC>(simd, taps, corner, own);
                            let lines = lines.get_mut(below * BLOCK - first..).unwrap_or_default();
                            window.predict_quarter(simd, (right, below), lines, column);
                        }
                    }
                }
            }
        }
    }

    /// Where the window with this corner comes from.
    #[inline(always)]
    fn window<S: Simd, const CUBIC: bool>(
        &self,
        simd: S,
        taps: &[[i16; 3]; PHASES],
        (x, y): (isize, isize),
        vector: MotionVector,
    ) -> Predictor<'_, S, CUBIC> {
        let (across, down) = self.subsampling;
        let (dx, dy) = (vector.x as isize >> across, vector.y as isize >> down);
        let border = self.plane.border as isize;
        let inside = |start: isize, side: usize| {
            start.max(1 - border).min(side as isize + border - WINDOW as isize - 2)
        };
        let (x, y) = (
            inside(x + (dx >> FRACTION_BITS), self.plane.width),
            inside(y + (dy >> FRACTION_BITS), self.plane.height),
        );
        let corner = self.plane.view().at(x - 1, y - 1);
        if x & WINDOW as isize == 0 {
            // The window below, for the next round; two windows share a cache line.
            let first = corner.index(WINDOW as isize, WINDOW as isize + 3);
            for row in 0..WINDOW {
                prefetch(corner.data, first + row * corner.stride);
            }
        }
        Predictor {
            samples: Strided::new(corner),
            is_whole: (dx | dy) & (PHASES as isize - 1) == 0,
            across: Interpolator::new(simd, taps, dx as usize % PHASES),
            down: Interpolator::new(simd, taps, dy as usize % PHASES),
        }
    }
}

/// A window of the source, with one sample more before it and two after it each way.
struct Predictor<'a, S: Simd, const CUBIC: bool> {
    samples: Strided<'a, { WINDOW + 3 }, { WINDOW + 3 }>,
    /// It lies on whole samples, as wherever the picture holds still.
    is_whole: bool,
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
    fn copy(&self, lines: &mut [Line; WINDOW], column: usize) {
        for (y, line) in lines.iter_mut().enumerate() {
            line[column..][..WINDOW].copy_from_slice(&self.samples.row(y + 1)[1..=WINDOW]);
        }
    }

    /// Writes the rows from `first` on to `lines` at `column`.
    #[inline(always)]
    fn predict(&self, simd: S, first: usize, lines: &mut [Line], column: usize) {
        let (a, mut b, mut c) = (self.row(simd, first), self.row(simd, first + 1), self.row(simd, first + 2));
        let (mut before, mut between) = (b - a, c - b);
        for (y, line) in (first..WINDOW).zip(lines) {
            let d = self.row(simd, y + 3);
            store(self.down.after_steps(b, [before, between, d - c]), line, column);
            (before, between, b, c) = (between, d - c, c, d);
        }
    }

    /// Writes one quarter to `lines`, which start at its first row.
    #[inline(always)]
    fn predict_quarter(&self, simd: S, (right, below): (usize, usize), lines: &mut [Line], column: usize) {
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
