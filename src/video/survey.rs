//! A first look at an arriving frame: where its noise is clipped, and whether it is a repeat.

use fearless_simd::{Simd, dispatch};

use super::Frame;
use super::samples::Sample;
use crate::cpu::Cpu;
use crate::noise::video::{block_corners, quantile};

const BLOCKS: usize = 120;

/// A clipped sample lay, on average, this many σ beyond its limit. The exact figure runs from
/// 0.8 for a signal on the limit to 0.5 for one σ inside; this one leaves under 0.05 σ of bias.
const OVERSHOOT: f32 = 0.72;

/// A frame is a repeat if nearly all blocks change by less than this share of what fresh noise does.
const REPEAT: f32 = 0.6;
/// Fine texture passes for noise here, so the change must also be under this share of a recent
/// frame's, or no more than rounding, in squared levels.
const OF_RECENT_CHANGE: f32 = 0.5;
const ROUNDING_CHANGE: f32 = 0.2;

/// The limits that a frame's noise was clipped to, in stored units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clipping {
    pub low: u16,
    pub high: u16,
    /// How far samples on a limit are moved past it, on the 0-255 scale.
    pub overshoot: f32,
}

pub(super) struct Survey {
    pub clipping: Clipping,
    /// The frame carries the same noise as the one before it.
    pub repeats: bool,
    /// The mean squared difference from that frame, in the blocks that change most.
    pub change: f32,
}

impl Survey {
    /// `recent_change` is the largest [`Self::change`] of the last few frames.
    pub fn of(cpu: Cpu, frame: &Frame, previous: Option<&Frame>, recent_change: f32) -> Self {
        match frame.format.sample_bytes() {
            1 => dispatch!(cpu.level, simd => survey::<_, [u8; 1]>(simd, frame, previous, recent_change)),
            _ => dispatch!(cpu.level, simd => survey::<_, [u8; 2]>(simd, frame, previous, recent_change)),
        }
    }
}

#[inline(always)]
fn survey<S: Simd, T: Sample>(
    simd: S,
    frame: &Frame,
    previous: Option<&Frame>,
    recent_change: f32,
) -> Survey {
    let corners = block_corners(frame.format.width, frame.format.height, BLOCKS);
    let (mut variances, mut changes) = (Vec::with_capacity(corners.len()), Vec::with_capacity(corners.len()));
    let (mut darkest, mut brightest) = (f32::MAX, 0.0f32);
    for corner in corners {
        let block = frame.block::<S, T>(simd, corner);
        let (lowest, highest) = block.range();
        (darkest, brightest) = (darkest.min(lowest), brightest.max(highest));
        if !block.has_constant_lines() {
            // Clipping takes away part of the variance: about two thirds, if it hits every other sample.
            let limit = if lowest <= 16.0 { lowest } else { highest.max(235.0) };
            variances.push(block.checker_variance(1) / (1.0 - 1.35 * block.share_at(limit).min(0.5)));
        }
        if let Some(previous) = previous {
            changes.push(block.plus(-1.0, &previous.block::<S, T>(simd, corner)).mean_square_about(0.0));
        }
    }
    // The finest scale alone is quick to read, and too low an answer does no harm here.
    let sigma = quantile(&mut variances, 0.4).sqrt();

    // Studio-range video is often clipped to that range.
    let stored = |level: f32| (level * frame.level()) as u16;
    let clipping = Clipping {
        low: if darkest == 16.0 { stored(16.0) } else { 0 },
        high: if brightest == 235.0 { stored(235.0) } else { ((1u32 << frame.format.depth) - 1) as u16 },
        overshoot: (OVERSHOOT * sigma).min(48.0),
    };

    // Fresh noise changes a block by 2σ²; encoding the same picture again changes it far less.
    let fresh = 2.0 * sigma * sigma;
    let change = quantile(&mut changes, 0.97);
    let most = (REPEAT * fresh).min((OF_RECENT_CHANGE * recent_change).max(ROUNDING_CHANGE));
    Survey { clipping, repeats: previous.is_some() && change <= most, change }
}
