//! The time pass in plain f64, one quad at a time.

use std::collections::HashMap;

use super::cells::{Image, root};
use crate::filter::patchlift::Falloff;

pub(crate) struct QuadPass<'a> {
    pub centre: Vec<Image<'a>>,
    /// Each other frame's channels, and how many steps away it is.
    pub others: Vec<(Vec<Image<'a>>, usize)>,
    pub variance: f64,
    pub shares: &'a [f64],
    pub falloff: Falloff,
    /// What the squared mean difference counts for, in a patch's quarters and in its whole.
    pub of_means: [f64; 2],
    pub same_noise: f64,
    pub cutoff: f64,
    /// What each quad adds to the fourth root of its weights.
    pub bonus: Image<'a>,
}

#[derive(Default)]
pub(crate) struct QuadResult {
    pub samples: HashMap<(usize, isize, isize), f64>,
    /// For each quad: the share of the variance that is left, and the centre's share in the mean.
    pub shares: HashMap<(isize, isize), [f64; 2]>,
}

fn square((left, top): (isize, isize), side: isize) -> impl Iterator<Item = (isize, isize)> {
    (top..top + side).flat_map(move |y| (left..left + side).map(move |x| (x, y)))
}

fn mean_over(corner: (isize, isize), side: isize, value: impl Fn(isize, isize) -> f64) -> f64 {
    square(corner, side).map(|(x, y)| value(x, y)).sum::<f64>() / (side * side) as f64
}

impl QuadPass<'_> {
    fn weight(&self, (other, steps): &(Vec<Image>, usize), (x, y): (isize, isize)) -> f64 {
        let (left, top) = (x - 2, y - 2);
        let of_channel = |channel: usize| {
            let difference = |x, y| other[channel](x, y) - self.centre[channel](x, y);
            let quarters =
                mean_over((0, 0), 2, |x, y| mean_over((left + 4 * x, top + 4 * y), 4, difference).powi(2));
            mean_over((left, top), 8, |x, y| difference(x, y).powi(2))
                + self.of_means[0] * quarters
                + self.of_means[1] * mean_over((left, top), 8, difference).powi(2)
        };
        let distance: f64 =
            self.shares.iter().enumerate().map(|(channel, share)| share * of_channel(channel)).sum();
        let z = distance / (2.0 * self.variance);
        let bonus = (self.bonus)(x / 4, y / 4);
        (root(self.falloff, z, *steps) + bonus)
            .min(z / self.same_noise)
            .min(2.0 + 9.0 * bonus - 2.0 * z / self.cutoff)
            .clamp(0.0, 1.0)
            .powi(4)
    }

    pub fn run(&self, (width, height): (usize, usize)) -> QuadResult {
        let mut result = QuadResult::default();
        for top in (0..height as isize).step_by(4) {
            for left in (0..width as isize).step_by(4) {
                let weights: Vec<f64> =
                    self.others.iter().map(|other| self.weight(other, (left, top))).collect();
                let mass = 1.0 + weights.iter().sum::<f64>();
                let kept = (1.0 + weights.iter().map(|weight| weight * weight).sum::<f64>()) / (mass * mass);
                result.shares.insert((left / 4, top / 4), [kept, 1.0 / mass]);
                for (x, y) in
                    square((left, top), 4).filter(|&(x, y)| x < width as isize && y < height as isize)
                {
                    for (channel, centre) in self.centre.iter().enumerate().take(2) {
                        let terms = self
                            .others
                            .iter()
                            .zip(&weights)
                            .map(|((other, _), weight)| weight * other[channel](x, y));
                        result.samples.insert((channel, x, y), (centre(x, y) + terms.sum::<f64>()) / mass);
                    }
                }
            }
        }
        result
    }
}
