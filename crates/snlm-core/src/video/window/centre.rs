//! What the window knows around one of its frames: its noise, and its motion and lighting to the others.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::ramp;
use crate::dsp::plane::{Plane, PlaneGroup};
use crate::dsp::pool::Pooled;
use crate::dsp::threads::Tasks;
use crate::motion::{Lighting, MotionField, MotionSearch, Pyramid};
use crate::noise::video::{HISTORY, Neighbourhood, NoiseEstimate, Refreshes, codec_sigma, estimate_of_still};
use crate::video::fixed_frame::SharedFrame;
use crate::video::frame::FrameFormat;
use crate::video::frame_pair::FramePair;
use crate::video::job::{NoiseLeft, RefFrame};
use crate::video::params::{DraftKind, Round};
use crate::video::static_samples::EqualMask;

/// A codec's stated step counts more and more between these shares of frames that differ from the one before.
/// In a slide or a title, nothing tells its error from the picture.
const CHANGING_SHARES: [f32; 2] = [0.5, 0.9];

/// A sample has no noise if it stays the same through so many pairs of frames.
pub(super) const COMPARED_PAIRS: usize = 4;

/// A frame as it came in, or its draft. Each part is there from when it is made until nothing needs it.
#[derive(Default)]
pub(super) struct Version {
    pub picture: Option<SharedFrame>,
    /// Only an input has one.
    pub pyramid: Option<Pooled<Pyramid>>,
    /// The motion to its nearest later neighbour.
    pub hop: Option<MotionField>,
}

impl Version {
    pub fn picture(&self) -> &SharedFrame {
        self.picture.as_ref().expect("a picture is kept while a round needs it")
    }

    pub fn pyramid(&self) -> &[Plane<i16>] {
        &self.pyramid.as_ref().expect("a pyramid is kept while a search needs it").scales
    }

    pub fn hop(&self) -> &MotionField {
        self.hop.as_ref().expect("the motion is found before it is followed")
    }
}

/// A distinct frame in the filter's own form.
#[derive(Default)]
pub(super) struct Loaded {
    pub input: Version,
    pub draft: Version,
    pub left: Option<Arc<NoiseLeft>>,
    /// The quantiser's step that the frame came with, in levels.
    pub stated_step: f32,
    /// Each group's noise as a single picture, once a round has asked.
    pub as_still: [OnceLock<NoiseEstimate>; 2],
}

/// A frame as one round sees it.
#[derive(Clone, Copy)]
pub(crate) struct Centre<'a> {
    pub(super) cpu: Cpu,
    pub(super) round: &'a Round,
    /// What that round has of an earlier one.
    pub(super) drafts: Option<DraftKind>,
    /// Later frames than so many may have arrived, but do not count.
    pub(super) lookahead: usize,
    pub(super) format: FrameFormat,
    pub(super) frames: &'a VecDeque<Loaded>,
    /// Of adjacent frames, up to the newest. They reach further back than `frames`.
    pub(super) pairs: &'a VecDeque<FramePair>,
    /// Its place in `frames`.
    pub(super) index: usize,
}

impl<'a> Centre<'a> {
    pub fn input(self) -> &'a SharedFrame {
        self.distinct(0).input.picture()
    }

    /// Its draft, and if that is a mean, what it left of the noise.
    pub fn draft(self) -> (Option<SharedFrame>, Option<Arc<NoiseLeft>>) {
        (self.distinct(0).draft.picture.clone(), self.distinct(0).left.clone())
    }

    /// The distinct frame before it, even across a cut, and the motion from there.
    pub fn previous(self) -> Option<(&'a SharedFrame, &'a MotionField)> {
        let previous = &self.frames[self.index.checked_sub(1)?].input;
        Some((previous.picture(), previous.hop()))
    }

    /// The distinct frame `steps` after the centre, or before it if negative.
    fn distinct(self, steps: isize) -> &'a Loaded {
        &self.frames[self.index.wrapping_add_signed(steps)]
    }

    /// The version of it that this round searches.
    fn searched(self, steps: isize) -> &'a Version {
        if self.drafts.is_some() { &self.distinct(steps).draft } else { &self.distinct(steps).input }
    }

    /// The pairs from `before` distinct frames before the centre to `after` distinct frames after it.
    fn pairs_around(self, before: usize, after: usize) -> impl DoubleEndedIterator<Item = &'a FramePair> {
        let leaving = self.pairs.len() + 1 + self.index - self.frames.len();
        self.pairs.range(leaving.saturating_sub(before)..self.pairs.len().min(leaving + after))
    }

    /// How many of so many distinct frames before the centre, and after it, follow on from it.
    fn unbroken(self, before: usize, after: usize) -> [usize; 2] {
        [
            self.pairs_around(before, 0).rev().take_while(|pair| pair.is_continuous()).count(),
            self.pairs_around(0, after).take_while(|pair| pair.is_continuous()).count(),
        ]
    }

    /// How many neighbours it has before it, and after it.
    fn hops(self) -> [usize; 2] {
        let Round { hop, earlier, later, .. } = *self.round;
        self.unbroken(hop * earlier, hop * later).map(|frames| frames / hop)
    }

    /// The places of its neighbours and its own, earliest first.
    pub(super) fn places(self) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let ([before, after], hop) = (self.hops(), self.round.hop);
        (self.index - hop * before..self.index + hop * after + 1).step_by(hop)
    }

    /// Whether the centre is the first frame, or follows a cut.
    pub fn starts_shot(self) -> bool {
        self.pairs_around(1, 0).all(|pair| pair.cut)
    }

    /// For each plane, from the distinct frame `steps` away to the centre.
    fn lighting(self, steps: isize) -> [Lighting; 3] {
        std::array::from_fn(|plane| {
            let changes = self
                .pairs_around((-steps).max(0) as usize, steps.max(0) as usize)
                .map(|pair| pair.lighting[plane]);
            let forward = changes.fold(Lighting::SAME, Lighting::then);
            if steps < 0 { forward } else { forward.reversed() }
        })
    }

    /// The noise of the centre's luma or chroma.
    pub fn noise(self, group: PlaneGroup) -> NoiseEstimate {
        let (lookahead, as_still) = (self.lookahead, &self.distinct(0).as_still[group as usize]);
        let pairs =
            self.pairs_around(HISTORY, lookahead).map(|pair| pair.noise.measured[group as usize].as_ref());
        let before = self.pairs_around(HISTORY, 0).count();
        let known = Neighbourhood { pairs: pairs.collect(), before, lookahead, group }.estimate();
        known.or_else(|| as_still.get().copied()).unwrap_or_else(|| {
            let estimate = estimate_of_still(self.input().sampler(self.cpu, self.format, group));
            *as_still.get_or_init(|| estimate)
        })
    }

    /// The σ of the error that a codec has left in its luma.
    pub fn codec_sigma(self) -> f32 {
        let pairs = || self.pairs_around(HISTORY, self.lookahead);
        let seen = pairs().fold(Refreshes::default(), |sum, pair| sum.plus(&pair.noise.refreshes)).step();
        let changing = pairs().filter(|pair| !pair.is_frozen).count() as f32 / pairs().count().max(1) as f32;
        codec_sigma(self.distinct(0).stated_step * ramp(changing, CHANGING_SHARES), seen)
    }

    /// Which samples stay the same between the frames around the centre.
    pub fn equal_masks(self) -> Vec<&'a EqualMask> {
        let after = self.lookahead.min(2);
        self.pairs_around(COMPARED_PAIRS - after, after).filter_map(|pair| pair.equal.as_ref()).collect()
    }

    /// The frames that the centre is averaged with, nearest first.
    pub fn references(self) -> Vec<RefFrame> {
        let ([before, after], hop) = (self.hops(), self.round.hop as isize);
        let mut fields =
            vec![(hop, after), (-hop, before)].map_tasks(|(hop, count)| self.follow(hop, count)).concat();
        fields.sort_by_key(|(offset, _)| offset.abs());
        fields.map_tasks(|(offset, field)| {
            let Loaded { input, draft, .. } = self.distinct(offset);
            RefFrame {
                picture: if self.drafts == Some(DraftKind::Mean) { draft } else { input }.picture().clone(),
                pilot: (self.drafts == Some(DraftKind::Pilot)).then(|| draft.picture().clone()),
                motion: if self.round.is_split { self.search_to(offset).split(&field) } else { field },
                lighting: self.lighting(offset),
                offset,
            }
        })
    }

    /// The inputs just before and after it, as far as the round reaches.
    pub fn adjacent(self) -> Vec<RefFrame> {
        let [before, after] = self.unbroken(self.round.earlier.min(1), self.round.later.min(1));
        let frame = |offset: isize| {
            let step = self.distinct(offset.min(0)).input.hop();
            RefFrame {
                picture: self.distinct(offset).input.picture().clone(),
                pilot: None,
                motion: if offset < 0 { step.reversed() } else { step.clone() },
                lighting: self.lighting(offset),
                offset,
            }
        };
        [(1, after), (-1, before)]
            .into_iter()
            .filter(|&(_, count)| count > 0)
            .map(|(offset, _)| frame(offset))
            .collect()
    }

    /// The motion to so many neighbours on one side, each with its offset.
    fn follow(self, hop: isize, count: usize) -> Vec<(isize, MotionField)> {
        let mut fields: Vec<(isize, MotionField)> = Vec::new();
        for offset in (1..=count as isize).map(|hops| hops * hop) {
            let forward = self.searched(offset.min(offset - hop)).hop();
            let last = if hop < 0 { forward.reversed() } else { forward.clone() };
            let guess = fields.last().map(|(_, so_far)| so_far.then(&last)).unwrap_or(last);
            let is_refined = fields.len() < self.round.refined && offset != hop.abs();
            fields.push((
                offset,
                if !is_refined {
                    guess
                } else if self.drafts == Some(DraftKind::Mean) {
                    self.search_to(offset).mend(&guess)
                } else {
                    self.search_to(offset).refine(&guess)
                },
            ));
        }
        fields
    }

    /// The motion from its draft to that of its nearest later neighbour. Drafts have less noise to mislead a search.
    pub(super) fn find_hop(self) -> MotionField {
        let step = |from: usize| self.distinct(from as isize).input.hop();
        let guess = (1..self.round.hop).fold(step(0).clone(), |so_far, from| so_far.then(step(from)));
        self.search_to(self.round.hop as isize).refine(&guess)
    }

    /// From the centre into the distinct frame `offset` after it.
    fn search_to(self, offset: isize) -> MotionSearch<'a> {
        let is_blurred = self.drafts.is_none();
        let scales = |steps| {
            let version = self.searched(steps);
            if is_blurred { version.pyramid() } else { &version.picture().planes[..1] }
        };
        MotionSearch {
            cpu: self.cpu,
            steps: offset.unsigned_abs(),
            lighting: self.lighting(offset)[0].reversed(),
            skips_rows: offset.unsigned_abs() >= self.round.skips_rows_from,
            is_blurred,
            from: scales(0),
            to: scales(offset),
        }
    }
}
