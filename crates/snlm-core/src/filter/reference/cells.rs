//! The fixed-point kernels' formulas in plain f64, one sample at a time.

use std::collections::HashMap;

use crate::dsp::dct::SIDE;
use crate::filter::patchlift::Falloff;
use crate::filter::wiener::{FADE, Grids, strength_at};

/// A value for every sample or cell, also outside the picture.
pub(crate) type Image<'a> = &'a dyn Fn(isize, isize) -> f64;

/// One pass along x or y.
pub(crate) struct CellPass<'a> {
    pub centre: Vec<Image<'a>>,
    /// Each neighbour's channels, and its distance along the axis.
    pub neighbours: Vec<(Vec<Image<'a>>, usize)>,
    /// Each neighbour stands for its opposite too.
    pub axis: (isize, isize),
    pub variance: Image<'a>,
    pub shares: &'a [f64],
    /// The patch's weights over cells, across and down.
    pub taps: [&'a [f64]; 2],
    pub falloff: Falloff,
}

fn around(taps: [&[f64]; 2], x: isize, y: isize, value: impl Fn(isize, isize) -> f64) -> f64 {
    let spread = |taps: &[f64], centre: isize| (centre - taps.len() as isize / 2..).zip(taps.to_vec());
    spread(taps[1], y)
        .flat_map(|(y, down)| spread(taps[0], x).map(move |(x, across)| (x, y, across * down)))
        .map(|(x, y, tap)| tap * value(x, y))
        .sum()
}

fn over_cell(x: isize, y: isize, value: impl Fn(isize, isize) -> f64) -> f64 {
    [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, below)| value(2 * x + right, 2 * y + below)).iter().sum()
}

/// The fourth root of a weight, before it is clamped.
pub(super) fn root(falloff: Falloff, z: f64, steps: usize) -> f64 {
    let [tolerance, softness, per_step] =
        [falloff.tolerance, falloff.softness, falloff.per_step].map(f64::from);
    1.0 - (z - tolerance) / (4.0 * softness) - per_step * (steps - 1) as f64
}

impl CellPass<'_> {
    fn weight(&self, (others, steps): &(Vec<Image>, usize), x: isize, y: isize) -> f64 {
        let cell = |x, y| -> f64 {
            let of_channel = |channel: usize| {
                let difference = |x, y| others[channel](x, y) - self.centre[channel](x, y);
                self.shares[channel] * over_cell(x, y, |x, y| difference(x, y).powi(2))
            };
            (0..others.len()).map(of_channel).sum()
        };
        let z = around(self.taps, x, y, cell)
            / around(self.taps, x, y, |_, _| 4.0)
            / (2.0 * (self.variance)(x, y));
        root(self.falloff, z, *steps).clamp(0.0, 1.0).powi(4)
    }

    /// Filters the cells that lie within `margin` samples of a picture of this size.
    pub fn run(&self, (width, height): (usize, usize), margin: isize) -> CellResult {
        let mut result = CellResult::default();
        for y in -margin / 2..(height as isize + 1 + margin) / 2 {
            for x in -margin / 2..(width as isize + 1 + margin) / 2 {
                // Each term's weight, and where it reads which channels.
                let mut terms = Vec::new();
                for neighbour in &self.neighbours {
                    terms.push((self.weight(neighbour, x, y), &neighbour.0, (0, 0)));
                    let (right, below) =
                        (self.axis.0 * neighbour.1 as isize, self.axis.1 * neighbour.1 as isize);
                    terms.push((
                        self.weight(neighbour, x - right / 2, y - below / 2),
                        &self.centre,
                        (right, below),
                    ));
                }
                let mass = 1.0 + terms.iter().map(|term| term.0).sum::<f64>();
                let energy = 1.0 + terms.iter().map(|term| term.0 * term.0).sum::<f64>();
                result.variance.insert((x, y), (self.variance)(x, y) * energy / (mass * mass));
                for (x, y) in
                    [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, below)| (2 * x + right, 2 * y + below))
                {
                    for (channel, centre) in self.centre.iter().enumerate().take(2) {
                        let others = terms
                            .iter()
                            .map(|(weight, other, back)| weight * other[channel](x - back.0, y - back.1));
                        result.samples.insert((channel, x, y), (centre(x, y) + others.sum::<f64>()) / mass);
                    }
                }
            }
        }
        result
    }
}

#[derive(Default)]
pub(crate) struct CellResult {
    pub samples: HashMap<(usize, isize, isize), f64>,
    pub variance: HashMap<(isize, isize), f64>,
}

/// One sample after the Wiener filter, for white noise of one variance.
pub(crate) fn wiener(noisy: Image, pilot: Image, variance: f64, grids: Grids, x: isize, y: isize) -> f64 {
    let size = SIDE as isize;
    let wave = |k: isize, at: isize| {
        let angle = std::f64::consts::PI * ((2 * at + 1) * k) as f64 / (2 * size) as f64;
        angle.cos() * (if k == 0 { 1.0 } else { 2.0 } / size as f64).sqrt()
    };
    let block = || (0..size).flat_map(|a| (0..size).map(move |b| (a, b)));
    let of_grid = |&(across, down): &(usize, usize)| -> f64 {
        let (left, top) =
            (x - (x - across as isize).rem_euclid(size), y - (y - down as isize).rem_euclid(size));
        let shrunk = |(u, v)| {
            let coefficient = |image: Image| {
                block().map(|(a, b)| wave(u, a) * wave(v, b) * image(left + a, top + b)).sum::<f64>()
            };
            let noise = variance * f64::from(strength_at(u as usize, v as usize));
            let divisor = 1.0 + coefficient(pilot).powi(2) / noise;
            // The quotient is exact at powers of two, and linear between them.
            let power_below = divisor.log2().floor().exp2();
            let loss = (1.5 - 0.5 * divisor / power_below) / power_below;
            let gain = if (u, v) == (0, 0) { 1.0 } else { 1.0 - loss };
            gain * coefficient(noisy) * wave(u, x - left) * wave(v, y - top)
        };
        block().map(shrunk).sum()
    };
    let fade = |at: isize, offset: usize| f64::from(FADE[(at - offset as isize).rem_euclid(size) as usize]);
    let share = |&(across, down): &(usize, usize)| fade(x, across) * fade(y, down);
    grids.iter().map(|grid| share(grid) * of_grid(grid)).sum::<f64>() / grids.iter().map(share).sum::<f64>()
}
