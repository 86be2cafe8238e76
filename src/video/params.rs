//! What each preset does, with the user's overrides applied.

use crate::filter::orderings::spatial;
use crate::filter::patchlift::Falloff;
use crate::filter::temporal::pass;
use crate::filter::wiener::{Grids, blocks};
use crate::motion::Interpolation;
use crate::noise::video::GainGrid;
use crate::settings::{Kernel, Preset, Settings};

/// The stages for luma, or for chroma.
#[derive(Clone, Debug)]
pub(crate) struct Stages {
    pub time: pass::TimeParams,
    /// Frames further away than this are left out.
    pub most_steps: usize,
    /// A separate, stricter time pass that feeds the coarse scales. They have little noise, so errors
    /// of alignment and lighting in distant frames outweigh what those frames remove.
    pub coarse_time: Option<pass::TimeParams>,
    /// Finest first. Chroma leaves out the last for each time that it is subsampled both ways.
    pub scales: Vec<ScaleStages>,
    /// The result goes through the guard.
    pub is_guarded: bool,
}

/// The spatial stages at one scale.
#[derive(Clone, Debug)]
pub(crate) struct ScaleStages {
    pub space: spatial::SpatialParams,
    /// The passes assume a noise variance of `v × grain_area ^ grain_exponent`.
    pub grain_exponent: f32,
    /// Tiles that SURE fits θ on. With none, x then y is the only ordering.
    pub sure_tiles: usize,
    pub wiener: Option<blocks::WienerParams>,
}

/// How the vectors to frames that are not adjacent are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MotionEffort {
    /// Chained through adjacent frames, and reversed to go back in time.
    Chained,
    /// The chained vectors are searched again.
    Refined,
    /// The reversed ones too, and windows at the border of a moving object are split.
    Split,
}

#[derive(Clone, Debug)]
pub(crate) struct VideoParams {
    /// Distinct frames that are averaged after a frame.
    pub radius: usize,
    /// The same before it. These add no delay, so there may be more.
    pub past: usize,
    pub motion: MotionEffort,
    /// Frames this many steps apart, or more, are compared on half of their rows: in the search, and if
    /// that includes adjacent frames, where the time pass measures the noise.
    skips_rows_from: usize,
    pub interpolation: Interpolation,
    /// Blocks of luma and of chroma that the noise between two frames is read from.
    pub noise_blocks: [usize; 2],
    pub gain_grid: GainGrid,
    pub luma: Stages,
    pub chroma: Stages,
}

/// The grids of a Wiener stage never share a row or a column offset: that hides block edges best.
const TWO_GRIDS: Grids = &[(1, 3), (5, 7)];
const THREE_GRIDS: Grids = &[(1, 3), (4, 6), (6, 1)];
const FOUR_GRIDS: Grids = &[(1, 3), (3, 7), (5, 1), (7, 5)];
const EIGHT_GRIDS: Grids = &[(0, 0), (1, 3), (2, 6), (3, 1), (4, 4), (5, 7), (6, 2), (7, 5)];

/// For an ordering's first and second pass: the floor and the softness of [`Falloff`].
type Falloffs = [(f32, f32); 2];

const LUMA_FALLOFFS: Falloffs = [(0.8, 0.8), (1.2, 1.6)];
const CHROMA_FALLOFFS: Falloffs = [(0.8, 1.2), (0.8, 2.2)];

impl ScaleStages {
    /// Two distances each way, one ordering and no Wiener stage. `strength` is a factor on the noise's variance.
    fn new(falloffs: Falloffs, strength: f32, grain_exponent: f32) -> Self {
        let falloff = |(floor, softness)| Falloff {
            floor: floor * strength,
            softness: softness * strength,
            per_step: 0.0,
        };
        let space = spatial::SpatialParams {
            offsets: vec![1, 2],
            falloffs: falloffs.map(falloff),
            kernel: Kernel::Gaussian,
            patch_radius: 2,
            guide: 0.0,
        };
        Self { space, grain_exponent, sure_tiles: 0, wiener: None }
    }

    /// For the finest scale: the distances searched, and the guide's share.
    fn with_search(self, offsets: &[usize], guide: f32) -> Self {
        Self { space: spatial::SpatialParams { offsets: offsets.to_vec(), guide, ..self.space }, ..self }
    }

    /// Both orderings, for twice the work in the passes.
    fn with_sure(self, sure_tiles: usize) -> Self {
        Self { sure_tiles, ..self }
    }

    fn with_wiener(self, grids: Grids, strength: f32, pilot_share: f32) -> Self {
        Self { wiener: Some(blocks::WienerParams { grids, strength, pilot_share }), ..self }
    }
}

impl VideoParams {
    pub fn new(settings: &Settings) -> Self {
        let mut params = match settings.preset {
            Preset::Fast => Self::fast(),
            Preset::Balanced => Self::balanced(),
            Preset::Best => Self::best(),
            // The paper's method has its own window; this one only measures the noise.
            Preset::Paper => return Self::fast(),
        };
        if let Some(radius) = settings.temporal_radius {
            (params.radius, params.past) = (radius, radius);
            (params.luma.most_steps, params.chroma.most_steps) = (radius, radius);
        }
        for stages in [&mut params.luma, &mut params.chroma] {
            for ScaleStages { space, .. } in &mut stages.scales {
                space.kernel = settings.kernel.unwrap_or(space.kernel);
                space.patch_radius = settings.patch_radius.unwrap_or(space.patch_radius);
            }
            if let Some(radius) = settings.search_radius {
                stages.scales[0].space.offsets = (1..=radius).collect();
            }
            if settings.search_radius == Some(0) {
                stages.scales.truncate(1);
            }
        }
        params
    }

    fn balanced() -> Self {
        let luma_time = pass::TimeParams {
            root: 0.915,
            root_by_grain: -0.04,
            softness: 1.92,
            per_step: 0.0165,
            coarse: 0.33,
            still_bonus: 0.17,
            guide: 0.0,
            persistence: 0.47,
        };
        let chroma_time = pass::TimeParams {
            root: 0.92,
            root_by_grain: 0.04,
            softness: 1.19,
            per_step: 0.01,
            coarse: 0.05,
            still_bonus: 0.14,
            guide: 0.42,
            persistence: 1.0,
        };
        let coarse_luma =
            |strength| ScaleStages::new(LUMA_FALLOFFS, strength, 0.9).with_wiener(TWO_GRIDS, 0.7, 0.25);
        let luma =
            vec![
                ScaleStages::new([(0.88, 0.8), (1.32, 2.1)], 1.08, 1.04)
                    .with_search(&[1, 4], 0.0)
                    .with_wiener(THREE_GRIDS, 1.5, 0.25),
                coarse_luma(1.25),
                coarse_luma(1.4),
            ];
        let chroma = |strength| ScaleStages::new(CHROMA_FALLOFFS, strength, 0.1);
        let finest_chroma = ScaleStages::new(CHROMA_FALLOFFS, 1.1, -0.03).with_search(&[1, 2], 0.03);
        let chroma = vec![finest_chroma, chroma(0.8), chroma(1.7), chroma(1.7)];
        Self {
            radius: 4,
            past: 6,
            motion: MotionEffort::Refined,
            skips_rows_from: 2,
            interpolation: Interpolation::Cubic,
            noise_blocks: [320, 120],
            gain_grid: GainGrid::Fine,
            luma: Stages {
                time: luma_time,
                most_steps: 6,
                coarse_time: None,
                scales: luma,
                is_guarded: true,
            },
            chroma: Stages {
                time: chroma_time,
                most_steps: 4,
                coarse_time: None,
                scales: chroma,
                is_guarded: true,
            },
        }
    }

    fn fast() -> Self {
        let mut params = Self {
            radius: 2,
            past: 2,
            motion: MotionEffort::Chained,
            skips_rows_from: 1,
            interpolation: Interpolation::Linear,
            noise_blocks: [160, 70],
            gain_grid: GainGrid::Coarse,
            ..Self::balanced()
        };
        let (luma, chroma) = (&mut params.luma, &mut params.chroma);
        luma.time = pass::TimeParams {
            root: 0.92,
            root_by_grain: -0.01,
            softness: 1.63,
            per_step: 0.022,
            coarse: 0.17,
            still_bonus: 0.135,
            persistence: 0.32,
            ..luma.time
        };
        luma.scales = vec![
            ScaleStages::new([(0.52, 1.2), (1.24, 1.5)], 0.97, 1.33),
            ScaleStages::new(LUMA_FALLOFFS, 0.95, 0.84),
        ];
        chroma.time = pass::TimeParams {
            root: 0.93,
            root_by_grain: 0.09,
            softness: 1.14,
            coarse: 0.15,
            still_bonus: 0.1,
            guide: 0.0,
            ..chroma.time
        };
        chroma.is_guarded = false;
        chroma.scales =
            [0.75, 0.68, 1.5, 1.7].map(|strength| ScaleStages::new(CHROMA_FALLOFFS, strength, 0.3)).into();
        params
    }

    /// Errors of alignment add up over the long window, so the weights in time are stricter.
    fn best() -> Self {
        let mut params = Self {
            radius: 10,
            past: 14,
            motion: MotionEffort::Split,
            skips_rows_from: usize::MAX,
            noise_blocks: [600, 300],
            ..Self::balanced()
        };
        let (luma, chroma) = (&mut params.luma, &mut params.chroma);
        (luma.most_steps, chroma.most_steps) = (14, 14);
        luma.time = pass::TimeParams {
            root: 0.857,
            softness: 1.3,
            per_step: 0.0125,
            coarse: 0.155,
            still_bonus: 0.27,
            persistence: 0.52,
            ..luma.time
        };
        luma.coarse_time = Some(pass::TimeParams {
            root: 0.96,
            root_by_grain: 0.1,
            softness: 2.0,
            per_step: 0.05,
            coarse: 0.6,
            still_bonus: 0.6,
            ..luma.time
        });
        let coarse_luma = |strength| {
            ScaleStages::new(LUMA_FALLOFFS, strength, 0.9).with_sure(1).with_wiener(EIGHT_GRIDS, 0.7, 0.1)
        };
        luma.scales = vec![
            ScaleStages::new([(0.62, 0.8), (1.5, 1.25)], 1.4, 1.27)
                .with_search(&[1, 2, 4], 0.0)
                .with_sure(12)
                .with_wiener(EIGHT_GRIDS, 1.2, 0.12),
            coarse_luma(0.68),
            coarse_luma(1.4),
        ];
        chroma.time = pass::TimeParams {
            root: 0.885,
            root_by_grain: 0.08,
            softness: 0.87,
            per_step: 0.006,
            still_bonus: 0.2,
            guide: 0.19,
            persistence: 0.6,
            coarse: 0.033,
        };
        let coarse_chroma = |strength| {
            ScaleStages::new(CHROMA_FALLOFFS, strength, 0.15).with_sure(1).with_wiener(FOUR_GRIDS, 1.05, 0.1)
        };
        chroma.scales = vec![
            ScaleStages::new([(1.1, 1.2), (0.8, 3.1)], 1.33, 0.15)
                .with_search(&[1, 2, 4], 0.075)
                .with_sure(4)
                .with_wiener(EIGHT_GRIDS, 1.25, 0.1),
            coarse_chroma(0.45),
            coarse_chroma(1.0),
            coarse_chroma(1.0),
            coarse_chroma(1.0),
        ];
        params
    }

    /// Frames that must have arrived after a frame before it is filtered.
    pub fn lookahead(&self) -> usize {
        // The noise is measured between frames, even where time is not filtered.
        self.radius.max(1)
    }

    /// Whether frames so many steps apart are compared on half of their rows.
    pub fn skips_rows(&self, steps: usize) -> bool {
        steps >= self.skips_rows_from
    }

    /// The border that every plane needs.
    pub fn border(&self) -> usize {
        let scales = self.luma.scales.iter().chain(&self.chroma.scales);
        scales.map(|scale| scale.space.border()).max().unwrap_or(1).next_multiple_of(32)
    }
}
