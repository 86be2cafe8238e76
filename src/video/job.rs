//! A frame to filter, with its reference frames and its noise.

use std::sync::Arc;

use super::fixed_frame::FixedFrame;
use crate::motion::{Lighting, MotionField};
use crate::noise::video::NoiseProfile;

/// Another frame of the window, `offset` frames later.
pub(super) struct RefFrame {
    pub picture: Arc<FixedFrame>,
    pub motion: MotionField,
    /// From each of its planes to the frame being filtered.
    pub lighting: [Lighting; 3],
    pub offset: isize,
}

/// One frame to filter.
#[derive(Clone, Copy)]
pub(super) struct FrameJob<'a> {
    pub picture: &'a FixedFrame,
    pub references: &'a [RefFrame],
    /// The noise to remove from luma and from chroma. A group with none is left alone.
    pub noise: [NoiseProfile; 2],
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
}
