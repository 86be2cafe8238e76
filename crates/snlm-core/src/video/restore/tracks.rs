//! Tells specks from small things in flight, which also show in each place for one frame only.

use super::specks::Blob;

/// The frames on each side that a track may run through.
pub(super) const REACH: usize = 2;
/// A thing moves at most this share of the frame's longer side in one step.
const FASTEST: f32 = 0.2;
/// It misses a straight line by at most so many samples, plus this share of its step.
const MISS: (f32, f32) = (2.5, 0.15);
/// From frame to frame, it keeps its area within this factor, and its level within this share of its contrast.
const AREA_FACTOR: f32 = 2.0;
const LEVEL_SHARE: f32 = 0.4;
/// A blob with more like it within reach is one of a swarm, such as spray or snow.
const MOST_ALIKE: usize = 24;

/// The specks of the middle one of five frames that lie on no track through three of them.
pub(super) fn specks(blobs: [&[Blob]; 2 * REACH + 1], side: usize) -> Vec<&Blob> {
    let is_in_flight = |blob: &Blob| {
        let [two_before, before, after, two_after] = [-2, -1, 1, 2].map(|steps: isize| {
            let step =
                |other: &Blob| [0, 1].map(|axis| (other.centre[axis] - blob.centre[axis]) / steps as f32);
            let alike = blobs[REACH.wrapping_add_signed(steps)].iter().filter(|other| are_alike(blob, other));
            alike.map(step).filter(|[x, y]| x.hypot(*y) < FASTEST * side as f32).collect::<Vec<_>>()
        });
        let agree = |first: &[[f32; 2]], second: &[[f32; 2]], span: f32| {
            let fits = |[x, y]: [f32; 2], [u, v]: [f32; 2]| {
                span * (x - u).hypot(y - v) < MISS.0 + MISS.1 * x.hypot(y)
            };
            first.iter().any(|&step| second.iter().any(|&other| fits(step, other)))
        };
        before.len().max(after.len()) > MOST_ALIKE
            || agree(&before, &after, 1.0)
            || agree(&before, &two_before, 2.0)
            || agree(&after, &two_after, 2.0)
    };
    blobs[REACH].iter().filter(|blob| blob.may_be_dust() && !is_in_flight(blob)).collect()
}

fn are_alike(blob: &Blob, other: &Blob) -> bool {
    blob.contrast * other.contrast > 0.0
        && blob.area.max(other.area) <= AREA_FACTOR * blob.area.min(other.area)
        && (blob.level - other.level).abs() <= LEVEL_SHARE * blob.contrast.abs()
}
