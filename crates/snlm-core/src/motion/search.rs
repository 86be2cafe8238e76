//! Block matching, from the coarsest scale of a pyramid to the finest.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::cost::{CROSS, HERE, Offset, Surroundings, WindowMatcher, lighting_change};
use super::field::{BLOCK, BLOCK_BITS, FRACTION_BITS, MotionField, MotionVector, WINDOW, stagger};
use super::lighting::Lighting;
use super::smooth::{Match, smooth};
use super::subsample::{BATCH, SubsampleFits};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::load;
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::threads::Tasks;

/// Rows of windows in one task. A window takes hints from those before it in its own task only.
const BAND: usize = 6;
/// The radius of the full search at the coarsest scale, in its samples.
const FULL_SEARCH_RADIUS: isize = 5;

// The vector of least cost fits the noise too, and that noise then survives the averaging. So a new
// candidate's cost is multiplied by a penalty. Being ratios, the penalties need no noise level.

/// For a candidate of the full search. It is the largest, since the best of many wins by chance most often.
const FULL_SEARCH_PENALTY: f32 = 1.3;
/// For a neighbouring window's vector.
const NEIGHBOUR_PENALTY: f32 = 1.03;
/// For a step of one sample from the best vector so far.
const STEP_PENALTY: f32 = 1.12;
/// Without the blur, most of a cost is fine noise, which sways the sub-sample fit little.
const UNBLURRED_DOUBT: f32 = 0.35;
/// A prediction is even where the vectors around differ from its own by less.
const EVEN_SIXTEENTHS: u16 = 20;
/// What a vector that is not searched counts for when the field is smoothed.
const EVEN_CURVATURE: [f32; 3] = [1.0, 1.0, 0.0];

/// A search from one frame into another.
pub(crate) struct MotionSearch<'a> {
    pub cpu: Cpu,
    /// How many frames apart the two are.
    pub steps: usize,
    /// From the one frame to the other.
    pub lighting: Lighting,
    /// Every other row of the finest scale is left out.
    pub skips_rows: bool,
    /// The scales are those of a [`super::Pyramid`]. A draft has little noise to blur, and its luma is its only scale.
    pub is_blurred: bool,
    pub from: &'a [Plane<i16>],
    pub to: &'a [Plane<i16>],
}

impl MotionSearch<'_> {
    /// Searches every scale of the pyramid, without a prediction.
    pub fn full(&self) -> MotionField {
        let coarsest = self.from.len() - 1;
        (0..=coarsest).rev().fold(MotionField::still(), |prediction, index| {
            self.scale(index, &prediction, if index == coarsest { FULL_SEARCH_RADIUS } else { 0 }, false)
        })
    }

    /// Searches the finest scale only, around a prediction.
    pub fn refine(&self, prediction: &MotionField) -> MotionField {
        self.scale(0, prediction, 0, false)
    }

    /// The same only where the prediction differs from place to place. Elsewhere it is the reverse of a search's
    /// result, and as good as that.
    pub fn mend(&self, prediction: &MotionField) -> MotionField {
        self.scale(0, prediction, 0, true)
    }

    fn scale(
        &self,
        halvings: usize,
        prediction: &MotionField,
        radius: isize,
        trusts_even: bool,
    ) -> MotionField {
        let (from, to) = (&self.from[halvings], &self.to[halvings]);
        // At the smallest scales, every block is searched.
        let is_small = halvings >= 2 && halvings + 2 >= self.from.len();
        let (group, searched) = if is_small { (1, (0, 0)) } else { (2, stagger(self.steps)) };
        let corners = |side: usize, searched: usize| -> Vec<_> {
            let blocks = side.div_ceil(BLOCK);
            let corner =
                |first: usize| ((first + searched).min(blocks - 1) * BLOCK) as isize - BLOCK as isize / 2;
            (0..blocks).step_by(group).map(corner).collect()
        };
        let scale = ScaleSearch {
            from,
            to,
            halvings,
            prediction,
            radius,
            trusts_even,
            doubt: if self.is_blurred { 1.0 } else { UNBLURRED_DOUBT },
            lefts: corners(from.width, searched.0),
            tops: corners(from.height, searched.1),
            lighting: self.lighting,
        };
        let (columns, rows) = (scale.lefts.len(), scale.tops.len());
        let mut matches = vec![Match::default(); columns * rows];
        matches.chunks_mut(BAND * columns).zip(scale.tops.chunks(BAND)).run_tasks(|(matches, tops)| {
            if halvings == 0 && self.skips_rows {
                dispatch!(self.cpu.level, simd => scale.band::<_, { WINDOW / 2 }>(simd, tops, matches));
            } else {
                dispatch!(self.cpu.level, simd => scale.band::<_, WINDOW>(simd, tops, matches));
            }
        });
        if group > 1 {
            smooth(self.cpu, &mut matches, columns, scale.unit());
        }
        MotionField {
            block_bits: BLOCK_BITS + halvings + group.ilog2() as usize,
            columns,
            rows,
            vectors: matches.iter().map(|found| found.vector).collect(),
            is_split: false,
        }
    }
}

struct ScaleSearch<'a> {
    from: &'a Plane<i16>,
    to: &'a Plane<i16>,
    halvings: usize,
    prediction: &'a MotionField,
    radius: isize,
    trusts_even: bool,
    /// As in [`SubsampleFits`].
    doubt: f32,
    /// The corners of the windows.
    lefts: Vec<isize>,
    tops: Vec<isize>,
    lighting: Lighting,
}

impl ScaleSearch<'_> {
    /// Sixteenths of a luma sample in a sample of this scale.
    fn unit(&self) -> f32 {
        (1 << (FRACTION_BITS + self.halvings)) as f32
    }

    /// Writes the predictions for the row of windows at `top`, with one more at each end.
    #[inline(always)]
    fn predict(&self, top: isize, vectors: &mut [MotionVector]) {
        let (row, last) = (self.prediction.row((top + BLOCK as isize) << self.halvings), self.lefts.len());
        for (vector, left) in vectors[1..].iter_mut().zip(&self.lefts) {
            *vector = row.at((left + BLOCK as isize) << self.halvings);
        }
        (vectors[0], vectors[last + 1]) = (vectors[1], vectors[last]);
    }

    #[inline(always)]
    fn band<S: Simd, const ROWS: usize>(&self, simd: S, tops: &[isize], found: &mut [Match]) {
        let (columns, mut fits) = (self.lefts.len(), SubsampleFits::new(self.unit(), self.doubt));
        let [mut above, mut level, mut below] = [(); 3].map(|()| vec![MotionVector::default(); columns + 2]);
        self.predict(tops[0] - WINDOW as isize, &mut above);
        let mut searched = Vec::with_capacity(columns);
        for (&top, found) in tops.iter().zip(found.chunks_exact_mut(columns)) {
            self.predict(top, &mut level);
            self.predict(top + WINDOW as isize, &mut below);
            let around =
                |level: &[MotionVector], at: usize| [level[at], above[at + 1], level[at + 2], below[at + 1]];
            searched.clear();
            searched.extend(0..columns);
            if self.trusts_even {
                searched.retain(|&at| !is_even(level[at + 1], around(&level, at)));
                for (found, &vector) in found.iter_mut().zip(&level[1..]) {
                    *found = Match { vector, curvature: EVEN_CURVATURE };
                }
            }
            for (batch, places) in searched.chunks(BATCH).enumerate() {
                for (slot, &at) in places.iter().enumerate() {
                    if let Some(&next) = searched.get(batch * BATCH + slot + 2) {
                        self.prefetch_window((self.lefts[next], top), level[next + 1]);
                    }
                    let window = self.window::<S, ROWS>(simd, (self.lefts[at], top));
                    let (whole, costs, expected) =
                        self.descend(simd, &window, level[at + 1], around(&level, at));
                    fits.set(slot, whole, costs, expected);
                    // A hint for the next window.
                    level[at + 1] = MotionVector::of_whole(whole, self.halvings);
                }
                places.iter().zip(fits.solve()).for_each(|(&at, fitted)| found[at] = fitted);
            }
            above[1..].iter_mut().zip(&*found).for_each(|(hint, found)| *hint = found.vector);
        }
    }

    #[inline(always)]
    fn prefetch_window(&self, (left, top): Offset, vector: MotionVector) {
        let (across, down) = vector.rounded((self.halvings, self.halvings));
        for (plane, x, y) in [(self.from, left, top), (self.to, left + across, top + down)] {
            let rows = plane.view().at(x - 1, y).ahead();
            for line in 0..=WINDOW {
                rows.fetch(0, line);
                rows.fetch((WINDOW + 1) * size_of::<i16>(), line);
            }
        }
    }

    #[inline(always)]
    fn window<S: Simd, const ROWS: usize>(&self, simd: S, (left, top): Offset) -> WindowMatcher<'_, S, ROWS> {
        let reach = self.to.border as isize - 1;
        let last = |side: usize| side as isize + reach - WINDOW as isize;
        WindowMatcher {
            own: self.with_lighting(simd, Strided::new(self.from.view().at(left, top))),
            other: self.to.view().at(left, top),
            lowest: (-reach - left, -reach - top),
            highest: (last(self.to.width) - left, last(self.to.height) - top),
        }
    }

    /// A window as it would look in the other frame's lighting.
    #[inline(always)]
    fn with_lighting<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        window: Strided<WINDOW, WINDOW>,
    ) -> [i16x16<S>; ROWS] {
        let mut rows = [lighting_change(simd, self.lighting, window); ROWS];
        for (y, row) in rows.iter_mut().enumerate() {
            *row += load::<S, i16x16<S>>(simd, window.row(y * (WINDOW / ROWS)), 0);
        }
        rows
    }

    /// The best whole offset, the costs around it, and the vector that led there.
    #[inline(always)]
    fn descend<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        window: &WindowMatcher<S, ROWS>,
        prediction: MotionVector,
        [a, b, c, d]: [MotionVector; 4],
    ) -> (Offset, Surroundings, MotionVector) {
        let scale = (self.halvings, self.halvings);
        let start = window.allowed(prediction.rounded(scale));
        let mut costs = window.cross(simd, start);

        let (mut best, mut prior, mut tried) = (start, prediction, start);
        let mut score = costs[HERE].min(costs[lowest_side(&costs)] * STEP_PENALTY);
        for (candidate, penalty) in [
            (MotionVector::default(), 1.0),
            (a, NEIGHBOUR_PENALTY),
            (b, NEIGHBOUR_PENALTY),
            (c, NEIGHBOUR_PENALTY),
            (d, NEIGHBOUR_PENALTY),
        ] {
            let offset = candidate.rounded(scale);
            if (offset.0.abs_diff(start.0) + offset.1.abs_diff(start.1) > 1) & (offset != tried) {
                tried = offset;
                let offset = window.allowed(offset);
                let cost = window.cost(simd, offset) * penalty;
                if cost < score {
                    (best, score, prior) = (offset, cost, candidate);
                }
            }
        }
        if self.radius > 0 {
            for y in -self.radius..=self.radius {
                for x in -self.radius..=self.radius {
                    let offset = window.allowed((x, y));
                    let cost = window.cost(simd, offset) * FULL_SEARCH_PENALTY;
                    if cost < score {
                        (best, score) = (offset, cost);
                    }
                }
            }
        }

        let mut centre = start;
        for _ in 0..4 {
            if best == centre {
                let side = lowest_side(&costs);
                if costs[side] * STEP_PENALTY >= costs[HERE] {
                    break;
                }
                best = window.allowed((centre.0 + CROSS[side].0, centre.1 + CROSS[side].1));
            }
            (centre, costs) = (best, window.cross(simd, best));
        }
        let [left, right, above, below, here] = costs;
        let towards = |before: f32, after: f32| if before < after { -1 } else { 1 };
        let corner = window.cost(simd, (centre.0 + towards(left, right), centre.1 + towards(above, below)));
        (centre, [left, right, above, below, here, corner], prior)
    }
}

#[inline(always)]
fn is_even(own: MotionVector, around: [MotionVector; 4]) -> bool {
    let step = |other: MotionVector| other.x.abs_diff(own.x).max(other.y.abs_diff(own.y));
    around.into_iter().map(step).fold(0, u16::max) < EVEN_SIXTEENTHS
}

#[inline(always)]
fn lowest_side(costs: &[f32; 5]) -> usize {
    let (across, down) = (usize::from(costs[1] < costs[0]), 2 + usize::from(costs[3] < costs[2]));
    std::hint::select_unpredictable(costs[down] < costs[across], down, across)
}
