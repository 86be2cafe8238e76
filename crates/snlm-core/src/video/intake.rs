//! Checks each arriving frame: at which levels it is clipped, and whether it repeats the one before.

use fearless_simd::{Simd, dispatch};

use super::frame::{Frame, FrameFormat};
use super::samples::Sample;
use crate::dsp::cpu::Cpu;
use crate::dsp::quantile::lower_quantile;
use crate::dsp::sample_block::block_corners;

/// The blocks that are sampled in each frame.
const BLOCKS: usize = 120;
/// The ends of the limited range, in levels.
const LIMITED_BLACK: f32 = 16.0;
const LIMITED_WHITE: f32 = 235.0;
/// A block loses this share of its variance for each share of its samples that is clipped, up to a half.
const CLIPPING_LOSS: f32 = 1.35;
/// σ is read from this quantile of the blocks' variances, and the change from that of their differences.
const NOISE_QUANTILE: f32 = 0.4;
const CHANGE_QUANTILE: f32 = 0.97;
/// A block that spans more levels than this may hold print, whose paper often lies on a limit. For the
/// overshoot, its variance is at most the second figure times that between its edges.
const EDGES: (f32, f32) = (100.0, 16.0);
/// In levels. It keeps samples within an `i16`.
const MOST_OVERSHOOT: f32 = 48.0;

/// A clipped sample lay, on average, this many σ beyond its limit. The exact figure runs from
/// 0.8 for a signal on the limit to 0.5 for one σ inside; this one leaves under 0.05 σ of bias.
const OVERSHOOT: f32 = 0.72;

/// A frame is a repeat if its change is below this share of 2σ², which independent noise would give.
const REPEAT: f32 = 0.6;
/// Fine texture inflates that σ. So the change must also be below this share of the largest recent
/// change, or below what rounding gives, in squared levels.
const OF_RECENT_CHANGE: f32 = 0.5;
const ROUNDING_CHANGE: f32 = 0.2;

/// The limits that a frame's noise was clipped to, in stored units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clipping {
    pub low: u16,
    pub high: u16,
    /// How far samples on a limit are moved past it, on the 0-255 scale.
    pub overshoot: f32,
}

impl Clipping {
    /// The whole range of a format's samples.
    pub fn none(format: FrameFormat) -> Self {
        Self { low: 0, high: u16::MAX >> (16 - format.depth), overshoot: 0.0 }
    }
}

pub(super) struct FrameCheck {
    pub clipping: Clipping,
    /// The frame carries the same noise as the one before it.
    pub repeats: bool,
    /// The mean squared difference from that frame, in the blocks that change most.
    pub change: f32,
}

impl FrameCheck {
    /// `recent_change` is the largest [`Self::change`] of the last few frames.
    pub fn of(cpu: Cpu, frame: &Frame, previous: Option<&Frame>, recent_change: f32) -> Self {
        match frame.format.sample_bytes() {
            1 => dispatch!(cpu.level, simd => check::<_, [u8; 1]>(simd, frame, previous, recent_change)),
            _ => dispatch!(cpu.level, simd => check::<_, [u8; 2]>(simd, frame, previous, recent_change)),
        }
    }
}

#[inline(always)]
fn check<S: Simd, T: Sample>(
    simd: S,
    frame: &Frame,
    previous: Option<&Frame>,
    recent_change: f32,
) -> FrameCheck {
    let corners = block_corners(frame.format.width, frame.format.height, BLOCKS);
    let (mut variances, mut changes) = (Vec::with_capacity(corners.len()), Vec::with_capacity(corners.len()));
    let mut of_noise = Vec::with_capacity(corners.len());
    let (mut darkest, mut brightest) = (f32::MAX, 0.0f32);
    for corner in corners {
        let block = frame.block::<S, T>(simd, corner);
        let (lowest, highest) = block.range();
        (darkest, brightest) = (darkest.min(lowest), brightest.max(highest));
        if !block.has_constant_lines() {
            let limit = if lowest <= LIMITED_BLACK { lowest } else { highest.max(LIMITED_WHITE) };
            let (variance, kept) =
                (block.checker_variance(1), 1.0 - CLIPPING_LOSS * block.share_at(limit).min(0.5));
            variances.push(variance / kept);
            let most = if highest - lowest > EDGES.0 { EDGES.1 * block.calm_variance() } else { variance };
            of_noise.push(variance.min(most) / kept);
        }
        if let Some(previous) = previous {
            changes.push(block.plus(-1.0, &previous.block::<S, T>(simd, corner)).mean_square_about(0.0));
        }
    }
    // The finest scale alone is quick to read, and too low an answer does no harm here.
    let [sigma, noise_sigma] =
        [variances, of_noise].map(|mut all| lower_quantile(&mut all, NOISE_QUANTILE).sqrt());

    // Studio-range video is often clipped to that range.
    let stored = |level: f32| (level * frame.format.level()) as u16;
    let clipping = Clipping {
        low: if darkest == LIMITED_BLACK { stored(LIMITED_BLACK) } else { 0 },
        high: if brightest == LIMITED_WHITE {
            stored(LIMITED_WHITE)
        } else {
            Clipping::none(frame.format).high
        },
        overshoot: (OVERSHOOT * noise_sigma).min(MOST_OVERSHOOT),
    };

    // Fresh noise changes a block by 2σ²; encoding the same picture again changes it far less.
    let fresh = 2.0 * sigma * sigma;
    let change = lower_quantile(&mut changes, CHANGE_QUANTILE);
    let most = (REPEAT * fresh).min((OF_RECENT_CHANGE * recent_change).max(ROUNDING_CHANGE));
    FrameCheck { clipping, repeats: previous.is_some() && change <= most, change }
}
