//! Luma and chroma.

/// Channels that are measured and filtered together. Arrays of two hold them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlaneGroup {
    Luma,
    Chroma,
}

impl PlaneGroup {
    pub const BOTH: [Self; 2] = [Self::Luma, Self::Chroma];

    /// The group's planes in a picture.
    pub fn planes(self) -> std::ops::Range<usize> {
        match self {
            Self::Luma => 0..1,
            Self::Chroma => 1..3,
        }
    }
}
