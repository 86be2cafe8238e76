//! A three-axis array of `f64` with mirrored borders, for tests.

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
