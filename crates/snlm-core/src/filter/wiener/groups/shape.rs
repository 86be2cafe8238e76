//! The shapes of a patch and of its search window.

use super::matrix::Matrix;
use crate::noise::volume::Correlation;

/// Candidates come in panes of this many along x and y.
pub(super) const PANE: [usize; 2] = [16, 9];

/// This share of correlated noise is taken to be white, which keeps its covariance invertible.
const WHITE_SHARE: f32 = 0.03;

/// The 64 voxels of a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PatchShape {
    Cube,
    /// For images and thick slices.
    Square,
}

impl PatchShape {
    pub(super) fn size(self) -> [usize; 3] {
        match self {
            Self::Cube => [4, 4, 4],
            Self::Square => [8, 8, 1],
        }
    }

    pub(super) fn search_reach(self) -> [usize; 3] {
        match self {
            Self::Cube => [PANE[0] / 2, PANE[1] / 2, 4],
            Self::Square => [PANE[0] / 2, 3 * PANE[1] / 2, 0],
        }
    }

    /// The noise's correlation between the voxels of a patch; `None` if there is none.
    pub(super) fn correlation(self, axes: &[Correlation; 3]) -> Option<Box<Matrix>> {
        let [width, height, _] = self.size();
        let place = |voxel: usize| [voxel % width, voxel / width % height, voxel / (width * height)];
        let entry = |a: usize, b: usize| {
            let product: f32 =
                (0..3).map(|axis| axes[axis].at(place(a)[axis].abs_diff(place(b)[axis]))).product();
            if a == b { 1.0 } else { (1.0 - WHITE_SHARE) * product }
        };
        (*axes != [Correlation::WHITE; 3])
            .then(|| Box::new(Matrix(std::array::from_fn(|a| std::array::from_fn(|b| entry(a, b))))))
    }

    /// How far beyond its result the stage reads.
    pub fn reach(self) -> [usize; 3] {
        std::array::from_fn(|axis| self.search_reach()[axis] + self.size()[axis] - 1)
    }
}
