//! Quarter turns and mirrorings.

/// From stored to displayed coordinates, x' = ax + cy and y' = bx + dy, as the signs of a to d.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Orientation(pub [i8; 4]);

/// In the order of Exif's and TIFF's numbers, from 1.
const BY_EXIF_CODE: [[i8; 4]; 8] = [
    [1, 0, 0, 1],
    [-1, 0, 0, 1],
    [-1, 0, 0, -1],
    [1, 0, 0, -1],
    [0, 1, 1, 0],
    [0, 1, -1, 0],
    [0, -1, -1, 0],
    [0, -1, 1, 0],
];

impl Orientation {
    pub const UPRIGHT: Self = Self(BY_EXIF_CODE[0]);

    /// An unknown code is upright, as it is to viewers.
    pub fn from_exif(code: u32) -> Self {
        BY_EXIF_CODE.get((code as usize).wrapping_sub(1)).map_or(Self::UPRIGHT, |&signs| Self(signs))
    }

    /// The nearest to a display matrix of 3×3 that starts with these numbers.
    pub fn of_matrix([a, b, _, c, d]: [i32; 5]) -> Self {
        let sign = |value: i32| if value < 0 { -1 } else { 1 };
        Self(if a.unsigned_abs() < b.unsigned_abs() {
            [0, sign(b), sign(c), 0]
        } else {
            [sign(a), 0, 0, sign(d)]
        })
    }

    /// This one, followed by `next`.
    pub fn then(self, next: Self) -> Self {
        let ([a, b, c, d], [e, f, g, h]) = (self.0, next.0);
        Self([a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h])
    }

    pub fn exif_code(self) -> u16 {
        BY_EXIF_CODE.iter().position(|&signs| signs == self.0).map_or(1, |index| index as u16 + 1)
    }
}
