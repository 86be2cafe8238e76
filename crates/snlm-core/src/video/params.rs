//! The steps that a frame goes through, and their constants. `presets.rs` fills them in.

use crate::dsp::plane::PlaneGroup;
use crate::filter::orderings::SpatialParams;
use crate::filter::sure::MixParams;
use crate::filter::temporal::pass::TimeParams;
use crate::filter::wiener::blocks::WienerParams;
use crate::motion::Interpolation;
use crate::noise::video::GainGrid;

#[derive(Clone, Debug)]
pub(crate) struct VideoParams {
    /// A round that makes a draft of each frame for the last one.
    pub first: Option<(Round, DraftKind)>,
    pub last: Round,
    /// Blocks of luma and of chroma that the noise between two frames is read from.
    pub noise_blocks: [usize; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DraftKind {
    /// The time pass alone. The last round averages these in place of the frames.
    Mean,
    /// Denoised luma. The last round compares these, and averages the frames.
    Pilot,
}

/// One run over a frame and its neighbours.
#[derive(Clone, Debug)]
pub(crate) struct Round {
    /// The neighbours lie this many distinct frames apart.
    pub hop: usize,
    /// How many there are after the frame.
    pub later: usize,
    /// The same before it. These add no delay, so there may be more.
    pub earlier: usize,
    /// Vectors are chained from hop to hop, and reversed to go back in time. Up to so many hops away,
    /// they are then searched again.
    pub refined: usize,
    /// Each quarter of a window gets a vector of its own.
    pub is_split: bool,
    /// Frames this many steps apart, or more, are searched on half of their rows.
    pub skips_rows_from: usize,
    /// So is the time pass's survey of the noise.
    pub surveys_half: bool,
    pub interpolation: Interpolation,
    pub luma: Stages,
    pub chroma: Stages,
}

/// The stages for luma, or for chroma.
#[derive(Clone, Debug)]
pub(crate) struct Stages {
    pub time: TimeParams,
    pub gain_grid: GainGrid,
    /// Times the square of the noise's correlation between frames: the share of its variance that no
    /// average over time removes.
    pub persistence: f32,
    /// The share of the noise's variance that is taken to be left in a pilot.
    pub pilot_noise: f32,
    /// Finest first. Chroma leaves out the last for each time that it is subsampled both ways.
    pub scales: Vec<ScaleStages>,
    /// For luma only.
    pub mix: Option<Mix>,
    /// The result goes through the guard.
    pub is_guarded: bool,
}

/// The spatial stages at one scale.
#[derive(Clone, Debug)]
pub(crate) struct ScaleStages {
    pub space: SpatialParams,
    /// The passes assume a noise variance of `v × speckle_area ^ speckle_exponent`.
    pub speckle_exponent: f32,
    pub wiener: Option<WienerParams>,
    /// The share of the pilots' mean in the Wiener stage's pilot. The rest is the passes' result.
    pub drafted_share: f32,
}

/// SURE's mix of the result with a second one and with the input.
#[derive(Clone, Debug)]
pub(crate) struct Mix {
    pub params: MixParams,
    /// Added to [`MixParams::model_error`] in a camera's noise, which the model follows less well than white noise.
    pub camera_error: f32,
    /// And this times the noise's correlation between frames, which makes its level uncertain.
    pub carried_error: f32,
    /// Weights and motion depend on the noise too. That adds this much to a result's divergence.
    pub through_weights: f32,
    pub second: Option<Second>,
}

#[derive(Clone, Debug)]
pub(crate) enum Second {
    /// The ordering x, y, t. Passes that keep the share k of white noise have a divergence between k, for equal
    /// weights, and √k, for one that outweighs the rest. `spread` is the share of the latter.
    SpaceFirst { space: ScaleStages, spread: f32, time: TimeParams },
    /// A Wiener filter along the motion's path, on the differences between means that reach so many frames.
    AlongPath { reaches: Vec<usize>, wiener: WienerParams },
}

impl Stages {
    /// Whether the passes at the finest scale compare denoised luma too.
    pub fn is_guided(&self) -> bool {
        self.scales.first().is_some_and(|finest| finest.space.guide > 0.0)
    }
}

impl Round {
    pub fn stages(&self, group: PlaneGroup) -> &Stages {
        if group == PlaneGroup::Luma { &self.luma } else { &self.chroma }
    }

    /// Frames that must have arrived after a frame, given those that this round reads.
    pub fn lookahead(&self) -> usize {
        // The noise is measured between frames, even where time is not filtered.
        (self.hop * self.later).max(1)
    }
}

impl VideoParams {
    pub fn rounds(&self) -> impl Iterator<Item = &Round> {
        self.first.iter().map(|(round, _)| round).chain([&self.last])
    }

    pub fn draft_kind(&self) -> Option<DraftKind> {
        self.first.as_ref().map(|&(_, kind)| kind)
    }

    /// Frames that must have arrived after a frame before it is filtered.
    pub fn lookahead(&self) -> usize {
        self.rounds().map(|round| round.hop * round.later).sum::<usize>().max(1)
    }

    /// Distinct frames before a frame that its result has a share of.
    pub fn past(&self) -> usize {
        self.rounds().map(|round| round.hop * round.earlier).sum()
    }

    /// Whether the frames as they came in guide chroma through time, and whether their drafts do.
    pub fn guides(&self) -> [bool; 2] {
        let is_guided = |round: &Round| round.chroma.time.guide > 0.0;
        match &self.first {
            None => [is_guided(&self.last), false],
            Some((first, kind)) => [*kind == DraftKind::Mean && is_guided(first), is_guided(&self.last)],
        }
    }

    /// Whether a frame's task needs the inputs next to it: for a second ordering, or to draft a repeat.
    pub fn reads_adjacent(&self) -> bool {
        self.draft_kind() == Some(DraftKind::Mean)
            || matches!(self.last.luma.mix, Some(Mix { second: Some(Second::SpaceFirst { .. }), .. }))
    }

    pub fn finest_gain_grid(&self) -> GainGrid {
        self.rounds()
            .fold(GainGrid::Coarse, |grid, round| grid.min(round.luma.gain_grid).min(round.chroma.gain_grid))
    }

    /// The border that every plane needs.
    pub fn border(&self) -> usize {
        let scales = self.rounds().flat_map(|round| round.luma.scales.iter().chain(&round.chroma.scales));
        scales.map(|scale| scale.border()).max().unwrap_or(1).next_multiple_of(32)
    }
}
