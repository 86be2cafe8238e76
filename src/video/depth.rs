//! Filters 15- and 16-bit samples at the depth that they really use.
//!
//! The filter has 14 bits, and cameras and microscopes often store 10 or 12 in the low end of a
//! 16-bit word. When the depth in use changes, the frames in the window are pushed again at the new depth.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::frame::{Frame, FrameFormat};
use super::params::VideoParams;
use super::progressive::ProgressiveDenoiser;
use super::sample_scale::FIXED_BITS;
use super::setup::Setup;
use super::stats::FrameStats;
use super::window::MAX_COPIES;
use crate::dsp::tasks::{Tasks, Workers};
use crate::settings::{Preset, Settings};

/// The least depth that keeps two bytes to a sample.
const LEAST_DEPTH: u32 = 9;

/// A [`ProgressiveDenoiser`] that follows the depth in use.
pub(super) struct DepthAdapter {
    setup: Setup,
    declared: FrameFormat,
    depth: u32,
    stream: ProgressiveDenoiser,
    /// The depth that each of the latest frames needs.
    depths: VecDeque<u32>,
    memory: usize,
    /// The frames that are under way, as they came in and whether they are wanted.
    pending: VecDeque<(Frame, bool)>,
    /// Copies of the last few before those.
    past: VecDeque<Frame>,
    /// Frames that will leave the stream a second time.
    replayed: usize,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl DepthAdapter {
    pub fn new(setup: &Setup, declared: FrameFormat) -> Self {
        let memory = Self::memory(&setup.settings, declared);
        // A change of depth applies to every frame that is not finished, so which those are must not vary.
        let frames_in_flight = if memory > 0 { 0 } else { setup.frames_in_flight };
        let setup = &Setup { frames_in_flight, ..setup.clone() };
        Self {
            setup: setup.clone(),
            declared,
            depth: declared.depth,
            stream: ProgressiveDenoiser::new(setup, declared, declared.depth),
            depths: VecDeque::new(),
            memory,
            pending: VecDeque::new(),
            past: VecDeque::new(),
            replayed: 0,
            ready: VecDeque::new(),
        }
    }

    /// The depth in use is the largest of this many frames, which covers `pending` and `past`. It is zero where
    /// the declared depth fits the filter, and for the paper's method, which works in floating point.
    pub fn memory(settings: &Settings, declared: FrameFormat) -> usize {
        if declared.depth <= FIXED_BITS || settings.preset == Preset::Paper {
            return 0;
        }
        let params = VideoParams::new(settings);
        MAX_COPIES * (params.lookahead() + 1) + params.past()
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        if self.memory > 0 {
            if self.depths.len() == self.memory {
                self.depths.pop_front();
            }
            self.depths.push_back(depth_in_use(&frame));
            let depth =
                self.depths.iter().fold(LEAST_DEPTH, |most, &depth| most.max(depth)).min(self.declared.depth);
            if depth != self.depth {
                self.restart(depth);
            }
            self.stream.push(frame.relabelled(depth), is_wanted);
            self.pending.push_back((frame, is_wanted));
        } else {
            self.stream.push(frame, is_wanted);
        }
    }

    pub fn finish(&mut self) {
        self.stream.finish();
    }

    /// As [`ProgressiveDenoiser::advance`].
    pub fn advance(&mut self, pool: &Workers, to_the_end: bool) {
        self.stream.advance(pool, to_the_end);
        self.collect();
    }

    /// A level of the declared depth, in levels of the depth in use.
    fn magnification(&self) -> f32 {
        (1 << (self.declared.depth - self.depth)) as f32
    }

    fn restart(&mut self, depth: u32) {
        self.depth = depth;
        let mut setup = self.setup.clone();
        for sigma in [&mut setup.settings.sigma, &mut setup.settings.chroma_sigma].into_iter().flatten() {
            *sigma = (*sigma * f64::from(self.magnification())).min(255.0);
        }
        self.stream = ProgressiveDenoiser::new(&setup, self.declared, depth);
        self.replayed = self.past.len();
        for frame in &self.past {
            self.stream.push(frame.relabelled(depth), false);
        }
        for (frame, is_wanted) in &self.pending {
            self.stream.push(frame.relabelled(depth), *is_wanted);
        }
    }

    fn collect(&mut self) {
        if self.memory == 0 {
            return self.ready.append(&mut self.stream.ready);
        }
        while let Some((mut result, stats)) = self.stream.ready.pop_front() {
            if self.replayed > 0 {
                self.replayed -= 1;
                continue;
            }
            let (mut original, _) = self.pending.pop_front().expect("one frame leaves for each that entered");
            if original.data.len() == result.data.len() {
                // The result leaves in the caller's buffer.
                original.data.swap_with_slice(&mut result.data);
                std::mem::swap(&mut original.data, &mut result.data);
            }
            let noise = stats.noise.narrowed(self.magnification());
            self.ready.push_back((result, FrameStats { noise, ..stats }));
            self.past.push_back(original);
            if self.past.len() > self.stream.past() {
                self.past.pop_front();
            }
        }
    }
}

impl Frame {
    /// A copy whose two-byte samples are said to have another depth.
    pub(super) fn relabelled(&self, depth: u32) -> Self {
        Self { format: FrameFormat { depth, ..self.format }, data: self.data.clone() }
    }
}

/// The bits that a frame's largest sample needs.
fn depth_in_use(frame: &Frame) -> u32 {
    let bits_of =
        |bytes: &[u8]| bytes.as_chunks().0.iter().fold(0, |bits, &sample| bits | u16::from_le_bytes(sample));
    u16::BITS
        - frame.data.par_chunks(1 << 18).map_tasks(bits_of).into_iter().fold(0, |a, b| a | b).leading_zeros()
}
