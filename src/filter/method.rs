//! What a pass and a finish do, in terms that the reference and the vector kernels share.

use crate::noise::volume::Correlation;
use crate::{Kernel, Settings};

/// The width of the Gaussian kernel (β).
const GAUSSIAN_WIDTH: f64 = 2.0;

/// Non-local means along one axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    /// 0, 1 or 2 for x, y and the third axis.
    pub axis: usize,
    /// S.
    pub search_radius: usize,
    /// The patch's radius on each axis: K on the one searched. At most 1 on z, or on y if z is searched.
    pub patch: [usize; 3],
    pub kernel: Kernel,
    pub weighting: Weighting,
}

/// How a patch distance becomes a weight, and what the pass hands on beside its result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Weighting {
    /// exp(-d²/h²). Hands on the derivative of each result by its own noisy sample, which is exact
    /// for patches one sample thick.
    Paper { h: f32 },
    /// 2^-x, linear between whole x, with x = max((d - floor) / softness + falloff × (offset - 1), 0).
    /// Here d is the patch's mean squared difference over what noise alone would give, with its
    /// `correlation` along the axis. Hands on the variance that is left: the share r = Σw² / (Σw)² of
    /// white noise, and g r / (1 + (g - 1) r) of noise with grains of length g.
    Tracked { floor: f32, softness: f32, falloff: f32, correlation: Correlation },
}

impl Pass {
    /// The paper's pass for noise of level `sigma`, on an axis of `length` samples.
    pub fn paper(settings: &Settings, axis: usize, length: usize, sigma: f32) -> Self {
        let kernel = settings.kernel.unwrap_or(Kernel::Box);
        let radius = if axis == 2 { settings.temporal_radius } else { settings.search_radius };
        let patch_radius = settings.patch_radius.unwrap_or(3);
        // d² is a sum over the patch, and the paper's h was fitted for a radius of 3.
        let size = (kernel_sum(kernel, patch_radius) / kernel_sum(kernel, 3)).sqrt();
        let per_sigma = if kernel == Kernel::Box { 2.1 } else { 1.8 };
        Self {
            axis,
            search_radius: radius.unwrap_or(10).min(length - 1),
            patch: std::array::from_fn(|other| if other == axis { patch_radius } else { 0 }),
            kernel,
            weighting: Weighting::Paper { h: (per_sigma * size * settings.strength) as f32 * sigma },
        }
    }

    /// How far the samples that a result depends on lie from it.
    pub fn reach(&self) -> [usize; 3] {
        let mut reach = self.patch;
        reach[self.axis] += self.search_radius;
        reach
    }

    /// The sum of the kernel over the whole patch.
    pub fn patch_weight(&self) -> f64 {
        let side = |axis| if axis == self.axis { self.kernel } else { Kernel::Box };
        (0..3).map(|axis| kernel_sum(side(axis), self.patch[axis])).product()
    }
}

/// The kernel's value (g) at `distance` from the patch's centre.
pub(crate) fn kernel_tap(kernel: Kernel, distance: usize) -> f64 {
    match kernel {
        Kernel::Box => 1.0,
        Kernel::Gaussian => (-0.5 * (distance as f64 / GAUSSIAN_WIDTH).powi(2)).exp(),
    }
}

fn kernel_sum(kernel: Kernel, radius: usize) -> f64 {
    (0..=2 * radius).map(|tap| kernel_tap(kernel, tap.abs_diff(radius))).sum()
}

/// Every order in which the first `axes` axes can be taken.
pub(crate) fn all_orderings(axes: usize) -> &'static [&'static [usize]] {
    match axes {
        0 => &[&[]],
        1 => &[&[0]],
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[1, 0, 2], &[0, 2, 1], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    }
}

/// The paper's last step: a small bilateral filter against the stripes that thin patches leave.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bilateral {
    /// σs, in samples.
    pub spatial_sigma: f32,
    /// σr, in the samples' units.
    pub range_sigma: f32,
    /// It works along this many axes, from x on.
    pub axes: usize,
}

impl Bilateral {
    /// The paper's fit for noise of level `sigma` in data whose full scale is `range`.
    /// `None` where the noise is so low that the fit leaves nothing to do.
    pub fn for_noise(sigma: f32, range: f32, axes: usize) -> Option<Self> {
        // The cubics were fitted up to 80, and run away beyond it.
        let s = (255.0 * sigma / range).min(80.0);
        let spatial_sigma = ((2.5e-6 * s - 3.4e-4) * s + 0.021) * s + 0.46;
        let fitted = ((2.8e-4 * s - 0.088) * s + 8.0) * s - 24.0;
        (fitted > 0.1).then_some(Self { spatial_sigma, range_sigma: fitted * sigma / s, axes })
    }

    pub fn reach(&self) -> [usize; 3] {
        let radius = (3.0 * self.spatial_sigma).ceil() as usize;
        std::array::from_fn(|axis| if axis < self.axes { radius } else { 0 })
    }
}

/// The index that stands for `index` on an axis mirrored about its first and last samples.
pub(crate) fn mirror(index: isize, length: usize) -> usize {
    if (0..length as isize).contains(&index) {
        return index as usize;
    }
    let period = (2 * length - 2).max(1);
    let phase = index.rem_euclid(period as isize) as usize;
    phase.min(period - phase)
}
