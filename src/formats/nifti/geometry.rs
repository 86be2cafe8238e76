//! Where a header puts its voxels in space and time.

use super::header::{FORM_CODES, NiftiHeader, PIXDIM, QFORM, SFORM, UNITS};

/// From voxel indices to the scanner's right, anterior and superior: three rows of four.
type Affine = [[f64; 4]; 3];

/// Two grids are one if no corner moves by more than this share of a voxel.
const GRID_TOLERANCE: f64 = 0.1;

impl NiftiHeader {
    /// A voxel's size on each axis. If the header lacks one, all are taken to be alike.
    pub fn spacing(&self) -> [f64; 3] {
        let sizes = [1, 2, 3].map(|index| self.get(PIXDIM, index).abs());
        if (0..3).any(|axis| self.shape[axis] > 1 && !sizes[axis].is_normal()) {
            return [1.0; 3];
        }
        sizes.map(|size| if size.is_normal() { size } else { 1.0 })
    }

    /// The seconds from one volume to the next, if the header gives them.
    pub fn repetition_time(&self) -> Option<f64> {
        let unit = match self.get(UNITS, 0) as i64 & 0x38 {
            0 | 8 => 1.0,
            16 => 1e-3,
            24 => 1e-6,
            _ => return None,
        };
        Some(unit * self.get(PIXDIM, 4)).filter(|seconds| seconds.is_finite() && *seconds > 0.0)
    }

    /// For right, anterior and superior: the axis that runs most nearly that way, and whether it
    /// runs backwards.
    pub fn orientation(&self) -> [(usize, bool); 3] {
        let Some(affine) = self.affine() else { return [(0, false), (1, false), (2, false)] };
        let length = |axis: usize| affine.iter().map(|row| row[axis].powi(2)).sum::<f64>().sqrt();
        let fit = |axes: &[usize; 3]| {
            (0..3).map(|way| affine[way][axes[way]].abs() / length(axes[way])).sum::<f64>()
        };
        let choices = [[2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2], [0, 2, 1], [0, 1, 2]];
        let axes = choices.into_iter().max_by(|a, b| fit(a).total_cmp(&fit(b))).unwrap_or([0, 1, 2]);
        std::array::from_fn(|way| (axes[way], affine[way][axes[way]] < 0.0))
    }

    /// Whether a header of the same shape puts its voxels in the same places.
    pub fn shares_grid_with(&self, other: &Self) -> bool {
        let [ours, theirs] = match (self.affine(), other.affine()) {
            (Some(ours), Some(theirs)) => [ours, theirs],
            _ => [self, other].map(|header| scaling(header.spacing())),
        };
        let tolerance = GRID_TOLERANCE * self.spacing().into_iter().fold(f64::MAX, f64::min);
        let far_corner = [self.shape[0] - 1, self.shape[1] - 1, self.shape[2] - 1, 1];
        let drift = |way: usize| {
            (0..4).map(|i| (ours[way][i] - theirs[way][i]).abs() * far_corner[i] as f64).sum::<f64>()
        };
        !(0..3).any(|way| drift(way) > tolerance)
    }

    /// The sform, or failing that the qform.
    fn affine(&self) -> Option<Affine> {
        if self.get(FORM_CODES, 1) > 0.0 {
            return Some(std::array::from_fn(|row| {
                std::array::from_fn(|column| self.get(SFORM, 4 * row + column))
            }));
        }
        if self.get(FORM_CODES, 0) <= 0.0 {
            return None;
        }
        let [b, c, d] = [0, 1, 2].map(|index| self.get(QFORM, index));
        // Near a half turn, the root would magnify the rounding of b, c and d.
        let a = Some(1.0 - b * b - c * c - d * d).filter(|&square| square > 1e-6).map_or(0.0, f64::sqrt);
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c],
        ];
        let ([dx, dy, dz], handedness) = (self.spacing(), if self.get(PIXDIM, 0) < 0.0 { -1.0 } else { 1.0 });
        Some(std::array::from_fn(|way| {
            let [x, y, z] = rotation[way];
            [x * dx, y * dy, z * dz * handedness, self.get(QFORM, 3 + way)]
        }))
    }
}

fn scaling([x, y, z]: [f64; 3]) -> Affine {
    [[x, 0.0, 0.0, 0.0], [0.0, y, 0.0, 0.0], [0.0, 0.0, z, 0.0]]
}
