//! The noise level across a volume.

/// Equal boxes that tile a volume.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cells {
    pub volume: [usize; 3],
    pub counts: [usize; 3],
}

impl Cells {
    pub fn len(&self) -> usize {
        self.counts.iter().product()
    }

    /// The first voxel of cell `index`, and the one after its last.
    pub fn bounds(&self, index: usize) -> [[usize; 3]; 2] {
        let place = self.place(index);
        [0, 1].map(|end| {
            std::array::from_fn(|axis| (place[axis] + end) * self.volume[axis] / self.counts[axis])
        })
    }

    fn place(&self, index: usize) -> [usize; 3] {
        let [across, down, _] = self.counts;
        [index % across, index / across % down, index / (across * down)]
    }

    /// The cells whose centres lie on either side of a voxel on `axis`, and the second one's share.
    fn around(&self, axis: usize, voxel: usize) -> (usize, usize, f32) {
        let last = self.counts[axis] - 1;
        let place =
            ((voxel as f32 + 0.5) * (self.counts[axis] as f32 / self.volume[axis] as f32) - 0.5).max(0.0);
        let first = (place as usize).min(last);
        (first, (first + 1).min(last), place - first as f32)
    }

    /// A weighted local mean of `(value, weight)` pairs. Each cell also holds the pair `prior`.
    pub fn smooth(&self, cells: &[(f32, f32)], prior: (f32, f32)) -> Vec<f32> {
        let with_prior =
            |&(value, weight): &(f32, f32)| (value * weight + prior.0 * prior.1, weight + prior.1);
        let mut sums: Vec<_> = cells.iter().map(with_prior).collect();
        let mut stride = 1;
        for (axis, count) in self.counts.into_iter().enumerate() {
            // With few cells on an axis, a wide kernel would flatten what there is to find.
            let width = (count as f32 / 16.0).clamp(0.6, 1.0);
            let taps = [0.0f32, 1.0, 2.0, 3.0].map(|distance| (-0.5 * (distance / width).powi(2)).exp());
            let blur = |index: usize| {
                let here = self.place(index)[axis];
                (here.saturating_sub(3)..count.min(here + 4)).fold((0.0, 0.0), |(total, mass), there| {
                    let (tap, other) =
                        (taps[here.abs_diff(there)], sums[index + there * stride - here * stride]);
                    (total + tap * other.0, mass + tap * other.1)
                })
            };
            sums = (0..self.len()).map(blur).collect();
            stride *= count;
        }
        sums.iter().map(|&(total, mass)| total / mass).collect()
    }
}

/// σ at every voxel.
#[derive(Clone, Debug)]
pub(crate) struct NoiseMap {
    /// The typical level in the tissue.
    pub sigma: f32,
    /// Each cell's level, if they differ.
    pub(super) varying: Option<(Cells, Vec<f32>)>,
}

impl NoiseMap {
    pub fn uniform(sigma: f32) -> Self {
        Self { sigma, varying: None }
    }

    pub fn varies(&self) -> bool {
        self.varying.is_some()
    }

    /// Fills `row` with σ along x from the voxel `start`.
    pub fn read(&self, start: [usize; 3], row: &mut [f32]) {
        let Some((cells, levels)) = &self.varying else { return row.fill(self.sigma) };
        let blend = |a: f32, b: f32, share: f32| a + (b - a) * share;
        let ((y0, y1, down), (z0, z1, deep)) = (cells.around(1, start[1]), cells.around(2, start[2]));
        let on_row = |x: usize| {
            let at = |y: usize, z: usize| levels[x + cells.counts[0] * (y + cells.counts[1] * z)];
            blend(blend(at(y0, z0), at(y1, z0), down), blend(at(y0, z1), at(y1, z1), down), deep)
        };
        let (mut known, mut ends) = (usize::MAX, (0.0, 0.0));
        for (sigma, x) in row.iter_mut().zip(start[0]..) {
            let (left, right, share) = cells.around(0, x);
            if left != known {
                (known, ends) = (left, (on_row(left), on_row(right)));
            }
            *sigma = blend(ends.0, ends.1, share);
        }
    }
}
