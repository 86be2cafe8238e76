//! Which axes of a volume are worth filtering along.

/// Voxels about three times as long on one axis as on the others are thick slices.
const THICK_RATIO: f64 = 2.9;

/// The axes worth filtering along: those with `least` voxels or more that do not cross thick slices.
pub(super) fn fine_axes(shape: [usize; 3], spacing: [f64; 3], least: usize) -> [bool; 3] {
    let least = if shape.iter().any(|&length| length >= least) { least } else { 2 };
    let long = shape.map(|length| length >= least);
    std::array::from_fn(|axis| {
        let others = [(axis + 1) % 3, (axis + 2) % 3];
        long[axis]
            && !others.iter().all(|&other| long[other] && spacing[axis] >= THICK_RATIO * spacing[other])
    })
}
