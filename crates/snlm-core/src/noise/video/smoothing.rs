//! Turns the measurements around a frame into an estimate that is steady within a shot.

use super::estimate::NoiseEstimate;
use super::measurement::Measurement;
use super::priors::Priors;
use crate::dsp::plane::PlaneGroup;
use crate::dsp::quantile::lower_quantile;

/// The earlier pairs of frames that the level is averaged over.
pub(crate) const HISTORY: usize = 8;
/// The present level is the median over this many pairs on each side of a frame.
const LEVEL_PAIRS: usize = 3;

/// Measurements within this factor of the present level are taken for the same shot,
const SAME_SHOT: f32 = 1.4;
/// and so are those within this many times the mean step from one measurement to the next.
const SAME_SHOT_STEPS: f32 = 3.5;
/// A cut makes one large step and a flash two. So the largest two count only up to this factor, or the third.
const MOST_STEP: f32 = 2.0;
/// Added to σ before levels are compared, since all that have next to no noise are alike.
const FAINT_SIGMA: f32 = 0.1;
/// The level is a mean over so many frames of a shot, so that one measurement cannot make it jump.
const EASING: usize = 4;

/// The measurements between the adjacent frames around one. Unaligned and frozen pairs have none.
pub(crate) struct Neighbourhood<'a> {
    pub pairs: Vec<Option<&'a Measurement>>,
    /// How many of them lie before the frame.
    pub before: usize,
    /// How many lie after a frame, unless the stream ends.
    pub lookahead: usize,
    pub group: PlaneGroup,
}

/// What one frame's measurements give.
#[derive(Clone, Copy)]
struct Shot {
    estimate: NoiseEstimate,
    /// The present [`level`], and how far from it another counts as the same shot.
    present: f32,
    width: f32,
}

fn level(measurement: &Measurement) -> f32 {
    (measurement.fresh_sigma() + FAINT_SIGMA).ln()
}

fn mean_step(levels: &[f32]) -> f32 {
    let mut steps: Vec<f32> = levels.windows(2).map(|two| (two[0] - two[1]).abs()).collect();
    steps.sort_by(|a, b| b.total_cmp(a));
    let most = steps.get(2).map_or(0.0, |&third| third).max(MOST_STEP.ln());
    steps.iter().map(|step| step.min(most)).sum::<f32>() / steps.len().max(1) as f32
}

impl Neighbourhood<'_> {
    /// `None` if no pair near the frame has a measurement.
    pub fn estimate(&self) -> Option<NoiseEstimate> {
        let own = self.shot(self.before)?;
        let earlier = (0..self.before).rev().map_while(|before| self.shot(before));
        let earlier = earlier.take_while(|other| (other.present - own.present).abs() < own.width);
        let mut sigmas: Vec<f32> = [own]
            .into_iter()
            .chain(earlier)
            .take(EASING)
            .map(|shot| shot.estimate.believed().sigma())
            .collect();
        // The first frame of a shot stands in for those before it.
        sigmas.resize(EASING, sigmas[sigmas.len() - 1]);
        Some(own.estimate.scaled(sigmas.iter().sum::<f32>() / (EASING as f32 * sigmas[0].max(1e-9))))
    }

    /// For the frame with so many pairs `before` it. The median around it follows a cut at once and
    /// ignores a flash. Averaging the like measurements then evens out a codec's frame types, and errors of alignment.
    fn shot(&self, before: usize) -> Option<Shot> {
        let known = |start: usize, after: usize| {
            let pairs = self.pairs.iter().enumerate().take(before + after).skip(start);
            pairs.filter_map(|(index, pair)| Some((index, (*pair)?)))
        };
        let levels = |start, after| known(start, after).map(|(_, one)| level(one)).collect::<Vec<_>>();
        let reach = self.lookahead.min(LEVEL_PAIRS);
        let mut around = levels(before.saturating_sub(reach), reach);
        let present = (!around.is_empty()).then(|| lower_quantile(&mut around, 0.5))?;

        let width = (SAME_SHOT_STEPS * mean_step(&levels(0, self.lookahead))).max(SAME_SHOT.ln());
        let weighted = known(0, self.lookahead).map(|(index, one)| {
            // The oldest fade out before they leave.
            let fade = (HISTORY + 1 + index - self.before).min(EASING) as f32 / EASING as f32;
            (fade / (1.0 + ((level(one) - present) / width).powi(8)), one)
        });
        let mean = Measurement::mean(&weighted.collect::<Vec<_>>());
        Some(Shot { estimate: mean.estimate(&Priors::video(self.group)), present, width })
    }
}
