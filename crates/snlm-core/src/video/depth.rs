//! Finds the depth that 15- and 16-bit samples really use.
//!
//! The filter has 14 bits, and cameras and microscopes often store 10 or 12 in the low end of a 16-bit word.

use std::collections::VecDeque;

use super::analysis::Analysis;
use super::frame::{Frame, FrameFormat};
use super::params::VideoParams;
use super::sample_scale::FIXED_BITS;
use super::window::MAX_COPIES;
use crate::dsp::threads::Tasks;
use crate::settings::{Preset, Settings};

/// The least depth that keeps two bytes to a sample.
const LEAST_DEPTH: u32 = 9;

pub(super) struct DepthInUse {
    declared: u32,
    /// The depth that each of the latest frames needs.
    depths: VecDeque<u32>,
    /// The depth in use is the largest of so many, which covers every frame in the window.
    pub memory: usize,
    /// The latest frames that have left the window, to fill it again if the depth changes.
    past: VecDeque<Frame>,
    most_past: usize,
}

impl DepthInUse {
    /// `None` where the declared depth fits the filter, and for the paper's method, which works in floating point.
    pub fn new(settings: &Settings, declared: FrameFormat) -> Option<Self> {
        (declared.depth > FIXED_BITS && settings.preset != Preset::Paper).then(|| {
            let params = VideoParams::new(settings);
            let (memory, most_past) = (MAX_COPIES * (params.lookahead() + 1) + params.past(), params.past());
            Self {
                declared: declared.depth,
                depths: VecDeque::new(),
                memory,
                past: VecDeque::new(),
                most_past,
            }
        })
    }

    /// The depth in use once this `frame` has arrived.
    pub fn after(&mut self, frame: &Frame) -> u32 {
        let bits_of = |bytes: &[u8]| {
            bytes.as_chunks().0.iter().fold(0, |bits, &sample| bits | u16::from_le_bytes(sample))
        };
        let bits = frame.data.chunks(1 << 18).map_tasks(bits_of).into_iter().fold(0, |a, b| a | b);
        if self.depths.len() == self.memory {
            self.depths.pop_front();
        }
        self.depths.push_back(u16::BITS - bits.leading_zeros());
        self.depths.iter().copied().fold(LEAST_DEPTH, u32::max).min(self.declared)
    }

    /// Copies the frames that are `leaving` the window, since their results will overwrite them.
    pub fn remember(&mut self, leaving: &[Analysis]) {
        for appearance in leaving.iter().flat_map(|frame| &frame.appearances).filter(|_| self.most_past > 0) {
            let frame = &appearance.input.frame;
            let oldest = (self.past.len() == self.most_past).then(|| self.past.pop_front()).flatten();
            let mut copy = oldest.map(Frame::into_data).unwrap_or_default();
            copy.clone_from(&frame.data);
            self.past.push_back(Frame { data: copy, ..*frame });
        }
    }

    /// Oldest first.
    pub fn take_past(&mut self) -> VecDeque<Frame> {
        std::mem::take(&mut self.past)
    }
}
