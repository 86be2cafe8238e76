//! What an `f32` pass does, in terms that the reference and the vector kernel share.

use crate::filter::patchlift::kernel_sum;
use crate::noise::volume::Correlation;
use crate::settings::Kernel;

/// Non-local means along one axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AxisPass {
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
    /// 2^-x, linear between whole x, with x = max((d - tolerance) / softness + falloff × (offset - 1), 0).
    /// Here d is the patch's mean squared difference over what noise alone would give, with its
    /// `correlation` along the axis. Hands on the variance that is left: the share r = Σw² / (Σw)² of
    /// white noise, and g r / (1 + (g - 1) r) of noise with speckles of length g.
    Tracked { tolerance: f32, softness: f32, falloff: f32, correlation: Correlation },
}

impl AxisPass {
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
