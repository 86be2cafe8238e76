//! Finds each window's vector to a fraction of a sample, from the costs around its best whole one.

use super::cost::{Offset, Surroundings};
use super::field::MotionVector;
use super::smooth::Match;
use crate::dsp::lanes::nearest;

/// The ridge, as a share of the cost, that draws the fit towards the expected vector.
const RIDGE: f32 = 0.3;
/// The limit on |xy| / √(xx yy) in the fitted quadratic, which keeps it positive definite.
const MOST_CROSS_TERM: f32 = 0.9;
/// The windows that are fitted at once.
pub(super) const BATCH: usize = 16;

/// What the search has found for some windows. Each figure has a row, so that the fit runs on the vector unit.
pub(super) struct SubsampleFits {
    /// Sixteenths of a luma sample in a sample of the scale.
    unit: f32,
    /// The share of a cost that measures how far noise sways the fit.
    doubt: f32,
    costs: [[f32; BATCH]; 6],
    /// Across and down, in samples of the scale.
    whole: [[f32; BATCH]; 2],
    expected: [[f32; BATCH]; 2],
}

impl SubsampleFits {
    pub fn new(unit: f32, doubt: f32) -> Self {
        Self {
            unit,
            doubt,
            costs: Default::default(),
            whole: Default::default(),
            expected: Default::default(),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, window: usize, whole: Offset, costs: Surroundings, expected: MotionVector) {
        self.costs.iter_mut().zip(costs).for_each(|(row, cost)| row[window] = cost);
        (self.whole[0][window], self.whole[1][window]) = (whole.0 as f32, whole.1 as f32);
        (self.expected[0][window], self.expected[1][window]) = (expected.x.into(), expected.y.into());
    }

    /// For each window: the minimum of a quadratic through its costs, drawn towards the expected vector where the
    /// curvature is low.
    #[inline(always)]
    pub fn solve(&self) -> impl Iterator<Item = Match> {
        let (mut vectors, mut curvatures) = ([[0; BATCH]; 2], [[0.0; BATCH]; 3]);
        for at in 0..BATCH {
            let cost = |place: usize| self.costs[place][at];
            let (left, right, above, below, here, corner) =
                (cost(0), cost(1), cost(2), cost(3), cost(4), cost(5));
            let (xx, yy) = ((left + right - 2.0 * here).max(0.0), (above + below - 2.0 * here).max(0.0));
            // Without the cross term, both axes would correct the whole error across a slanted edge.
            let (most, twist) =
                ((xx * yy).sqrt() * MOST_CROSS_TERM, corner - left.min(right) - above.min(below) + here);
            let xy = (if (left < right) == (above < below) { twist } else { -twist }).max(-most).min(most);
            let doubt = self.doubt * here + 1.0;
            [curvatures[0][at], curvatures[1][at], curvatures[2][at]] = [xx / doubt, yy / doubt, xy / doubt];

            let ridge = RIDGE * self.doubt * here + 1.0;
            let pull = |axis: usize, slope: f32| {
                let expected = self.expected[axis][at] / self.unit - self.whole[axis][at];
                0.5 * slope + ridge * expected.clamp(-0.5, 0.5)
            };
            let (pull_x, pull_y, xx, yy) =
                (pull(0, left - right), pull(1, above - below), xx + ridge, yy + ridge);
            // An exact match keeps its whole-sample vector.
            let scale = if here == 0.0 { 0.0 } else { 1.0 / (xx * yy - xy * xy) };
            let sixteenths = |axis: usize, fraction: f32| {
                let moved = (self.whole[axis][at] + (scale * fraction).clamp(-0.75, 0.75)) * self.unit;
                nearest(moved.clamp(i16::MIN.into(), i16::MAX.into())) as i16
            };
            vectors[0][at] = sixteenths(0, yy * pull_x - xy * pull_y);
            vectors[1][at] = sixteenths(1, xx * pull_y - xy * pull_x);
        }
        (0..BATCH).map(move |at| Match {
            vector: MotionVector { x: vectors[0][at], y: vectors[1][at] },
            curvature: [curvatures[0][at], curvatures[1][at], curvatures[2][at]],
        })
    }
}
