//! What each preset does, with the user's overrides applied.

use crate::filter::fixed::wiener::Grids;
use crate::filter::fixed::{Falloff, space, time};
use crate::motion::Interpolation;
use crate::{Kernel, Preset, Settings};

/// The stages for luma, or for chroma.
#[derive(Clone, Debug)]
pub(super) struct Stages {
    /// The most frames on each side that are used, if the window has more.
    pub reach: usize,
    pub time: time::Tuning,
    pub space: space::Tuning,
    /// Tiles that SURE fits θ on.
    pub sure_tiles: usize,
    pub wiener: Option<Grids>,
}

#[derive(Clone, Debug)]
pub(super) struct Recipe {
    /// Distinct frames on each side.
    pub radius: usize,
    /// Vectors chained through adjacent frames are searched again.
    pub refines: bool,
    pub luma: Stages,
    pub chroma: Stages,
}

/// The grids of a Wiener stage never share a row or a column offset: that hides block edges best.
const FOUR_GRIDS: Grids = &[(1, 3), (3, 7), (5, 1), (7, 5)];
const EIGHT_GRIDS: Grids = &[(0, 0), (1, 3), (2, 6), (3, 1), (4, 4), (5, 7), (6, 2), (7, 5)];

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
        recipe.chroma.reach = settings.temporal_radius.unwrap_or(recipe.chroma.reach);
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
            refines: true,
            luma: Stages {
                reach: usize::MAX,
                time: time::Tuning {
                    falloff: falloff(1.0, 1.0, 0.04),
                    coarse: 0.25,
                    interpolation: Interpolation::Cubic,
                },
                space: space(&[1, 2, 4], [falloff(0.8, 0.8, 0.0), falloff(1.2, 1.6, 0.0)], 0.0),
                sure_tiles: 12,
                wiener: Some(FOUR_GRIDS),
            },
            chroma: Stages {
                reach: 2,
                time: time::Tuning {
                    falloff: falloff(1.0, 0.8, 0.01),
                    coarse: 0.25,
                    interpolation: Interpolation::Linear,
                },
                space: space(&[1, 2, 5], [falloff(0.8, 1.6, 0.0), falloff(0.8, 3.5, 0.01)], 0.07),
                sure_tiles: 4,
                wiener: None,
            },
        }
    }

    fn fast() -> Self {
        let mut recipe = Self { radius: 2, refines: false, ..Self::balanced() };
        recipe.luma.time.interpolation = Interpolation::Linear;
        (recipe.luma.space.offsets, recipe.chroma.space.offsets) = (vec![1, 2], vec![1, 2]);
        (recipe.luma.sure_tiles, recipe.chroma.sure_tiles) = (4, 2);
        recipe.luma.wiener = None;
        recipe.chroma.space.guide = 0.0;
        recipe.chroma.space.falloffs[1].softness = 2.2;
        recipe
    }

    fn best() -> Self {
        let mut recipe = Self { radius: 10, ..Self::balanced() };
        recipe.luma.time.falloff.per_step = 0.015;
        recipe.luma.space.offsets = vec![1, 2, 4, 6];
        recipe.chroma.reach = usize::MAX;
        recipe.chroma.space.offsets = vec![1, 2, 4, 7];
        (recipe.luma.sure_tiles, recipe.chroma.sure_tiles) = (48, 16);
        (recipe.luma.wiener, recipe.chroma.wiener) = (Some(EIGHT_GRIDS), Some(EIGHT_GRIDS));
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
