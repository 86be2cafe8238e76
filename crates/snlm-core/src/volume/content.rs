//! Recognises images that must not be averaged, from their voxels alone.

use std::f32::consts::TAU;

use super::scan::Scan;

const SAMPLED_VOXELS: usize = 1 << 18;
/// A whole turn, in the units that scanners store phase in: radians, degrees, milliradians, and 12 bits
/// with and without a factor of two.
pub(crate) const TURNS: [f32; 5] = [TAU, 360.0, 1000.0 * TAU, 4096.0, 8192.0];
/// Phase fills its range to within this share.
const RANGE_TOLERANCE: f32 = 0.004;
/// In noise, most runs of equal values are one voxel long. With a smaller share than this, the values are labels.
const LEAST_SINGLES: f32 = 0.5;

/// What a volume's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Measurements,
    /// A segmentation or a mask.
    Labels,
    /// Angles, which wrap around.
    Phase,
}

impl Content {
    pub fn of(scan: &Scan) -> Self {
        let [width, height, depth] = scan.shape;
        let rows = height * depth;
        // An odd step does not fall in with an even height.
        let step = (scan.len() / SAMPLED_VOXELS) | 1;
        let mut sample = vec![0.0; rows.div_ceil(step) * width];
        for (row, number) in sample.chunks_mut(width).zip((0..rows).step_by(step)) {
            scan.read([0, number % height, number / height], row);
        }
        if scan.is_whole() && has_flat_regions(&sample) {
            Self::Labels
        } else if is_phase(&sample) {
            Self::Phase
        } else {
            Self::Measurements
        }
    }

    /// Why it is not denoised.
    pub fn objection(self) -> Option<&'static str> {
        match self {
            Self::Measurements => None,
            Self::Labels => Some("it has flat regions of whole numbers and no noise, as a segmentation does"),
            Self::Phase => Some("it is a phase image, and a mean across a wrap is no angle"),
        }
    }
}

fn has_flat_regions(sample: &[f32]) -> bool {
    let runs = sample.chunk_by(|a, b| a == b).filter(|run| run[0].abs() > 0.0);
    let (count, singles) =
        runs.fold((0, 0), |(count, singles), run| (count + 1, singles + usize::from(run.len() == 1)));
    (singles as f32) < LEAST_SINGLES * count as f32
}

/// Phase spans a known turn about zero, or shows wraps. A ratio image of 0 to 4095 does neither.
fn is_phase(sample: &[f32]) -> bool {
    let (least, most) =
        sample.iter().fold((f32::MAX, f32::MIN), |(least, most), &v| (least.min(v), most.max(v)));
    let span = most - least;
    let is_turn = TURNS.iter().any(|turn| (span / turn - 1.0).abs() < RANGE_TOLERANCE);
    let is_centred = (least + most).abs() < RANGE_TOLERANCE * span;
    let starts_at_zero = least.abs() < RANGE_TOLERANCE * span;
    let is_unit = (span - 1.0).abs() < RANGE_TOLERANCE;
    (is_turn && is_centred)
        || ((is_centred || ((is_turn || is_unit) && starts_at_zero)) && has_wraps(sample, span))
}

/// Looks for jumps from one end of the range to the other, between gentle slopes.
fn has_wraps(sample: &[f32], span: f32) -> bool {
    /// Air of uniform noise gives one such jump in about 100,000 voxels.
    const VOXELS_PER_WRAP: usize = 5000;
    const FEWEST: usize = 8;
    /// Steps between neighbours, as shares of the range.
    const GENTLE_STEP: f32 = 0.08;
    const WRAP_STEP: f32 = 0.85;
    let is_gentle = |run: &[f32]| {
        run.windows(2).all(|pair| pair[0] != pair[1] && (pair[0] - pair[1]).abs() < GENTLE_STEP * span)
    };
    let is_wrap = |run: &&[f32]| {
        (run[2] - run[3]).abs() > WRAP_STEP * span && is_gentle(&run[..3]) && is_gentle(&run[3..])
    };
    let voxels = sample.iter().filter(|value| !value.is_nan()).count();
    sample.windows(6).filter(is_wrap).count() >= FEWEST.max(voxels / VOXELS_PER_WRAP)
}
