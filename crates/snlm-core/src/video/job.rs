//! A frame to filter, with its reference frames and its noise.

use super::fixed_frame::{FixedFrame, SharedFrame};
use crate::dsp::plane::PlaneGroup;
use crate::dsp::pool::Pooled;
use crate::filter::temporal::QuadNoise;
use crate::motion::{Lighting, MotionField};
use crate::noise::video::{NoiseProfile, Thumbnail};

/// No channel is taken to have less than this share of its group's variance.
pub(super) const LEAST_SHARE: f32 = 0.05;

/// What a mean has left of luma's noise and of chroma's.
pub(super) type NoiseLeft = Pooled<[QuadNoise; 2]>;

/// Another frame of the window, `offset` frames later.
pub(super) struct RefFrame {
    /// As in [`FrameJob`].
    pub picture: SharedFrame,
    pub pilot: Option<SharedFrame>,
    pub motion: MotionField,
    /// From each of its planes to the frame being filtered.
    pub lighting: [Lighting; 3],
    pub offset: isize,
}

/// One round's work on a frame.
#[derive(Clone, Copy)]
pub(super) struct FrameJob<'a> {
    /// The frame as it came in.
    pub input: &'a FixedFrame,
    pub thumbnail: &'a Thumbnail,
    /// What is averaged over time: the input, or a first mean with what that `left` of each group's noise.
    pub picture: &'a FixedFrame,
    pub left: Option<&'a [QuadNoise; 2]>,
    /// A first result for luma.
    pub pilot: Option<&'a FixedFrame>,
    /// Nearest first.
    pub references: &'a [RefFrame],
    /// The inputs next to it, for the ordering that filters space first.
    pub adjacent: &'a [RefFrame],
    /// The noise to remove from luma and from chroma. A group with none is left alone.
    pub noise: [NoiseProfile; 2],
    /// That is this many times the noise that there is taken to be.
    pub strength: f32,
    /// The noise that was measured in each.
    pub measured: [NoiseProfile; 2],
    /// What does not change from frame to frame may be noise all the same.
    pub may_be_frozen: bool,
}

impl FrameJob<'_> {
    /// The noise in luma, even if less is to be removed.
    pub fn luma_noise(&self) -> &NoiseProfile {
        if self.noise[0].sigma() > self.measured[0].sigma() { &self.noise[0] } else { &self.measured[0] }
    }

    /// Each channel's variance, as a multiple of its group's.
    pub fn variances(&self, group: PlaneGroup) -> [f32; 2] {
        let first = if group == PlaneGroup::Luma { 0.5 } else { self.noise[1].first_share };
        [first, 1.0 - first].map(|share| (2.0 * share).max(LEAST_SHARE))
    }

    pub fn filters(&self, group: PlaneGroup) -> bool {
        self.noise[group as usize].sigma() > 0.0
    }
}
