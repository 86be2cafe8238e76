//! The orders in which the axes can be taken.

/// Every order in which the first `axes` axes can be taken.
pub(crate) fn all_orderings(axes: usize) -> &'static [&'static [usize]] {
    match axes {
        0 => &[&[]],
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[1, 0, 2], &[0, 2, 1], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    }
}
