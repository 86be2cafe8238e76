//! Block matching, from the coarsest scale of a pyramid to the finest.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::cost::{CROSS, HERE, Offset, WindowMatcher, lighting_change};
use super::field::{BLOCK, BLOCK_BITS, FRACTION_BITS, MotionField, MotionVector, WINDOW, stagger};
use super::lighting::Lighting;
use super::smooth::{Match, smooth};
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{load, nearest};
use crate::dsp::plane::Plane;
use crate::dsp::strided::Strided;
use crate::dsp::threads::Tasks;

/// Rows of blocks in one task. A window takes hints from those before it in its own task only.
const BAND: usize = 8;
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
/// The ridge, as a share of the cost, that draws the sub-sample fit towards the predicted vector.
const SUBPIXEL_RIDGE: f32 = 0.3;
/// Without the blur, most of a cost is fine noise, which sways the fit little.
const UNBLURRED_DOUBT: f32 = 0.35;
/// The limit on |xy| / √(xx yy) in the fitted quadratic, which keeps it positive definite.
const MOST_CROSS_TERM: f32 = 0.9;
/// A prediction is even where the vectors around differ from its own by less.
const EVEN_SIXTEENTHS: u16 = 4;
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
    /// The scales of a [`super::Pyramid`]. A draft has little noise to blur, and its luma is its only scale.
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
        let scale = ScaleSearch {
            from,
            to,
            halvings,
            prediction,
            radius,
            trusts_even,
            doubt: if self.from.len() == 1 { UNBLURRED_DOUBT } else { 1.0 },
            group,
            searched,
            lighting: self.lighting,
        };
        let (columns, rows) = (from.width.div_ceil(BLOCK), from.height.div_ceil(BLOCK));
        let per_row = columns.div_ceil(group);
        let mut matches = vec![Match::default(); per_row * rows.div_ceil(group)];
        matches.chunks_mut(BAND / group * per_row).enumerate().run_tasks(|(band, matches)| {
            if halvings == 0 && self.skips_rows {
                dispatch!(self.cpu.level, simd => scale.band::<_, { WINDOW / 2 }>(simd, band * BAND, (columns, rows), matches));
            } else {
                dispatch!(self.cpu.level, simd => scale.band::<_, WINDOW>(simd, band * BAND, (columns, rows), matches));
            }
        });
        if group > 1 {
            smooth(self.cpu, &mut matches, per_row, (1 << (FRACTION_BITS + halvings)) as f32);
        }
        MotionField {
            block_bits: BLOCK_BITS + halvings + group.ilog2() as usize,
            columns: per_row,
            rows: rows.div_ceil(group),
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
    /// The share of a cost that measures how far noise sways the sub-sample fit.
    doubt: f32,
    /// The side of a group of blocks that share a vector, and the place of the one searched.
    group: usize,
    searched: (usize, usize),
    lighting: Lighting,
}

impl ScaleSearch<'_> {
    #[inline(always)]
    fn band<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        first_row: usize,
        (columns, rows): (usize, usize),
        found: &mut [Match],
    ) {
        let (from, to, reach) = (self.from.view(), self.to.view(), self.to.border as isize - 1);
        let last = (
            self.to.width as isize + reach - WINDOW as isize,
            self.to.height as isize + reach - WINDOW as isize,
        );
        let span = (WINDOW << self.halvings) as isize;
        let (group, searched, per_row) = (self.group, self.searched, columns.div_ceil(self.group));
        let mut above: &[Match] = &[];
        for (row, found) in (first_row..).step_by(group).zip(found.chunks_exact_mut(per_row)) {
            let mut before = None;
            for (index, found) in found.iter_mut().enumerate() {
                let column = index * group;
                let corner = |index: usize| (index * BLOCK) as isize - BLOCK as isize / 2;
                let (left, top) = (
                    corner((column + searched.0).min(columns - 1)),
                    corner((row + searched.1).min(rows - 1)),
                );
                let (x, y) =
                    ((left + BLOCK as isize) << self.halvings, (top + BLOCK as isize) << self.halvings);
                let prediction = self.prediction.at(x, y);
                let is_like = |(across, down): Offset| {
                    let other = self.prediction.at(x + across * span, y + down * span);
                    other.x.abs_diff(prediction.x).max(other.y.abs_diff(prediction.y)) < EVEN_SIXTEENTHS
                };
                if self.trusts_even && CROSS[..HERE].iter().copied().all(is_like) {
                    (*found, before) =
                        (Match { vector: prediction, curvature: EVEN_CURVATURE }, Some(prediction));
                    continue;
                }
                let window = WindowMatcher::<S, ROWS> {
                    own: self.with_lighting(simd, Strided::new(from.at(left, top))),
                    other: to.at(left, top),
                    lowest: (-reach - left, -reach - top),
                    highest: (last.0 - left, last.1 - top),
                };
                let (across, down) = prediction.rounded((self.halvings, self.halvings));
                // Two windows share a cache line, so they take turns at the two frames.
                let (plane, x, y) =
                    if index % 2 == 0 { (from, left, top) } else { (to, left + across, top + down) };
                let upcoming = plane.at(x + 64, y + 1).ahead();
                (0..WINDOW).for_each(|line| upcoming.fetch(0, line));
                let candidates = [
                    before.unwrap_or(prediction),
                    above.get(index).map_or_else(|| self.prediction.at(x, y - span), |above| above.vector),
                    self.prediction.at(x + span, y),
                    self.prediction.at(x, y + span),
                ];
                *found = self.block(simd, &window, prediction, candidates);
                before = Some(found.vector);
            }
            above = found;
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

    #[inline(always)]
    fn block<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        window: &WindowMatcher<S, ROWS>,
        prediction: MotionVector,
        [a, b, c, d]: [MotionVector; 4],
    ) -> Match {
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
        self.subpixel_match(simd, window, centre, costs, prior)
    }

    /// The minimum of a quadratic through the costs, drawn towards `prior` where the curvature is low.
    #[inline(always)]
    fn subpixel_match<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        window: &WindowMatcher<S, ROWS>,
        whole: Offset,
        costs: [f32; 5],
        prior: MotionVector,
    ) -> Match {
        let [left, right, above, below, here] = costs;
        // One diagonal neighbour gives the cross term xy. Without it, both axes would correct the whole
        // error across a slanted edge.
        let (towards_x, towards_y) = (if left < right { -1 } else { 1 }, if above < below { -1 } else { 1 });
        let corner = window.cost(simd, (whole.0 + towards_x, whole.1 + towards_y));
        let (xx, yy) = ((left + right - 2.0 * here).max(0.0), (above + below - 2.0 * here).max(0.0));
        let most = (xx * yy).sqrt() * MOST_CROSS_TERM;
        let xy = ((corner - left.min(right) - above.min(below) + here) * (towards_x * towards_y) as f32)
            .max(-most)
            .min(most);

        let unit = 1 << (FRACTION_BITS + self.halvings);
        let ridge = SUBPIXEL_RIDGE * self.doubt * here + 1.0;
        let pull = |before: f32, after: f32, whole: isize, prior: i16| {
            let expected = (prior as isize - whole * unit).max(-unit / 2).min(unit / 2);
            0.5 * unit as f32 * (before - after) + ridge * expected as f32
        };
        let (pull_x, pull_y) = (pull(left, right, whole.0, prior.x), pull(above, below, whole.1, prior.y));
        let curvature = [xx, yy, xy].map(|bend| bend / (self.doubt * here + 1.0));
        let (xx, yy) = (xx + ridge, yy + ridge);
        // An exact match keeps its whole-sample vector.
        let scale = if here == 0.0 { 0.0 } else { 1.0 / (xx * yy - xy * xy) };
        let (x, y) = (scale * (yy * pull_x - xy * pull_y), scale * (xx * pull_y - xy * pull_x));
        Match {
            vector: MotionVector { x: component(whole.0, x, unit), y: component(whole.1, y, unit) },
            curvature,
        }
    }
}

#[inline(always)]
fn lowest_side(costs: &[f32; 5]) -> usize {
    let (across, down) = (usize::from(costs[1] < costs[0]), 2 + usize::from(costs[3] < costs[2]));
    std::hint::select_unpredictable(costs[down] < costs[across], down, across)
}

/// `whole` samples of `unit` sixteenths each, and up to three quarters of one more.
#[inline(always)]
fn component(whole: isize, sixteenths: f32, unit: isize) -> i16 {
    let fraction = (nearest(sixteenths.clamp(-4096.0, 4096.0)) as isize).max(-unit * 3 / 4).min(unit * 3 / 4);
    (whole * unit + fraction).clamp(i16::MIN.into(), i16::MAX.into()) as i16
}
