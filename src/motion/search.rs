//! Block matching, from the coarsest level of a pyramid to the finest.

use fearless_simd::{dispatch, i16x16, i32x8, prelude::*};
use rayon::prelude::*;

use super::field::FRACTION_BITS;
use super::layout::{BLOCK, BLOCK_BITS, WINDOW, stagger};
use super::pyramid::UNITS_PER_LEVEL;
use super::smooth::{Match, smooth};
use super::{Field, Lighting, Pyramid, Vector};
use crate::cpu::Cpu;
use crate::lanes::{load, nearest};
use crate::plane::{Plane, View};
use crate::strided::{Strided, prefetch};

/// Rows of blocks in one task. A window takes hints from those before it in its own task only.
const BAND: usize = 8;
/// How far the coarsest level is searched in full.
const SWEEP: isize = 5;

// Left to the lowest cost, vectors fit the noise, which then survives the averaging. So costs are
// compared with handicaps. These are ratios: the search needs no noise level.

/// For a place that the sweep found, among so many.
const SWEPT: f32 = 1.3;
/// For taking up a neighbour's vector.
const SWITCH: f32 = 1.03;
/// For a step away from the best place so far.
const STEP: f32 = 1.12;
/// The curvature, as a share of the cost, at which half of a fractional step is believed.
const DOUBT: f32 = 0.3;
/// The axes interact at most this share of what a straight edge would make them.
const SLANT: f32 = 0.9;

/// A search from one frame into another.
pub(crate) struct Search<'a> {
    pub cpu: Cpu,
    /// How many frames apart the two are.
    pub steps: usize,
    /// From the one frame to the other.
    pub lighting: Lighting,
    pub from: &'a Pyramid,
    pub to: &'a Pyramid,
}

impl Search<'_> {
    /// Finds the motion with nothing to go on.
    pub fn afresh(&self) -> Field {
        let coarsest = self.from.levels.len() - 1;
        (0..=coarsest).rev().fold(Field::still(), |guess, index| {
            self.level(index, &guess, if index == coarsest { SWEEP } else { 0 })
        })
    }

    /// Improves a guess that is mostly right.
    pub fn refine(&self, guess: &Field) -> Field {
        self.level(0, guess, 0)
    }

    fn level(&self, halvings: usize, guess: &Field, sweep: isize) -> Field {
        let (from, to) = (&self.from.levels[halvings], &self.to.levels[halvings]);
        // At the small levels, every block is searched.
        let (group, searched) = if halvings < 2 { (2, stagger(self.steps)) } else { (1, (0, 0)) };
        let level = Level { from, to, halvings, guess, sweep, group, searched, lighting: self.lighting };
        let (columns, rows) = (from.width.div_ceil(BLOCK), from.height.div_ceil(BLOCK));
        let per_row = columns.div_ceil(group);
        let mut matches = vec![Match::default(); per_row * rows.div_ceil(group)];
        matches.par_chunks_mut(BAND / group * per_row).enumerate().with_max_len(1).for_each(
            |(band, matches)| {
                dispatch!(self.cpu.level, simd => level.band(simd, band * BAND, (columns, rows), matches));
            },
        );
        if group > 1 {
            smooth(self.cpu, &mut matches, per_row, (1 << (FRACTION_BITS + halvings)) as f32);
        }
        let mut vectors = Vec::with_capacity(columns * rows);
        for row in 0..rows {
            let matches = &matches[row / group * per_row..][..per_row];
            vectors.extend((0..columns).map(|column| matches[column >> (group - 1)].vector));
        }
        Field { block_bits: BLOCK_BITS + halvings, columns, rows, vectors, is_split: false }
    }
}

struct Level<'a> {
    from: &'a Plane<i16>,
    to: &'a Plane<i16>,
    halvings: usize,
    guess: &'a Field,
    sweep: isize,
    /// The side of a group of blocks that share a vector, and the place of the one searched.
    group: usize,
    searched: (usize, usize),
    lighting: Lighting,
}

type Offset = (isize, isize);

/// The steps to a place's four neighbours, and to the place itself.
const CROSS: [Offset; 5] = [(-1, 0), (1, 0), (0, -1), (0, 1), (0, 0)];
const HERE: usize = 4;

/// One block's window, and the frame that it is sought in.
struct Window<'a, S: Simd> {
    own: [i16x16<S>; WINDOW],
    other: View<'a, i16>,
    lowest: Offset,
    highest: Offset,
}

#[inline(always)]
fn squared_difference<S: Simd>(simd: S, own: i16x16<S>, other: &[i16], at: usize) -> i32x8<S> {
    let difference = own - load::<S, i16x16<S>>(simd, other, at);
    difference.pairwise_dot_product(difference)
}

impl<S: Simd> Window<'_, S> {
    /// The nearest offset whose four neighbours are inside the other frame's border.
    #[inline(always)]
    fn allowed(&self, (x, y): Offset) -> Offset {
        (x.max(self.lowest.0).min(self.highest.0), y.max(self.lowest.1).min(self.highest.1))
    }

    #[inline(always)]
    fn cost(&self, simd: S, (x, y): Offset) -> f32 {
        let other = Strided::<WINDOW, WINDOW>::new(self.other.at(x, y));
        let mut sums = [i32x8::splat(simd, 0); 2];
        for y in 0..WINDOW {
            sums[y % 2] += squared_difference(simd, self.own[y], other.row(y), 0);
        }
        // Rotating one half keeps the compiler from joining the two into a single, slower chain.
        (sums[0] + sums[1].reverse()).reduce_sum() as u32 as f32
    }

    /// The costs at the places of [`CROSS`] around an offset.
    #[inline(always)]
    fn cross(&self, simd: S, (x, y): Offset) -> [f32; 5] {
        let other = Strided::<{ WINDOW + 2 }, { WINDOW + 2 }>::new(self.other.at(x - 1, y - 1));
        let mut sums = [i32x8::splat(simd, 0); 5];
        for y in 0..WINDOW {
            let own = self.own[y];
            for (sum, (across, down)) in sums.iter_mut().zip(CROSS) {
                *sum +=
                    squared_difference(simd, own, other.row(y + (1 + down) as usize), (1 + across) as usize);
            }
        }
        let mut costs = [0.0; 5];
        for (cost, sum) in costs.iter_mut().zip(sums) {
            *cost = sum.reduce_sum() as u32 as f32;
        }
        costs
    }
}

impl Level<'_> {
    #[inline(always)]
    fn band<S: Simd>(&self, simd: S, first_row: usize, (columns, rows): (usize, usize), found: &mut [Match]) {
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
                let window = Window {
                    own: self.relit(simd, Strided::new(from.at(left, top))),
                    other: to.at(left, top),
                    lowest: (-reach - left, -reach - top),
                    highest: (last.0 - left, last.1 - top),
                };
                let (x, y) =
                    ((left + BLOCK as isize) << self.halvings, (top + BLOCK as isize) << self.halvings);
                let guess = self.guess.at(x, y);
                let (across, down) = guess.rounded((self.halvings, self.halvings));
                for line in (WINDOW - group * BLOCK) as isize..=WINDOW as isize {
                    prefetch(from.data, from.index(left + 64, top + line));
                    prefetch(to.data, to.index(left + across + 64, top + down + line));
                }
                let hints = [
                    before.unwrap_or(guess),
                    above.get(index).map_or_else(|| self.guess.at(x, y - span), |above| above.vector),
                    self.guess.at(x + span, y),
                    self.guess.at(x, y + span),
                ];
                *found = self.block(simd, &window, guess, hints);
                before = Some(found.vector);
            }
            above = found;
        }
    }

    /// A window as it would look in the other frame's lighting.
    #[inline(always)]
    fn relit<S: Simd>(&self, simd: S, window: Strided<WINDOW, WINDOW>) -> [i16x16<S>; WINDOW] {
        let level = f32::from(window.row(BLOCK)[BLOCK]) / UNITS_PER_LEVEL;
        let change = nearest(self.lighting.change_at(level) * UNITS_PER_LEVEL).clamp(-1000, 1000);
        let mut rows = [i16x16::splat(simd, change as i16); WINDOW];
        for (y, row) in rows.iter_mut().enumerate() {
            *row += load::<S, i16x16<S>>(simd, window.row(y), 0);
        }
        rows
    }

    #[inline(always)]
    fn block<S: Simd>(&self, simd: S, window: &Window<S>, guess: Vector, [a, b, c, d]: [Vector; 4]) -> Match {
        let scale = (self.halvings, self.halvings);
        let start = window.allowed(guess.rounded(scale));
        let mut costs = window.cross(simd, start);

        let (mut best, mut prior, mut tried) = (start, guess, start);
        let mut score = costs[HERE].min(costs[lowest_side(&costs)] * STEP);
        for (hint, handicap) in [(Vector::default(), 1.0), (a, SWITCH), (b, SWITCH), (c, SWITCH), (d, SWITCH)]
        {
            let offset = hint.rounded(scale);
            if (offset.0.abs_diff(start.0) + offset.1.abs_diff(start.1) > 1) & (offset != tried) {
                tried = offset;
                let offset = window.allowed(offset);
                let cost = window.cost(simd, offset) * handicap;
                if cost < score {
                    (best, score, prior) = (offset, cost, hint);
                }
            }
        }
        if self.sweep > 0 {
            for y in -self.sweep..=self.sweep {
                for x in -self.sweep..=self.sweep {
                    let offset = window.allowed((x, y));
                    let cost = window.cost(simd, offset) * SWEPT;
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
                if costs[side] * STEP >= costs[HERE] {
                    break;
                }
                best = window.allowed((centre.0 + CROSS[side].0, centre.1 + CROSS[side].1));
            }
            (centre, costs) = (best, window.cross(simd, best));
        }
        self.vertex(simd, window, centre, costs, prior)
    }

    /// The lowest point of a quadratic through the costs, drawn to `prior` where that is shallow.
    #[inline(always)]
    fn vertex<S: Simd>(
        &self,
        simd: S,
        window: &Window<S>,
        whole: Offset,
        costs: [f32; 5],
        prior: Vector,
    ) -> Match {
        let [left, right, above, below, here] = costs;
        // One diagonal neighbour tells how the axes interact. Without it, each would make up for all
        // of the error across a slanted edge.
        let (towards_x, towards_y) = (if left < right { -1 } else { 1 }, if above < below { -1 } else { 1 });
        let corner = window.cost(simd, (whole.0 + towards_x, whole.1 + towards_y));
        let (xx, yy) = ((left + right - 2.0 * here).max(0.0), (above + below - 2.0 * here).max(0.0));
        let most = (xx * yy).sqrt() * SLANT;
        let xy = ((corner - left.min(right) - above.min(below) + here) * (towards_x * towards_y) as f32)
            .max(-most)
            .min(most);

        let unit = 1 << (FRACTION_BITS + self.halvings);
        let doubt = DOUBT * here + 1.0;
        let pull = |before: f32, after: f32, whole: isize, prior: i16| {
            let expected = (prior as isize - whole * unit).max(-unit / 2).min(unit / 2);
            0.5 * unit as f32 * (before - after) + doubt * expected as f32
        };
        let (pull_x, pull_y) = (pull(left, right, whole.0, prior.x), pull(above, below, whole.1, prior.y));
        let curvature = [xx / (here + 1.0), yy / (here + 1.0), xy / (here + 1.0)];
        let (xx, yy) = (xx + doubt, yy + doubt);
        // An exact match is not improved by a lopsided quadratic.
        let scale = if here == 0.0 { 0.0 } else { 1.0 / (xx * yy - xy * xy) };
        let (x, y) = (scale * (yy * pull_x - xy * pull_y), scale * (xx * pull_y - xy * pull_x));
        Match { vector: Vector { x: component(whole.0, x, unit), y: component(whole.1, y, unit) }, curvature }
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
