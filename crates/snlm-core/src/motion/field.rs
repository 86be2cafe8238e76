//! Grids of motion vectors, and how their blocks and windows lie on a plane.

use crate::dsp::plane::Plane;
use crate::dsp::view::View;

/// Vectors count in this fraction of a luma sample.
pub(super) const FRACTION_BITS: usize = 4;

/// Where a block's content lies in another frame, in sixteenths of a luma sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MotionVector {
    pub x: i16,
    pub y: i16,
}

impl MotionVector {
    /// From whole samples of a plane that is halved so often.
    #[inline(always)]
    pub(super) fn of_whole((x, y): (isize, isize), halvings: usize) -> Self {
        let sixteenths = |whole: isize| {
            (whole << (FRACTION_BITS + halvings)).clamp(i16::MIN.into(), i16::MAX.into()) as i16
        };
        Self { x: sixteenths(x), y: sixteenths(y) }
    }

    /// In whole samples of a plane that is halved so often across and down.
    #[inline(always)]
    pub fn rounded(self, (across, down): (usize, usize)) -> (isize, isize) {
        let round = |value: i16, bits: usize| (value as isize + (1 << (bits - 1))) >> bits;
        (round(self.x, FRACTION_BITS + across), round(self.y, FRACTION_BITS + down))
    }
}

/// One vector for each square block of a frame.
#[derive(Clone, Debug, Default)]
pub(crate) struct MotionField {
    /// A block's side is two to this power, in luma samples.
    pub(super) block_bits: usize,
    pub(super) columns: usize,
    pub(super) rows: usize,
    pub(super) vectors: Vec<MotionVector>,
    /// The four blocks of a window may have different vectors.
    pub(super) is_split: bool,
}

#[derive(Clone, Copy)]
pub(super) struct FieldRow<'a> {
    block_bits: usize,
    vectors: &'a [MotionVector],
}

impl FieldRow<'_> {
    #[inline(always)]
    pub fn at(self, x: isize) -> MotionVector {
        self.vectors[((x.max(0) >> self.block_bits) as usize).min(self.vectors.len() - 1)]
    }
}

impl MotionField {
    /// No motion anywhere.
    pub fn still() -> Self {
        Self { block_bits: 0, columns: 1, rows: 1, vectors: vec![MotionVector::default()], is_split: false }
    }

    /// The vector of the block that holds, or is nearest to, a luma sample.
    #[inline(always)]
    pub fn at(&self, x: isize, y: isize) -> MotionVector {
        let block = |place: isize, count: usize| ((place.max(0) >> self.block_bits) as usize).min(count - 1);
        self.vectors[block(y, self.rows) * self.columns + block(x, self.columns)]
    }

    /// The row of blocks that holds, or is nearest to, a row of luma.
    #[inline(always)]
    pub(super) fn row(&self, y: isize) -> FieldRow<'_> {
        let row = ((y.max(0) >> self.block_bits) as usize).min(self.rows - 1);
        FieldRow { block_bits: self.block_bits, vectors: &self.vectors[row * self.columns..][..self.columns] }
    }

    /// Starts to fetch the vectors of `length` luma samples from this one on.
    #[inline(always)]
    pub(super) fn prefetch(&self, (x, y): (isize, isize), length: usize) {
        let blocks = View::new(&self.vectors, self.columns).at(x >> self.block_bits, 0);
        blocks
            .ahead()
            .fetch_row(y >> self.block_bits, (length >> self.block_bits) * size_of::<MotionVector>());
    }

    /// The corner of the window in `other` that matches the one with this corner, in whole samples.
    #[inline(always)]
    pub fn matched_block(
        &self,
        (x, y): (usize, usize),
        other: &Plane<i16>,
        subsampling: (usize, usize),
    ) -> (usize, usize) {
        let centre = ((x + BLOCK) << subsampling.0, (y + BLOCK) << subsampling.1);
        let (across, down) = self.at(centre.0 as isize, centre.1 as isize).rounded(subsampling);
        let inside = |start: usize, by: isize, side: usize| {
            start.saturating_add_signed(by).min(side.saturating_sub(WINDOW))
        };
        (inside(x, across, other.width), inside(y, down, other.height))
    }

    /// Replaces each vector by `change(vector, x, y)`, given its block's centre.
    fn map(&self, change: impl Fn(MotionVector, isize, isize) -> MotionVector) -> Self {
        let (side, mut vectors) = (1 << self.block_bits, self.vectors.clone());
        for (y, vectors) in (side / 2..).step_by(side as usize).zip(vectors.chunks_exact_mut(self.columns)) {
            for (column, vector) in vectors.iter_mut().enumerate() {
                *vector = change(*vector, column as isize * side + side / 2, y);
            }
        }
        Self { vectors, ..*self }
    }

    /// This motion, followed by the motion `onward` from where it arrives.
    pub fn then(&self, onward: &Self) -> Self {
        self.map(|first, x, y| {
            let (across, down) = first.rounded((0, 0));
            let second = onward.at(x + across, y + down);
            MotionVector { x: first.x.saturating_add(second.x), y: first.y.saturating_add(second.y) }
        })
    }

    /// The way back: each block takes the vector of the block that probably arrives at it.
    pub fn reversed(&self) -> Self {
        self.map(|guess, x, y| {
            let (across, down) = guess.rounded((0, 0));
            let arriving = self.at(x - across, y - down);
            MotionVector { x: arriving.x.saturating_neg(), y: arriving.y.saturating_neg() }
        })
    }
}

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
