//! How blocks and their windows lie on a plane.

/// The side of a block, as a power of two.
pub(super) const BLOCK_BITS: usize = 3;
pub(super) const BLOCK: usize = 1 << BLOCK_BITS;
/// The side of the square, centred on a block, that its vector is matched on and predicts.
pub(super) const WINDOW: usize = 2 * BLOCK;

/// Windows lie edge to edge, around one block of every 2×2. This is that block's place in its
/// group, for a frame so many `steps` away.
///
/// The windows of different frames thus overlap, and averaging the frames hides their seams as
/// well as overlapping the windows of each frame would, at a quarter of the work.
pub(super) fn stagger(steps: usize) -> (usize, usize) {
    [(0, 1), (0, 0), (1, 1), (1, 0)][steps % 4]
}
