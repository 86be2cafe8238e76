//! What each preset does, with the user's overrides applied. `tests/benchmark/tune.py` fits the constants.

use super::params::{DraftKind, Mix, Round, ScaleStages, Second, Stages, VideoParams};
use crate::filter::orderings::SpatialParams;
use crate::filter::patchlift::Falloff;
use crate::filter::sure::MixParams;
use crate::filter::temporal::pass::TimeParams;
use crate::filter::wiener::Grids;
use crate::filter::wiener::blocks::WienerParams;
use crate::motion::Interpolation;
use crate::noise::video::GainGrid;
use crate::settings::{Kernel, Preset, Settings};

/// The grids of a Wiener stage never share a row or a column offset: that hides block edges best.
pub(super) const TWO_GRIDS: Grids = &[(1, 3), (5, 7)];
pub(super) const THREE_GRIDS: Grids = &[(1, 3), (4, 6), (6, 1)];
pub(super) const FOUR_GRIDS: Grids = &[(1, 3), (3, 7), (5, 1), (7, 5)];
pub(super) const EIGHT_GRIDS: Grids = &[(0, 0), (1, 3), (2, 6), (3, 1), (4, 4), (5, 7), (6, 2), (7, 5)];

/// For an ordering's first and second pass: the tolerance and the softness of [`Falloff`].
type Falloffs = [(f32, f32); 2];

const LUMA_FALLOFFS: Falloffs = [(0.8, 0.8), (1.2, 1.6)];
const CHROMA_FALLOFFS: Falloffs = [(0.8, 1.2), (0.8, 2.2)];

/// For a pass over noisy frames, where no preset has constants of its own.
const LUMA_TIME: TimeParams = TimeParams {
    root: 0.915,
    root_by_speckle: -0.04,
    softness: 1.92,
    per_step: 0.0165,
    coarse: 0.33,
    still_bonus: 0.17,
    guide: 0.0,
    most_steps: usize::MAX,
};
const CHROMA_TIME: TimeParams = TimeParams {
    root: 0.92,
    root_by_speckle: 0.04,
    softness: 1.19,
    per_step: 0.01,
    coarse: 0.05,
    still_bonus: 0.14,
    guide: 0.42,
    most_steps: usize::MAX,
};

impl ScaleStages {
    /// Two distances each way, x then y, and no Wiener stage. `strength` is a factor on the noise's variance.
    fn new(falloffs: Falloffs, strength: f32, speckle_exponent: f32) -> Self {
        let falloff = |(tolerance, softness)| Falloff {
            tolerance: tolerance * strength,
            softness: softness * strength,
            per_step: 0.0,
        };
        let space = SpatialParams {
            offsets: vec![1, 2],
            falloffs: falloffs.map(falloff),
            kernel: Kernel::Gaussian,
            patch_radius: 2,
            guide: 0.0,
            has_both_orders: false,
        };
        Self { space, speckle_exponent, wiener: None, drafted_share: 0.0 }
    }

    /// For the finest scale: the distances searched, and the guide's share.
    fn with_search(self, offsets: &[usize], guide: f32) -> Self {
        Self { space: SpatialParams { offsets: offsets.to_vec(), guide, ..self.space }, ..self }
    }

    fn in_both_orders(self) -> Self {
        Self { space: SpatialParams { has_both_orders: true, ..self.space }, ..self }
    }

    fn with_wiener(self, grids: Grids, strength: f32, pilot_share: f32) -> Self {
        Self { wiener: Some(WienerParams { grids, strength, camera_strength: 0.0, pilot_share }), ..self }
    }

    fn with_camera_strength(self, camera_strength: f32) -> Self {
        Self { wiener: self.wiener.map(|wiener| WienerParams { camera_strength, ..wiener }), ..self }
    }
}

impl Stages {
    fn new(time: TimeParams, persistence: f32, scales: Vec<ScaleStages>) -> Self {
        Self {
            time,
            gain_grid: GainGrid::Coarse,
            persistence,
            pilot_noise: 1.0,
            scales,
            mix: None,
            is_guarded: true,
        }
    }

    fn with_fine_gains(self) -> Self {
        Self { gain_grid: GainGrid::Fine, ..self }
    }
}

impl VideoParams {
    pub fn new(settings: &Settings) -> Self {
        let mut params = match settings.preset {
            Preset::Fast => fast(),
            Preset::Balanced => balanced(),
            Preset::Best => best(),
            // The paper's method has its own window; this one only measures the noise.
            Preset::Paper => return fast(),
        };
        #[cfg(feature = "bench")]
        params.tune();
        if let Some(radius) = settings.temporal_radius {
            params.reach(radius);
        }
        for round in params.first.iter_mut().map(|(round, _)| round).chain([&mut params.last]) {
            round.luma.search_as(settings);
            round.chroma.search_as(settings);
        }
        params
    }

    /// Takes up to `radius` frames on each side.
    fn reach(&mut self, radius: usize) {
        let Self { first, last, .. } = self;
        match first {
            Some((first, DraftKind::Mean)) if radius > last.hop => {
                [last.earlier, last.later] = [(radius - first.later) / last.hop; 2];
            }
            Some((first, DraftKind::Pilot)) if radius >= 2 => {
                first.later = first.later.min(radius / 2);
                first.earlier = first.earlier.min(radius);
                (last.earlier, last.later) = (radius, radius - first.later);
            }
            _ => {
                (last.hop, last.earlier, last.later) = (1, radius, radius);
                if first.take().is_some() {
                    (last.luma.time, last.chroma.time, last.chroma.pilot_noise) =
                        (LUMA_TIME, CHROMA_TIME, 1.0);
                    last.refined = radius;
                }
            }
        }
    }
}

impl Stages {
    fn search_as(&mut self, settings: &Settings) {
        if settings.search_radius == Some(0) {
            self.scales.truncate(1);
        }
        let second = self.mix.as_mut().and_then(|mix| match &mut mix.second {
            Some(Second::SpaceFirst { space, .. }) => Some((0, space)),
            _ => None,
        });
        for (halvings, ScaleStages { space, .. }) in self.scales.iter_mut().enumerate().chain(second) {
            space.kernel = settings.kernel.unwrap_or(space.kernel);
            space.patch_radius = settings.patch_radius.unwrap_or(space.patch_radius);
            if let Some(radius) = settings.search_radius.filter(|_| halvings == 0) {
                space.offsets = (1..=radius).collect();
            }
        }
    }
}

fn fast() -> VideoParams {
    let luma_time = TimeParams {
        root: 0.92,
        root_by_speckle: -0.01,
        softness: 1.63,
        per_step: 0.022,
        coarse: 0.17,
        still_bonus: 0.135,
        ..LUMA_TIME
    };
    let luma = vec![
        ScaleStages::new([(0.52, 1.2), (1.24, 1.5)], 0.97, 1.33),
        ScaleStages::new(LUMA_FALLOFFS, 0.95, 0.84),
    ];
    let chroma_time = TimeParams {
        root: 0.93,
        root_by_speckle: 0.09,
        softness: 1.14,
        coarse: 0.15,
        still_bonus: 0.1,
        guide: 0.0,
        ..CHROMA_TIME
    };
    let chroma =
        [0.75, 0.68, 1.5, 1.7].map(|strength| ScaleStages::new(CHROMA_FALLOFFS, strength, 0.3)).into();
    let last = Round {
        hop: 1,
        later: 2,
        earlier: 2,
        refined: 0,
        is_split: false,
        skips_rows_from: 1,
        surveys_half: true,
        interpolation: Interpolation::Linear,
        luma: Stages::new(luma_time, 0.32, luma),
        chroma: Stages { is_guarded: false, ..Stages::new(chroma_time, 1.0, chroma) },
    };
    VideoParams { first: None, last, noise_blocks: [160, 70] }
}

/// `camera_strength` is that of the finest Wiener stage.
fn balanced_luma_scales(camera_strength: f32) -> Vec<ScaleStages> {
    let coarse = |strength| ScaleStages::new(LUMA_FALLOFFS, strength, 0.9).with_wiener(TWO_GRIDS, 0.7, 0.25);
    let finest = ScaleStages::new([(0.95, 1.3), (1.43, 1.74)], 1.0, 0.6).with_search(&[1, 3], 0.0);
    vec![
        finest.with_wiener(THREE_GRIDS, 1.3, 0.2).with_camera_strength(camera_strength),
        coarse(1.25),
        coarse(1.4),
    ]
}

/// The time pass in two rounds: means of three frames, and then means of those that lie three apart.
fn balanced() -> VideoParams {
    let first = Round {
        hop: 1,
        later: 1,
        earlier: 1,
        refined: 0,
        is_split: false,
        skips_rows_from: usize::MAX,
        surveys_half: false,
        interpolation: Interpolation::Cubic,
        luma: Stages::new(
            TimeParams {
                root: 0.925,
                root_by_speckle: -0.01,
                softness: 2.1,
                coarse: 0.17,
                still_bonus: 0.0,
                ..LUMA_TIME
            },
            0.0,
            Vec::new(),
        ),
        chroma: Stages::new(
            TimeParams { root: 1.0, coarse: 0.04, still_bonus: 0.0, guide: 0.0, ..CHROMA_TIME },
            0.0,
            Vec::new(),
        ),
    };
    let space_first = Second::SpaceFirst {
        space: ScaleStages::new([(0.52, 1.2), (1.24, 1.5)], 0.97, 1.33),
        spread: 0.6,
        time: TimeParams { coarse: 0.0, still_bonus: 0.0, ..LUMA_TIME },
    };
    let mix = Mix {
        params: MixParams {
            prior: 0.0,
            ridge: 0.02,
            model_error: 0.08,
            uneven_error: 0.8,
            least_excess: 0.04,
        },
        camera_error: 0.1,
        carried_error: 2.0,
        through_weights: 0.005,
        second: Some(space_first),
    };
    let luma_time = TimeParams {
        root: 0.91,
        root_by_speckle: 0.0,
        softness: 2.0,
        per_step: 0.008,
        coarse: 0.24,
        still_bonus: 0.15,
        ..LUMA_TIME
    };
    let chroma_time = TimeParams {
        root: 1.03,
        root_by_speckle: 0.0,
        softness: 1.4,
        per_step: 0.005,
        coarse: 0.04,
        guide: 0.15,
        ..CHROMA_TIME
    };
    let coarse_chroma = |strength| ScaleStages::new(CHROMA_FALLOFFS, strength, 0.1);
    let finest_chroma = ScaleStages::new([(0.6, 1.32), (0.88, 2.42)], 1.0, -0.03).with_search(&[1, 2], 0.03);
    let chroma = vec![finest_chroma, coarse_chroma(0.8), coarse_chroma(1.7), coarse_chroma(1.7)];
    let last = Round {
        hop: 3,
        later: 1,
        earlier: 3,
        refined: 2,
        skips_rows_from: 6,
        surveys_half: true,
        luma: Stages {
            mix: Some(mix),
            ..Stages::new(luma_time, 0.55, balanced_luma_scales(1.0)).with_fine_gains()
        },
        chroma: Stages::new(chroma_time, 0.77, chroma),
        ..first
    };
    VideoParams { first: Some((first, DraftKind::Mean)), last, noise_blocks: [320, 120] }
}

/// A first result guides the motion and the weights of a second round.
fn best() -> VideoParams {
    let first = Round {
        hop: 1,
        later: 2,
        earlier: 5,
        refined: usize::MAX,
        is_split: false,
        skips_rows_from: usize::MAX,
        surveys_half: false,
        interpolation: Interpolation::Cubic,
        luma: Stages::new(LUMA_TIME, 0.47, balanced_luma_scales(1.5)).with_fine_gains(),
        chroma: Stages::new(CHROMA_TIME, 1.0, Vec::new()),
    };
    let luma_time = TimeParams {
        root: 0.93,
        softness: 1.5,
        per_step: 0.004,
        coarse: 0.08,
        still_bonus: 0.3,
        guide: 0.12,
        ..LUMA_TIME
    };
    let coarse_luma = |strength| {
        ScaleStages::new(LUMA_FALLOFFS, strength, 0.9).in_both_orders().with_wiener(EIGHT_GRIDS, 0.7, 0.1)
    };
    let finest_luma = ScaleStages::new([(0.62, 0.8), (1.5, 1.25)], 1.4, 1.27)
        .with_search(&[1, 2, 4], 0.0)
        .in_both_orders()
        .with_wiener(EIGHT_GRIDS, 1.0, 0.1)
        .with_camera_strength(0.3);
    let luma = vec![ScaleStages { drafted_share: 0.25, ..finest_luma }, coarse_luma(0.68), coarse_luma(1.4)];
    let along_path = Second::AlongPath {
        reaches: vec![1, 2, 4],
        wiener: WienerParams { grids: FOUR_GRIDS, strength: 0.75, camera_strength: 0.35, pilot_share: 0.0 },
    };
    let mix = Mix {
        params: MixParams { prior: 1.0, ridge: 0.2, model_error: 0.08, uneven_error: 0.8, least_excess: 0.0 },
        camera_error: 0.5,
        carried_error: 2.0,
        through_weights: 0.005,
        second: Some(along_path),
    };
    let chroma_time = TimeParams {
        root: 1.0,
        root_by_speckle: 0.06,
        softness: 1.2,
        per_step: 0.006,
        coarse: 0.033,
        still_bonus: 0.22,
        guide: 0.15,
        ..CHROMA_TIME
    };
    let coarse_chroma = |strength| {
        ScaleStages::new(CHROMA_FALLOFFS, strength, 0.15).in_both_orders().with_wiener(FOUR_GRIDS, 1.05, 0.1)
    };
    let finest_chroma = ScaleStages::new([(1.1, 1.2), (0.8, 3.1)], 1.33, 0.15)
        .with_search(&[1, 2, 4], 0.075)
        .in_both_orders()
        .with_wiener(EIGHT_GRIDS, 1.2, 0.1);
    let chroma =
        vec![finest_chroma, coarse_chroma(0.45), coarse_chroma(1.0), coarse_chroma(1.0), coarse_chroma(1.0)];
    let last = Round {
        later: 8,
        earlier: 18,
        is_split: true,
        luma: Stages {
            pilot_noise: 0.15,
            mix: Some(mix),
            ..Stages::new(luma_time, 0.52, luma).with_fine_gains()
        },
        chroma: Stages { pilot_noise: 0.2, ..Stages::new(chroma_time, 0.6, chroma).with_fine_gains() },
        ..first
    };
    VideoParams { first: Some((first, DraftKind::Pilot)), last, noise_blocks: [600, 300] }
}
