//! Decides how far a fit is believed.
//!
//! Any picture fits the model, as noise of some spectrum and gain. But blocks that hold only noise have
//! no [structure](super::structure). The *doubt* in a fit is its blocks' structure times the *stake*,
//! which grows with its σ: strong noise would hide the picture, and is costly to assume wrongly.

use super::fit::Fit;
use super::spectrum::{Bands, variance_of};
use crate::dsp::lanes::ramp;
use crate::dsp::plane::PlaneGroup;

/// Evidence is full from this many blocks on.
const ENOUGH_BLOCKS: f32 = 20.0;

/// The σ of luma and of chroma at which a single picture's stake is one, and the power that it grows by.
const STILL_SIGMAS: [f32; 2] = [10.0, 20.0];
const STILL_STAKE_EXPONENT: f32 = 1.25;
/// The stake is multiplied by [`Fit::scatter`] over the first figure, within the other two.
const SCATTER: (f32, [f32; 2]) = (0.4, [0.4, 1.5]);
/// A single picture's evidence falls from 1 to 0 between these doubts.
const STILL_DOUBTS: [f32; 2] = [0.005, 0.02];
/// Its fallback is divided by up to the first figure, at the second's doubt: dense texture adds to every block.
const FALLBACK_CAUTION: (f32, f32) = (2.0, 0.05);

/// Two frames may be unaligned if their difference has more than the first share of their sum's power, as
/// it has in a blank scene too. Below that, the two limits that follow grow by e for each of the second:
/// the search finds a fair match for any word in a page of print.
const LEFT: (f32, f32) = (0.6, 0.08);
/// They are unaligned if, besides, [`Fit::shading`] is above this: noise has a plateau at low frequencies.
const MOST_SHADING: f32 = 7.0;
/// Their motion is lost from these doubts on, without such shading and with it.
const LOST_DOUBTS: [f32; 2] = [0.018, 0.005];

/// Between aligned frames the stake is σ over the first figure, up to the second. Their difference is
/// good evidence, and a codec gives real noise some structure, so the limits that follow are wide.
const ALIGNED_STAKE: (f32, f32) = (5.0, 1.5);
/// Beyond the first doubt in a difference, its power falls by a factor of e for each of the second.
const LEAK: (f32, f32) = (0.055, 0.05);
/// The stake in that doubt is σ over this, up to one.
const LEAK_SIGMA: f32 = 3.0;
/// Belief in carried noise falls from 1 to 0 between these doubts in the flattest blocks.
const CARRIED_DOUBTS: [f32; 2] = [0.05, 0.15];
/// The evidence for any noise does so between these, where the differences have structure as well.
const ALIGNED_DOUBTS: [f32; 2] = [0.06, 0.15];
/// That doubt fades between these shares of the flattest blocks' coarse detail that differ from frame to
/// frame. What is left of a picture is a small part of it.
const FRESH_SHARES: [f32; 2] = [0.25, 0.5];
/// Its stake stays at least σ over this, in case the frames are unaligned after all.
const FRESH_SIGMA: f32 = 15.0;

/// What the motion between two frames has achieved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Alignment {
    /// The picture cancels in their difference, or there is none.
    #[default]
    Good,
    /// Much of the picture is left, so the difference does not tell the noise.
    Poor,
    /// It is left even in the flattest blocks, so averaging the two frames would blur it.
    Lost,
}

impl Alignment {
    /// From the fit of luma's differences.
    pub(super) fn of(fit: &Fit) -> Self {
        let leeway = ((LEFT.0 - fit.share_left()).max(0.0) / LEFT.1).exp();
        // A direction that all blocks share may be the picture's, since that did not cancel.
        let structure = fit.noise_structure() + fit.along_axes.powi(2);
        let is_shaded = fit.shading() > leeway * MOST_SHADING;
        if structure * still_stake(&fit.bands, PlaneGroup::Luma)
            > leeway * LOST_DOUBTS[usize::from(is_shaded)]
        {
            Self::Lost
        } else if is_shaded {
            Self::Poor
        } else {
            Self::Good
        }
    }
}

fn still_stake(bands: &Bands, group: PlaneGroup) -> f32 {
    (variance_of(bands).sqrt() / STILL_SIGMAS[group as usize]).powf(STILL_STAKE_EXPONENT)
}

fn aligned_stake(bands: &Bands) -> f32 {
    (variance_of(bands).sqrt() / ALIGNED_STAKE.0).min(ALIGNED_STAKE.1)
}

/// The evidence for the fit of a single picture, from 0 to 1, and the variance to fall back on.
pub(super) fn of_still(fit: &Fit, group: PlaneGroup) -> (f32, f32) {
    let (usual, [least, most]) = SCATTER;
    let stake = still_stake(&fit.bands, group) * (fit.scatter / usual).clamp(least, most);
    let doubt = stake * fit.picture_structure().max(0.0);
    let evidence = (1.0 - ramp(doubt, STILL_DOUBTS)) * ramp(fit.blocks() as f32, [0.0, ENOUGH_BLOCKS]);
    (evidence, fit.fallback() / (1.0 + (FALLBACK_CAUTION.0 - 1.0) * ramp(doubt, [0.0, FALLBACK_CAUTION.1])))
}

/// What speaks for the noise that was read between aligned frames.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PairEvidence {
    /// The structure of the flat blocks' differences, and of the flattest blocks' sums.
    pub noise_structure: f32,
    pub picture_structure: f32,
    /// How many were read.
    pub blocks: f32,
}

impl PairEvidence {
    pub fn of(fit: &Fit) -> Self {
        Self {
            noise_structure: fit.noise_structure(),
            picture_structure: fit.picture_structure(),
            blocks: fit.blocks() as f32,
        }
    }

    /// The share of the differences' power that is noise. The rest is picture that changed.
    pub fn noise_share(&self, fresh: &Bands) -> f32 {
        let stake = (variance_of(fresh).sqrt() / LEAK_SIGMA).min(1.0);
        (-(self.noise_structure * stake - LEAK.0).max(0.0) / LEAK.1).exp()
    }

    /// From 0 to 1: that what the frames have in common in their flattest blocks is noise.
    pub fn for_carried(&self, whole: &Bands) -> f32 {
        1.0 - ramp(self.picture_structure * aligned_stake(whole), CARRIED_DOUBTS)
    }

    /// From 0 to 1: that they have this noise at all. `fresh_share` is as in [`FRESH_SHARES`].
    pub fn for_noise(&self, whole: &Bands, fresh_share: f32) -> f32 {
        let structure = (self.noise_structure.max(0.0) * self.picture_structure.max(0.0)).sqrt();
        let stake = aligned_stake(whole) * (1.0 - ramp(fresh_share, FRESH_SHARES));
        let doubt = structure * stake.max(variance_of(whole).sqrt() / FRESH_SIGMA);
        (1.0 - ramp(doubt, ALIGNED_DOUBTS)) * ramp(self.blocks, [0.0, ENOUGH_BLOCKS])
    }
}
