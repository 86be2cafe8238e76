//! What each preset does, with the user's overrides applied.

use crate::filter::fixed::{Falloff, space, time, wiener};
use crate::motion::{Compensation, Layers};
use crate::{Kernel, Preset, Settings};

/// How the vectors to the frames of the window are found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tracking {
    pub layers: Layers,
    /// Vectors chained through adjacent frames are searched again up to this many frames away.
    pub refined: usize,
}

/// The stages for luma, or for chroma.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    pub time: time::Tuning,
    pub space: space::Tuning,
    /// Tiles that SURE fits θ on.
    pub sure_tiles: usize,
    pub wiener: Option<wiener::Tuning>,
}

#[derive(Clone, Debug)]
pub(super) struct Recipe {
    /// Distinct frames on each side.
    pub radius: usize,
    pub tracking: Tracking,
    pub luma: Stages,
    pub chroma: Stages,
}

/// The grids of a Wiener stage never share a row or a column offset: that hides block edges best.
const SMALL_BLOCKS: wiener::Tuning = wiener::Tuning { size: 4, grids: &[(0, 1), (1, 3), (2, 0), (3, 2)] };
const LARGE_BLOCKS: wiener::Tuning =
    wiener::Tuning { size: 8, grids: &[(0, 0), (1, 3), (2, 6), (3, 1), (4, 4), (5, 7), (6, 2), (7, 5)] };

const fn falloff(floor: f32, softness: f32, per_step: f32) -> Falloff {
    Falloff { floor, softness, per_step }
}

impl Recipe {
    pub fn new(settings: &Settings) -> Self {
        let mut recipe = match settings.preset {
            Preset::Fast => Self::fast(),
            Preset::Balanced => Self::balanced(),
            Preset::Best => Self::best(),
            // The paper's method has its own window; this one only measures the noise.
            Preset::Paper => return Self { radius: 2, ..Self::fast() },
        };
        recipe.radius = settings.temporal_radius.unwrap_or(recipe.radius);
        for space in [&mut recipe.luma.space, &mut recipe.chroma.space] {
            space.kernel = settings.kernel.unwrap_or(space.kernel);
            space.patch_radius = settings.patch_radius.unwrap_or(space.patch_radius);
            if let Some(radius) = settings.search_radius {
                space.offsets = (1..=radius).collect();
            }
        }
        recipe
    }

    fn balanced() -> Self {
        let space = |offsets: &[usize], falloffs, guide| space::Tuning {
            offsets: offsets.to_vec(),
            falloffs,
            kernel: Kernel::Gaussian,
            patch_radius: 2,
            guide,
        };
        Self {
            radius: 4,
            tracking: Tracking { layers: Layers::Two, refined: usize::MAX },
            luma: Stages {
                time: time::Tuning {
                    falloff: falloff(1.0, 1.0, 0.04),
                    coarse: 0.25,
                    guide: 0.0,
                    compensation: Compensation { layers: Layers::Two, cubic: true },
                },
                space: space(&[1, 2, 4], [falloff(0.8, 0.8, 0.0), falloff(1.2, 1.6, 0.0)], 0.0),
                sure_tiles: 12,
                wiener: Some(SMALL_BLOCKS),
            },
            chroma: Stages {
                time: time::Tuning {
                    falloff: falloff(1.0, 0.8, 0.01),
                    coarse: 0.4,
                    guide: 0.35,
                    compensation: Compensation { layers: Layers::One, cubic: false },
                },
                space: space(&[1, 2, 5], [falloff(0.8, 1.6, 0.0), falloff(0.8, 5.0, 0.01)], 0.015),
                sure_tiles: 4,
                wiener: None,
            },
        }
    }

    fn fast() -> Self {
        let mut recipe =
            Self { radius: 2, tracking: Tracking { layers: Layers::One, refined: 1 }, ..Self::balanced() };
        recipe.luma.time.compensation = Compensation { layers: Layers::One, cubic: false };
        recipe.luma.space.offsets = vec![1, 2];
        (recipe.luma.sure_tiles, recipe.chroma.sure_tiles) = (4, 2);
        recipe.luma.wiener = None;
        recipe
    }

    fn best() -> Self {
        let mut recipe = Self { radius: 8, ..Self::balanced() };
        recipe.tracking.layers = Layers::Four;
        recipe.luma.time.compensation.layers = Layers::Four;
        recipe.luma.time.falloff.per_step = 0.02;
        recipe.luma.space.offsets = vec![1, 2, 4, 6];
        recipe.chroma.time.compensation.layers = Layers::Two;
        recipe.chroma.space.offsets = vec![1, 2, 4, 7];
        (recipe.luma.sure_tiles, recipe.chroma.sure_tiles) = (48, 16);
        (recipe.luma.wiener, recipe.chroma.wiener) = (Some(LARGE_BLOCKS), Some(LARGE_BLOCKS));
        recipe
    }

    /// Frames that must have arrived after a frame before it is filtered.
    pub fn lookahead(&self) -> usize {
        // The noise is measured between frames, even where time is not filtered.
        self.radius.max(1)
    }

    /// The border that every plane needs.
    pub fn border(&self) -> usize {
        self.luma.space.border().max(self.chroma.space.border()).next_multiple_of(32)
    }
}
