//! Seeded test data, in three-axis arrays of `f64` with mirrored borders.

use super::mirror::mirror;

pub(crate) type Point = [isize; 3];

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub shape: [usize; 3],
    /// x runs fastest.
    pub values: Vec<f64>,
}

impl Grid {
    pub fn from_fn(shape: [usize; 3], value: impl FnMut(Point) -> f64) -> Self {
        Self { shape, values: points([0; 3], shape.map(|n| n as isize - 1)).map(value).collect() }
    }

    pub fn index(&self, point: Point) -> usize {
        (0..3).rev().fold(0, |index, axis| index * self.shape[axis] + mirror(point[axis], self.shape[axis]))
    }

    pub fn at(&self, point: Point) -> f64 {
        self.values[self.index(point)]
    }

    pub fn to_f32(&self) -> Vec<f32> {
        self.values.iter().map(|&value| value as f32).collect()
    }

    /// The mean squared difference from `other`.
    pub fn mse<T: Copy + Into<f64>>(&self, other: &[T]) -> f64 {
        assert_eq!(self.values.len(), other.len());
        let squares = self.values.iter().zip(other).map(|(a, &b)| (a - b.into()).powi(2));
        squares.sum::<f64>() / other.len() as f64
    }
}

/// The points from `low` to `high`, both included, x running fastest.
pub(crate) fn points(low: Point, high: Point) -> impl Iterator<Item = Point> {
    (low[2]..=high[2])
        .flat_map(move |z| (low[1]..=high[1]).flat_map(move |y| (low[0]..=high[0]).map(move |x| [x, y, z])))
}

/// The offsets within `radius` on each axis.
pub(crate) fn offsets(radius: [usize; 3]) -> impl Iterator<Item = Point> {
    points(radius.map(|r| -(r as isize)), radius.map(|r| r as isize))
}

pub(crate) fn add(a: Point, b: Point) -> Point {
    std::array::from_fn(|axis| a[axis] + b[axis])
}

/// The point `distance` further along `axis`.
pub(crate) fn along(mut point: Point, axis: usize, distance: isize) -> Point {
    point[axis] += distance;
    point
}

/// A small generator of random numbers (SplitMix64).
pub(crate) struct Random(pub u64);

impl Random {
    /// Between 0 and 1, both excluded.
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

/// Folded bands of three brightnesses under a gentle shading, from about 50 to 200.
pub(crate) fn folds(shape: [usize; 3]) -> Grid {
    Grid::from_fn(shape, |point| {
        let [x, y, z] = point.map(|coordinate| coordinate as f64);
        let phase =
            (0.21 * x + 1.5 * (0.13 * y).sin()).sin() + (0.11 * y + 0.07 * z).cos() * (0.09 * z).cos();
        let step = |level: f64| (6.0 * (phase - level)).tanh();
        125.0 + 35.0 * step(-0.5) + 30.0 * step(0.6) + 8.0 * (0.05 * (x + y + z)).sin()
    })
}

/// `clean` with Gaussian noise, rounded to what f32 holds.
pub(crate) fn with_noise(clean: &Grid, sigma: f64, seed: u64) -> Grid {
    let mut random = Random(seed);
    Grid::from_fn(clean.shape, |point| f64::from((clean.at(point) + sigma * random.normal()) as f32))
}
