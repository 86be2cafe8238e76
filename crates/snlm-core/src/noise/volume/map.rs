//! The noise level across a volume, and how it grows with the signal.

use std::sync::Arc;

/// Equal boxes that tile a volume.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Zones {
    pub volume: [usize; 3],
    pub counts: [usize; 3],
}

impl Zones {
    /// As many as fit with at least `size` voxels on each axis, and no fewer than one.
    pub fn of_size(volume: [usize; 3], size: [usize; 3]) -> Self {
        Self { volume, counts: std::array::from_fn(|axis| (volume[axis] / size[axis]).max(1)) }
    }

    pub fn len(&self) -> usize {
        self.counts.iter().product()
    }

    /// The first voxel of zone `index`, and the one after its last.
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

    /// The zones whose centres lie on either side of a voxel on `axis`, and the second one's share.
    fn around(&self, axis: usize, voxel: usize) -> (usize, usize, f32) {
        let last = self.counts[axis] - 1;
        let place =
            ((voxel as f32 + 0.5) * (self.counts[axis] as f32 / self.volume[axis] as f32) - 0.5).max(0.0);
        let first = (place as usize).min(last);
        (first, (first + 1).min(last), place - first as f32)
    }

    /// A weighted local mean of `(value, weight)` pairs. Each zone also holds the pair `prior`.
    pub fn smooth(&self, zones: &[(f32, f32)], prior: (f32, f32)) -> Vec<f32> {
        let with_prior =
            |&(value, weight): &(f32, f32)| (value * weight + prior.0 * prior.1, weight + prior.1);
        let mut sums: Vec<_> = zones.iter().map(with_prior).collect();
        let mut stride = 1;
        for (axis, count) in self.counts.into_iter().enumerate() {
            // With few zones on an axis, a wide kernel would flatten what there is to find.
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

/// A value at the centre of each zone, and linear between them.
#[derive(Clone, Debug)]
pub(crate) struct ZoneValues {
    pub zones: Zones,
    pub values: Vec<f32>,
}

impl ZoneValues {
    /// Fills `row` along x from the voxel `start`.
    pub fn read(&self, start: [usize; 3], row: &mut [f32]) {
        let Self { zones, values } = self;
        let blend = |a: f32, b: f32, share: f32| a + (b - a) * share;
        let ((y0, y1, down), (z0, z1, deep)) = (zones.around(1, start[1]), zones.around(2, start[2]));
        let on_row = |x: usize| {
            let at = |y: usize, z: usize| values[x + zones.counts[0] * (y + zones.counts[1] * z)];
            blend(blend(at(y0, z0), at(y1, z0), down), blend(at(y0, z1), at(y1, z1), down), deep)
        };
        let (mut known, mut ends) = (usize::MAX, (0.0, 0.0));
        for (value, x) in row.iter_mut().zip(start[0]..) {
            let (left, right, share) = zones.around(0, x);
            if left != known {
                (known, ends) = (left, (on_row(left), on_row(right)));
            }
            *value = blend(ends.0, ends.1, share);
        }
    }
}

/// σ at every voxel.
#[derive(Clone, Debug)]
pub(crate) struct NoiseMap {
    /// The typical level in the tissue.
    pub sigma: f32,
    levels: Detail,
}

#[derive(Clone, Debug)]
enum Detail {
    Uniform,
    ByZone(ZoneValues),
    ByVoxel { shape: [usize; 3], sigmas: Arc<[f32]> },
}

impl NoiseMap {
    pub fn uniform(sigma: f32) -> Self {
        Self { sigma, levels: Detail::Uniform }
    }

    pub fn by_zone(sigma: f32, levels: ZoneValues) -> Self {
        Self { sigma, levels: Detail::ByZone(levels) }
    }

    /// In `sigmas`, x runs fastest.
    pub fn by_voxel(sigma: f32, shape: [usize; 3], sigmas: Arc<[f32]>) -> Self {
        Self { sigma, levels: Detail::ByVoxel { shape, sigmas } }
    }

    pub fn varies(&self) -> bool {
        !matches!(self.levels, Detail::Uniform)
    }

    pub(super) fn is_within(&self, limit: f32) -> bool {
        let levels = if let Detail::ByZone(levels) = &self.levels { &levels.values[..] } else { &[] };
        levels.iter().chain([&self.sigma]).all(|&sigma| sigma <= limit)
    }

    /// A measured map for voxels that are `factor` times as large.
    pub(super) fn scaled(mut self, factor: f32) -> Self {
        if let Detail::ByZone(levels) = &mut self.levels {
            levels.values.iter_mut().for_each(|sigma| *sigma *= factor);
        }
        Self { sigma: self.sigma * factor, ..self }
    }

    /// Fills `row` with σ along x from the voxel `start`.
    pub fn read(&self, start @ [x, y, z]: [usize; 3], row: &mut [f32]) {
        match &self.levels {
            Detail::Uniform => row.fill(self.sigma),
            Detail::ByZone(levels) => levels.read(start, row),
            Detail::ByVoxel { shape, sigmas } => {
                row.copy_from_slice(&sigmas[x + shape[0] * (y + shape[1] * z)..][..row.len()]);
            }
        }
    }
}

/// The variance at a signal, over that in typical tissue. It grows in line with the signal, as for counted photons.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Growth {
    pub(super) intercept: f32,
    pub(super) slope: f32,
    /// The line is not followed far beyond what was measured.
    pub(super) least: f32,
    pub(super) most: f32,
}

impl Growth {
    #[inline]
    pub fn factor(&self, signal: f32) -> f32 {
        (self.intercept + self.slope * signal).max(self.least).min(self.most)
    }

    /// For voxels that are `factor` times as large.
    pub fn scaled(self, factor: f32) -> Self {
        Self { slope: self.slope / factor, ..self }
    }
}
