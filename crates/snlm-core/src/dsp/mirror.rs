//! Mirrored borders.

/// The index that stands for `index` on an axis mirrored about its first and last samples.
pub(crate) fn mirror(index: isize, length: usize) -> usize {
    if (0..length as isize).contains(&index) {
        return index as usize;
    }
    let period = (2 * length - 2).max(1);
    let phase = index.rem_euclid(period as isize) as usize;
    phase.min(period - phase)
}
