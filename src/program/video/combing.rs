//! Notices interlaced frames in a video that is tagged as progressive.
//!
//! Woven from two moments, a frame's rows zigzag where things move. A field is then as near in time to one
//! field of the frame before as to its own partner, and three times as far from the other.

use std::path::Path;

use log::warn;
use snlm_core::Frame;

use crate::formats::input_name;

/// Groups of four rows that are looked at in each frame, and the step along them.
const GROUPS: usize = 24;
const STEP: usize = 4;
/// A zigzag counts beyond so many levels.
const LEAST_ZIGZAG: i32 = 10;
/// A frame is combed if the far field zigzags this many times as much as the near one, its own fields at
/// least this share of that, and the far one by so many levels a sample.
const FAR_OVER_NEAR: f64 = 1.4;
const OWN_OVER_NEAR: f64 = 0.6;
const LEAST_MOTION: f64 = 0.1;
/// The warning needs so many frames of one order, that share of all, and that many times the other order's.
const LEAST_FRAMES: u64 = 3;
const LEAST_SHARE: f64 = 0.1;
const MAJORITY: u64 = 5;

#[derive(Default)]
pub(super) struct CombWatch {
    /// Of the frame before: four samples down, from an even row, for each place.
    columns: Vec<[i32; 4]>,
    frames: u64,
    /// With the top field first, and with the bottom one.
    combed: [u64; 2],
    has_warned: bool,
}

impl CombWatch {
    /// Warns once, as soon as it is sure.
    pub fn watch(&mut self, input: &Path, frame: &Frame) {
        if self.has_warned || frame.format().is_interlaced() {
            return;
        }
        let columns = columns(frame);
        if let Some(order) =
            (columns.len() == self.columns.len()).then(|| order(&self.columns, &columns)).flatten()
        {
            self.combed[order] += 1;
        }
        (self.columns, self.frames) = (columns, self.frames + 1);
        let least = LEAST_FRAMES.max((LEAST_SHARE * self.frames as f64) as u64);
        let is_sure = |&order: &usize| self.combed[order] >= least.max(MAJORITY * self.combed[1 - order]);
        if let Some(order) = (0..2).find(is_sure) {
            self.has_warned = true;
            warn!(
                "{}: its frames are combed, although it is not marked as interlaced; --field-order {} filters and marks it so",
                input_name(input),
                ["tff", "bff"][order]
            );
        }
    }
}

fn columns(frame: &Frame) -> Vec<[i32; 4]> {
    let (format, plane) = (frame.format(), frame.plane(0));
    let level = |x: usize, y: usize| {
        let bytes = &plane.bytes[y * plane.stride + x * format.sample_bytes()..];
        let high = if format.sample_bytes() == 2 { bytes[1] } else { 0 };
        i32::from(u16::from_le_bytes([bytes[0], high]) >> (format.depth() - 8))
    };
    let tops = (0..format.height().saturating_sub(3)).step_by(2 * (format.height() / GROUPS / 2).max(2));
    tops.flat_map(|top| {
        (0..format.width()).step_by(STEP).map(move |x| [0, 1, 2, 3].map(|row| level(x, top + row)))
    })
    .collect()
}

/// 0 if the later frame is combed with its top field first, and 1 with its bottom one.
fn order(earlier: &[[i32; 4]], later: &[[i32; 4]]) -> Option<usize> {
    let zigzag = |top: &[[i32; 4]], bottom: &[[i32; 4]]| {
        let each = top.iter().zip(bottom).map(|(&[a, _, c, _], &[_, b, _, d])| {
            let steps = [a - b, c - b, c - d];
            let (least, most) = (steps[0].min(steps[1]).min(steps[2]), steps[0].max(steps[1]).max(steps[2]));
            (least.max(-most) - LEAST_ZIGZAG).max(0)
        });
        each.map(f64::from).sum::<f64>() / top.len().max(1) as f64
    };
    let (own, across) = (zigzag(later, later), [zigzag(later, earlier), zigzag(earlier, later)]);
    (0..2).find(|&order| {
        let (near, far) = (across[order], across[1 - order]);
        far > FAR_OVER_NEAR * near.max(own) && own > OWN_OVER_NEAR * near && far > LEAST_MOTION
    })
}
