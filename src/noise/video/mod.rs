//! The noise of video: how strong it is at each brightness, and how coarse.

mod blocks;
mod correlation;
mod pair;
mod single;
mod track;

pub(crate) use blocks::{Block, block_corners};
pub(crate) use correlation::Correlation;
pub(crate) use pair::Pair;
pub(crate) use single::in_one_picture;
pub(crate) use track::{HISTORY, carried_over, settle};

/// The noise curve has a knot in the middle of each of this many ranges of brightness.
pub(crate) const LEVELS: usize = 8;

/// The noise of one plane. Standard deviations are on the 0-255 scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PlaneNoise {
    /// Over the noisy part of the picture.
    pub sigma: f32,
    pub by_brightness: [f32; LEVELS],
    pub correlation: Correlation,
}

impl PlaneNoise {
    /// The same at every brightness.
    pub fn uniform(sigma: f32, correlation: Correlation) -> Self {
        Self { sigma, by_brightness: [sigma; LEVELS], correlation }
    }

    pub fn is_uniform(&self) -> bool {
        self.by_brightness.iter().all(|&sigma| sigma == self.by_brightness[0])
    }

    pub fn scaled(&self, factor: f32) -> Self {
        Self {
            sigma: self.sigma * factor,
            by_brightness: self.by_brightness.map(|sigma| sigma * factor),
            ..*self
        }
    }

    /// Has `merge` make one number of each number that describes the `parts`.
    pub fn merged(parts: &[Self], merge: impl Fn(&mut [f32]) -> f32) -> Self {
        let of = |field: &dyn Fn(&Self) -> f32| merge(&mut parts.iter().map(field).collect::<Vec<_>>());
        Self {
            sigma: of(&|part| part.sigma),
            by_brightness: std::array::from_fn(|level| of(&|part| part.by_brightness[level])),
            correlation: Correlation {
                adjacent: of(&|part| part.correlation.adjacent),
                second: of(&|part| part.correlation.second),
            },
        }
    }
}

/// The value that `share` of the `values` lie below; zero if there are none.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f32) as usize, f32::total_cmp).1
}

pub(crate) fn root_mean_square(values: &mut [f32]) -> f32 {
    (values.iter().map(|value| value * value).sum::<f32>() / values.len() as f32).sqrt()
}
