//! Sorts arriving frames into distinct ones and their repeats.

use crate::dsp::cpu::Cpu;
use crate::video::frame::Frame;
use crate::video::intake::{Clipping, FrameCheck};

/// Up to this many consecutive copies of a picture count as one distinct frame. Further ones count by
/// themselves, so that a freeze neither delays the output nor fills memory.
pub(crate) const MAX_COPIES: usize = 5;
/// A copy that was coded roughly changes by less than this share of the largest recent change.
const ROUGH_COPY: f32 = 1.0 / 16.0;

/// A frame that waits to be filtered.
pub(crate) struct InputFrame {
    pub frame: Frame,
    pub clipping: Clipping,
    /// Every byte is that of the frame before.
    pub exact_copy: bool,
    /// Otherwise it is only the context of others.
    pub is_wanted: bool,
}

/// A frame and the copies that repeat it.
pub(super) struct Arrival {
    /// The frame itself comes first.
    pub copies: Vec<InputFrame>,
    /// It repeats the one before too, but that has all the copies that it may.
    pub is_frozen: bool,
}

impl Arrival {
    pub fn last_frame(&self) -> &Frame {
        &self.copies.last().expect("the frame itself is a copy").frame
    }
}

/// The distinct frames that are not filtered yet, oldest first.
pub(super) struct Arrivals {
    pub waiting: Vec<Arrival>,
    /// Repeats in a row, up to the newest frame.
    repeats_in_a_row: usize,
    /// [`FrameCheck::change`] of the latest frames, oldest first.
    changes: [f32; MAX_COPIES],
    /// Compares whole frames. With it, a rougher copy may count as a repeat, and what differs anywhere does not.
    pub differ: Option<fn(&Frame, &Frame) -> bool>,
}

impl Arrivals {
    pub fn new() -> Self {
        // The second and the third frame may be repeats before any real change has been seen.
        let changes = [0.0, 0.0, f32::INFINITY, 0.0, 0.0];
        Self { waiting: Vec::new(), repeats_in_a_row: 0, changes, differ: None }
    }

    pub fn push(&mut self, cpu: Cpu, frame: Frame, is_wanted: bool) {
        let previous = self.waiting.last().map(Arrival::last_frame);
        let recent_change = self.changes.into_iter().fold(0.0, f32::max);
        let FrameCheck { clipping, repeats, change } = FrameCheck::of(cpu, &frame, previous, recent_change);
        self.changes.rotate_left(1);
        self.changes[MAX_COPIES - 1] = change;
        let is_rough_copy = recent_change.is_finite() && change < ROUGH_COPY * recent_change;
        let differs = self.differ.zip(previous).filter(|_| repeats || is_rough_copy);
        self.repeats_in_a_row = match differs.map(|(differ, previous)| differ(previous, &frame)) {
            // The scene is still, and no picture of it is held for several frames.
            Some(true) if repeats => MAX_COPIES,
            Some(false) => self.repeats_in_a_row.saturating_add(1),
            None if repeats => self.repeats_in_a_row.saturating_add(1),
            _ => 0,
        };
        let is_copy = (1..MAX_COPIES).contains(&self.repeats_in_a_row);
        let exact_copy = is_copy && previous.is_some_and(|previous| previous.data == frame.data);
        let input = InputFrame { frame, clipping, exact_copy, is_wanted };
        match self.waiting.last_mut().filter(|_| is_copy) {
            Some(original) => original.copies.push(input),
            None => self.waiting.push(Arrival { copies: vec![input], is_frozen: repeats }),
        }
    }
}
