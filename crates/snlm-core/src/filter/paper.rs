//! Ghosh and Chaudhury's method as published, for `--preset paper`: its parameters, and its steps on a
//! stream of planes. Time is the third axis, with mirrored ends. Volumes take only the parameters.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::bilateral::{Bilateral, bilateral};
use super::pass::{AxisFilter, AxisPass, Weighting};
use super::patchlift::kernel_sum;
use super::sure::SureSums;
use crate::dsp::block::{Block, Signal};
use crate::dsp::cpu::Cpu;
use crate::dsp::mirror::mirror;
use crate::settings::{Kernel, Settings};

/// The samples of a job along x and y: small enough for a pass's sheets to stay in cache.
const TILE: [usize; 2] = [256, 64];
/// The samples of a job in a pass through time, and how many of them are filtered at once.
const TIME_JOB: usize = 1 << 14;
const TIME_RUN: usize = 256;
/// Below this, h² would leave the range of f32, and nothing visible is there to remove.
const LEAST_SIGMA: f32 = 1e-6;

/// The paper's pass for noise of level `sigma`, on an axis of `length` samples.
pub(crate) fn paper_pass(settings: &Settings, axis: usize, length: usize, sigma: f32) -> AxisPass {
    let kernel = settings.kernel.unwrap_or(Kernel::Box);
    let radius = if axis == 2 { settings.temporal_radius } else { settings.search_radius };
    let patch_radius = settings.patch_radius.unwrap_or(3);
    // d² is a sum over the patch, and the paper's h was fitted for a radius of 3.
    let size = (kernel_sum(kernel, patch_radius) / kernel_sum(kernel, 3)).sqrt();
    let per_sigma = if kernel == Kernel::Box { 2.1 } else { 1.8 };
    AxisPass {
        axis,
        search_radius: radius.unwrap_or(10).min(length - 1),
        patch: std::array::from_fn(|other| if other == axis { patch_radius } else { 0 }),
        kernel,
        weighting: Weighting::Paper { h: (per_sigma * size * settings.strength) as f32 * sigma },
    }
}

/// A filtered plane, and the derivative of each sample by the noisy one.
struct Estimate {
    values: Vec<f32>,
    derivatives: Vec<f32>,
}

/// An input frame, and what its neighbours' time passes read of it.
struct WindowFrame {
    sigma: f32,
    /// The plane after no pass, then after x and y, y and x, x alone and y alone.
    stages: [Vec<f32>; 5],
}

/// Denoises a stream of planes on the 0-255 scale, on the current rayon pool.
pub(crate) struct PaperStream {
    settings: Settings,
    cpu: Cpu,
    width: usize,
    height: usize,
    window: VecDeque<WindowFrame>,
    /// The place in `window` of the next frame to filter.
    next: usize,
    ready: VecDeque<(Vec<f32>, Vec<f32>, f32)>,
}

impl PaperStream {
    pub fn new(settings: &Settings, cpu: Cpu, width: usize, height: usize) -> Self {
        let (window, ready) = Default::default();
        Self { settings: settings.clone(), cpu, width, height, window, next: 0, ready }
    }

    /// An output depends on no frame further than this before or after it.
    pub fn context(&self) -> usize {
        let pass = paper_pass(&self.settings, 2, usize::MAX, 1.0);
        if pass.search_radius == 0 { 0 } else { pass.reach()[2] }
    }

    /// Takes the next plane and its noise level, and filters the frame whose window it completes.
    pub fn push(&mut self, plane: Vec<f32>, sigma: f32) {
        assert_eq!(plane.len(), self.width * self.height);
        let stages = if self.context() == 0 {
            [plane, vec![], vec![], vec![], vec![]]
        } else if self.is_idle(sigma) {
            std::array::from_fn(|_| plane.clone())
        } else {
            let [xy, yx, x, y] = self.spatial_stages(&plane, None, sigma).map(|stage| stage.values);
            [plane, xy, yx, x, y]
        };
        self.window.push_back(WindowFrame { sigma, stages });
        if self.window.len() > self.next + self.context() {
            self.filter_next();
        }
        if self.next > self.context() {
            self.window.pop_front();
            self.next -= 1;
        }
    }

    /// Ends the stream, so that the remaining planes can be pulled. Another may follow.
    pub fn finish(&mut self) {
        while self.next < self.window.len() {
            self.filter_next();
        }
        self.window.clear();
        self.next = 0;
    }

    /// The next finished plane, the share of each ordering in it (θ), and SURE's estimate of its
    /// mean squared error before the bilateral finish. θ is empty if nothing was filtered.
    pub fn pull(&mut self) -> Option<(Vec<f32>, Vec<f32>, f32)> {
        self.ready.pop_front()
    }

    #[cfg(test)]
    pub fn held_frames(&self) -> usize {
        self.window.len()
    }

    fn is_idle(&self, sigma: f32) -> bool {
        sigma * (self.settings.strength as f32) < LEAST_SIGMA
    }

    fn filter_next(&mut self) {
        let WindowFrame { sigma, stages: [noisy, ..] } = &self.window[self.next];
        let result = if self.is_idle(*sigma) {
            (noisy.clone(), Vec::new(), sigma * sigma)
        } else {
            self.combine(noisy, &self.orderings(noisy, *sigma), *sigma)
        };
        self.ready.push_back(result);
        self.next += 1;
    }

    /// The results of xyt, yxt, xty, ytx, txy and tyx, or of xy and yx where there is no time axis.
    fn orderings(&self, noisy: &[f32], sigma: f32) -> Vec<Estimate> {
        // Computing the derivatives again is cheaper than holding them for the whole window.
        let [xy, yx, x, y] = self.spatial_stages(noisy, None, sigma);
        let pass = paper_pass(&self.settings, 2, self.window.len(), sigma);
        if pass.search_radius == 0 {
            return vec![xy, yx];
        }
        let through_time = |stage, before: Option<Estimate>| self.time_pass(&pass, stage, before);
        let then = |axis, before: Estimate| {
            self.spatial_pass(axis, &before.values, Some(&before.derivatives), sigma)
        };
        let t = through_time(0, None);
        let [txy, tyx, ..] = self.spatial_stages(&t.values, Some(&t.derivatives), sigma);
        let (xty, ytx) = (then(1, through_time(3, Some(x))), then(0, through_time(4, Some(y))));
        vec![through_time(1, Some(xy)), through_time(2, Some(yx)), xty, ytx, txy, tyx]
    }

    fn combine(&self, noisy: &[f32], orderings: &[Estimate], sigma: f32) -> (Vec<f32>, Vec<f32>, f32) {
        let sum_row = |y: usize| {
            let mut sums = SureSums::new(orderings.len());
            for (i, &sample) in noisy.iter().enumerate().skip(y * self.width).take(self.width) {
                let terms =
                    |k: usize| ((orderings[k].values[i] - sample).into(), orderings[k].derivatives[i].into());
                sums.add(f64::from(sigma).powi(2), terms);
            }
            sums
        };
        let rows: Vec<_> = (0..self.height).into_par_iter().map(sum_row).collect();
        let sums = rows.iter().fold(SureSums::new(orderings.len()), SureSums::merged);
        let theta = sums.theta();
        let mix = |(i, &sample): (usize, &f32)| {
            sample
                + orderings.iter().zip(&theta).map(|(u, share)| share * (u.values[i] - sample)).sum::<f32>()
        };
        let mut plane: Vec<f32> = noisy.par_iter().enumerate().map(mix).collect();
        if let Some(finish) = Bilateral::for_noise(sigma * self.settings.strength as f32, 255.0, 2) {
            let run = |_: &mut AxisFilter, input: &Signal, output: &mut Signal| {
                bilateral(self.cpu, &finish, &input.values, &mut output.values);
                output.carry_each();
            };
            plane = self.in_tiles(&plane, None, finish.reach(), run).values;
        }
        let mse = sums.mse(&theta) as f32;
        (plane, theta, mse)
    }

    /// The results of xy, yx, x and y.
    fn spatial_stages(&self, values: &[f32], derivatives: Option<&[f32]>, sigma: f32) -> [Estimate; 4] {
        let [x, y] = [0, 1].map(|axis| self.spatial_pass(axis, values, derivatives, sigma));
        let then =
            |axis, first: &Estimate| self.spatial_pass(axis, &first.values, Some(&first.derivatives), sigma);
        [then(1, &x), then(0, &y), x, y]
    }

    fn spatial_pass(&self, axis: usize, values: &[f32], derivatives: Option<&[f32]>, sigma: f32) -> Estimate {
        let pass = paper_pass(&self.settings, axis, [self.width, self.height][axis], sigma);
        self.in_tiles(values, derivatives, pass.reach(), |filter, input, output| {
            filter.apply(&pass, input, output)
        })
    }

    /// Runs a kernel that reads as far as `reach` over a whole plane. No derivatives means ones.
    fn in_tiles(
        &self,
        values: &[f32],
        derivatives: Option<&[f32]>,
        reach: [usize; 3],
        kernel: impl Fn(&mut AxisFilter, &Signal, &mut Signal) + Sync,
    ) -> Estimate {
        let width = self.width;
        self.in_jobs(TILE[1] * width, |filter, [input, output], start, [results, chained]| {
            for left in (0..width).step_by(TILE[0]) {
                let (corner, size) =
                    ([left, start / width], [TILE[0].min(width - left), results.len() / width]);
                self.gather(values, corner, size, reach, &mut input.values);
                match derivatives {
                    Some(plane) => self.gather(plane, corner, size, reach, input.carry_each()),
                    None => input.carry(1.0),
                }
                kernel(filter, input, output);
                for (plane, block) in [(&mut *results, &output.values), (&mut *chained, output.carried())] {
                    for (row, y) in plane.chunks_mut(width).zip(block.inner(1)) {
                        row[left..left + size[0]].copy_from_slice(&block.row(y, 0)[block.inner(0)]);
                    }
                }
            }
        })
    }

    fn gather(
        &self,
        plane: &[f32],
        corner: [usize; 2],
        size: [usize; 2],
        reach: [usize; 3],
        block: &mut Block,
    ) {
        block.reshape([size[0] + 2 * reach[0], size[1] + 2 * reach[1], 1]);
        let [left, top] = [0, 1].map(|axis| corner[axis] as isize - reach[axis] as isize);
        for y in block.inner(1) {
            let row = &plane[mirror(top + y as isize, self.height) * self.width..][..self.width];
            for (value, x) in block.row_mut(y, 0).iter_mut().zip(left..) {
                *value = row[mirror(x, self.width)];
            }
        }
    }

    /// Filters `stage` of the next frame through time. `before` is that stage with its derivatives.
    fn time_pass(&self, pass: &AxisPass, stage: usize, before: Option<Estimate>) -> Estimate {
        let reach = pass.reach()[2];
        let frame = |t: usize| mirror((self.next + t) as isize - reach as isize, self.window.len());
        self.in_jobs(TIME_JOB, |filter, [input, output], start, [results, chained]| {
            let runs = results.chunks_mut(TIME_RUN).zip(chained.chunks_mut(TIME_RUN));
            for ((results, chained), start) in runs.zip((start..).step_by(TIME_RUN)) {
                let run = start..start + results.len();
                input.values.reshape([run.len(), 1, 2 * reach + 1]);
                for t in 0..=2 * reach {
                    input
                        .values
                        .row_mut(0, t)
                        .copy_from_slice(&self.window[frame(t)].stages[stage][run.clone()]);
                }
                match &before {
                    Some(before) => {
                        input.carry_each().row_mut(0, reach).copy_from_slice(&before.derivatives[run])
                    }
                    None => input.carry(1.0),
                }
                filter.apply(pass, input, output);
                results.copy_from_slice(output.values.row(0, reach));
                chained.copy_from_slice(output.carried().row(0, reach));
            }
        })
    }

    /// Has `job` fill a plane's values and derivatives, `length` samples at a time. It is given a
    /// filter, two signals to work in, and the index of its first sample.
    fn in_jobs(
        &self,
        length: usize,
        job: impl Fn(&mut AxisFilter, &mut [Signal; 2], usize, [&mut [f32]; 2]) + Sync,
    ) -> Estimate {
        let [mut values, mut derivatives] = [0; 2].map(|_| vec![0.0; self.width * self.height]);
        values.par_chunks_mut(length).zip(derivatives.par_chunks_mut(length)).enumerate().for_each_init(
            || (AxisFilter::new(self.cpu), Default::default()),
            |(filter, signals), (index, parts)| job(filter, signals, index * length, parts.into()),
        );
        Estimate { values, derivatives }
    }
}
