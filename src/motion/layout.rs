//! Which blocks get a vector of their own, and how their windows cover a plane.

/// The side of a block, as a power of two.
pub(super) const BLOCK_BITS: usize = 3;
pub(super) const BLOCK: usize = 1 << BLOCK_BITS;
/// The side of the square, centred on a block, that its vector is matched on and predicts.
pub(super) const WINDOW: usize = 2 * BLOCK;

/// Windows lie edge to edge in a layer. Further layers, shifted by a block, hide the seams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layers {
    One,
    /// The blocks of a checkerboard.
    Two,
    /// Every block.
    Four,
}

impl Layers {
    /// Each layer's shift in blocks, across and down; those not shifted down come first.
    pub(super) fn shifts(self) -> &'static [(usize, usize)] {
        match self {
            Self::One => &[(0, 0)],
            Self::Two => &[(0, 0), (1, 1)],
            Self::Four => &[(0, 0), (1, 0), (1, 1), (0, 1)],
        }
    }

    /// The first block that has a vector in this row, and the step to the next.
    pub(super) fn in_row(self, row: usize) -> Option<(usize, usize)> {
        match self {
            Self::One => row.is_multiple_of(2).then_some((0, 2)),
            Self::Two => Some((row % 2, 2)),
            Self::Four => Some((0, 1)),
        }
    }
}
