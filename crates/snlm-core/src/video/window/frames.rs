//! Takes frames in, measures each against the one before, and lets them go.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::arrivals::{Arrivals, InputFrame, MAX_COPIES};
use super::centre::{COMPARED_PAIRS, Centre, Loaded, Version};
use crate::dsp::cpu::Cpu;
use crate::dsp::pool::Pool;
use crate::dsp::threads::Tasks;
use crate::motion::{Lighting, MotionField, MotionSearch, Pyramid};
use crate::noise::video::HISTORY;
use crate::video::fixed_frame::{FixedFrame, SharedFrame};
use crate::video::frame::{Frame, FrameFormat};
use crate::video::frame_pair::{AlignedPair, CUT_MEMORY, FramePair, PairNoise, is_cut};
use crate::video::job::NoiseLeft;
use crate::video::params::{DraftKind, VideoParams};
use crate::video::static_samples::EqualMask;
use rayon::join;

/// The correlation of the noise over time is measured between distinct frames up to this far apart.
const DISTANT_STEPS: usize = 4;

pub(crate) struct FrameWindow {
    cpu: Cpu,
    params: VideoParams,
    format: FrameFormat,
    arrivals: Arrivals,
    frames: VecDeque<Loaded>,
    /// The place in `frames` of the next one to filter, which is the first of the arrivals.
    next: usize,
    pairs: VecDeque<FramePair>,
    pictures: Pool<FixedFrame>,
    pyramids: Pool<Pyramid>,
}

impl FrameWindow {
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat) -> Self {
        Self {
            cpu,
            params: params.clone(),
            format,
            arrivals: Arrivals::new(),
            frames: VecDeque::new(),
            next: 0,
            pairs: VecDeque::new(),
            pictures: Pool::default(),
            pyramids: Pool::default(),
        }
    }

    /// Frames that `differ` are never each other's repeats.
    pub fn telling_apart(mut self, differ: fn(&Frame, &Frame) -> bool) -> Self {
        self.arrivals.differ = Some(differ);
        self
    }

    /// An output frame depends on no input frame further away than this.
    pub fn context(params: &VideoParams) -> usize {
        MAX_COPIES * (Self::pairs_behind(params) + DISTANT_STEPS + CUT_MEMORY + 2) + 1
    }

    /// The pairs before a frame that its result depends on. Each draft has its own estimate of the noise.
    fn pairs_behind(params: &VideoParams) -> usize {
        let drafts = if params.first.is_some() { params.last.hop * params.last.earlier } else { 0 };
        params.past().max(drafts + HISTORY)
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        self.arrivals.push(self.cpu, frame, is_wanted);
    }

    /// The frames that are not yet filtered, each with whether it is wanted.
    pub fn into_waiting(self) -> impl Iterator<Item = (Frame, bool)> {
        let copies = self.arrivals.waiting.into_iter().flat_map(|arrival| arrival.copies);
        copies.map(|copy| (copy.frame, copy.is_wanted))
    }

    /// How many distinct frames have arrived and are not yet filtered.
    pub fn waiting(&self) -> usize {
        self.arrivals.waiting.len()
    }

    /// How many of those are not yet measured either.
    pub fn unmeasured(&self) -> usize {
        self.next + self.waiting() - self.frames.len()
    }

    /// Loads the frames that have arrived, and measures each against the one before it.
    pub fn measure(&mut self) {
        let first = self.frames.len();
        self.load();
        let later = first.max(1)..self.frames.len();
        let steps = later.clone().map_tasks(|index| self.step_to(index));
        for (index, (motion, pair)) in later.clone().zip(steps) {
            self.frames[index - 1].input.hop = Some(motion);
            self.pairs.push_back(FramePair { cut: is_cut(pair.scatter, self.pairs.iter().rev()), ..pair });
        }
        let measurements = later.map_tasks(|index| self.noise_up_to(index));
        let pairs = self.pairs.iter_mut().rev();
        pairs.zip(measurements.into_iter().rev()).for_each(|(pair, noise)| pair.noise = noise);
    }

    fn load(&mut self) {
        let Self { cpu, format, ref params, .. } = *self;
        let loaded = self.arrivals.waiting[self.frames.len() - self.next..].iter().map_tasks(|arrival| {
            let mut picture = self.pictures.take(|| FixedFrame::for_input(format, params));
            let mut pyramid = self.pyramids.take(|| Pyramid::new(format.width, format.height));
            picture.load(cpu, &arrival.copies[0].frame, arrival.copies[0].clipping);
            pyramid.build(cpu, &picture.planes[0]);
            picture.update_thumbnail(cpu, format, Some(&pyramid.scales[1]));
            let input = Version { picture: Some(Arc::new(picture)), pyramid: Some(pyramid), hop: None };
            Loaded { input, stated_step: arrival.copies[0].frame.stated_step(), ..Loaded::default() }
        });
        self.frames.extend(loaded);
    }

    fn aligned<'a>(&'a self, places: [usize; 2], motion: &'a MotionField) -> AlignedPair<'a> {
        let pictures = places.map(|index| &***self.frames[index].input.picture());
        AlignedPair { cpu: self.cpu, format: self.format, pictures, motion }
    }

    /// The motion into the frame at `index` from the one before, and their pair as yet without noise or cut.
    fn step_to(&self, index: usize) -> (MotionField, FramePair) {
        let [from, to] = [&self.frames[index - 1].input, &self.frames[index].input];
        let [earlier, later] = [index - 1, index].map(|index| &self.arrivals.waiting[index - self.next]);
        let search = || {
            let lighting =
                Lighting::before_search(self.cpu, [from, to].map(|frame| &frame.picture().planes[0]));
            let skips_rows = self.params.rounds().all(|round| round.skips_rows_from <= 1);
            MotionSearch {
                cpu: self.cpu,
                steps: 1,
                lighting,
                skips_rows,
                is_blurred: true,
                from: from.pyramid(),
                to: to.pyramid(),
            }
            .full()
        };
        let compare = || EqualMask::between(self.cpu, earlier.last_frame(), &later.copies[0].frame);
        let (motion, equal) = join(search, || (!later.is_frozen).then(compare));
        let (lighting, scatter) = self.aligned([index - 1, index], &motion).lighting();
        (
            motion,
            FramePair {
                noise: PairNoise::default(),
                is_frozen: later.is_frozen,
                equal,
                lighting,
                scatter,
                cut: false,
            },
        )
    }

    /// The noise between the frame at `index` and the one before, and how much of it earlier frames share.
    fn noise_up_to(&self, index: usize) -> PairNoise {
        let place = self.pairs.len() + index - self.frames.len();
        let (pair, earlier) = (&self.pairs[place], index - 1);
        if pair.is_frozen {
            return PairNoise::default();
        }
        // No further than a window reaches that takes one frame at a time.
        let reach = earlier.min(DISTANT_STEPS - 1).min(self.params.past() + self.params.lookahead() - 1);
        let unbroken = self.pairs.range(..place).rev().take(reach).take_while(|pair| !pair.cut).count();
        let (first, step) = (earlier - unbroken, |from: usize| self.frames[from].input.hop());
        let chained = (unbroken >= 1 && !pair.cut).then(|| {
            (first + 2..index).fold(step(first).then(step(first + 1)), |so_far, from| so_far.then(step(from)))
        });
        let distant = chained.as_ref().map(|motion| self.aligned([first, index], motion));
        let distant = distant.as_ref().map(|frames| (frames, unbroken + 1));
        self.aligned([earlier, index], step(earlier)).noise(distant, self.params.noise_blocks)
    }

    /// As the last round sees it.
    fn centre(&self, index: usize) -> Centre<'_> {
        let Self { cpu, ref params, format, ref frames, ref pairs, .. } = *self;
        let (round, drafts, lookahead) = (&params.last, params.draft_kind(), params.lookahead());
        Centre { cpu, round, drafts, lookahead, format, frames, pairs, index }
    }

    /// Has `make` draft the frames that the wanted ones among the next `count` are averaged with, and
    /// finds the motion between those drafts.
    pub fn draft(
        &mut self,
        count: usize,
        is_wanted: impl Fn(&[InputFrame]) -> bool,
        make: impl Fn(Centre) -> (SharedFrame, Option<NoiseLeft>) + Sync,
    ) {
        let Some((first, _)) = &self.params.first else { return };
        let wanted = (self.next..)
            .zip(&self.arrivals.waiting[..count])
            .filter(|(_, arrival)| is_wanted(&arrival.copies));
        let (mut drafts, mut hops) = (BTreeSet::new(), BTreeSet::new());
        for centre in wanted.map(|(index, _)| self.centre(index)) {
            drafts.extend(centre.places().filter(|&place| self.frames[place].draft.picture.is_none()));
            hops.extend(
                centre.places().rev().skip(1).filter(|&place| self.frames[place].draft.hop.is_none()),
            );
        }
        let made = drafts.map_tasks(|index| {
            let (picture, left) = make(Centre {
                round: first,
                drafts: None,
                lookahead: first.lookahead(),
                ..self.centre(index)
            });
            (index, Version { picture: Some(picture), ..Version::default() }, left.map(Arc::new))
        });
        for (index, draft, left) in made {
            (self.frames[index].draft, self.frames[index].left) = (draft, left);
        }
        for (index, hop) in hops.map_tasks(|index| (index, self.centre(index).find_hop())) {
            self.frames[index].draft.hop = Some(hop);
        }
    }

    /// Has `analyse` look at each of the next `count` frames with its copies, and moves past them. They
    /// must be measured and drafted, and so must those within their lookahead.
    pub fn take<T: Send>(
        &mut self,
        count: usize,
        analyse: impl Fn(Centre, Vec<InputFrame>) -> T + Sync,
    ) -> Vec<T> {
        let taken: Vec<_> = (self.next..).zip(self.arrivals.waiting.drain(..count)).collect();
        let results = taken.map_tasks(|(index, arrival)| analyse(self.centre(index), arrival.copies));

        self.next += count;
        let leaving = self.next.saturating_sub(self.params.past());
        self.frames.drain(..leaving);
        self.next -= leaving;
        self.release();
        let kept = Self::pairs_behind(&self.params) + self.frames.len() - self.next;
        self.pairs.drain(..self.pairs.len().saturating_sub(kept));
        let unread = self.pairs.iter_mut().rev().skip(self.frames.len() - self.next + COMPARED_PAIRS);
        unread.for_each(|pair| pair.equal = None);
        results
    }

    /// Frees the planes that nothing will read again, though their frames are still in the window.
    fn release(&mut self) {
        let Self { params: VideoParams { first, last, .. }, frames, next, .. } = self;
        // No frame before this one is a neighbour in the last round any more.
        let earliest = next.saturating_sub(last.hop * last.earlier);
        let searches_inputs = first.as_ref().map_or(&*last, |(first, _)| first).refined > 0;
        for index in 0..frames.len() {
            let is_unread = first.as_ref().is_some_and(|(first, _)| {
                let readers = index.saturating_sub(first.later).max(earliest)..=index + first.earlier;
                readers
                    .into_iter()
                    .all(|reader| frames.get(reader).is_some_and(|frame| frame.draft.picture.is_some()))
            });
            let Loaded { input, draft, left, .. } = &mut frames[index];
            if is_unread || (!searches_inputs && input.hop.is_some()) {
                input.pyramid = None;
            }
            if is_unread && index + 1 < *next && matches!(first, Some((_, DraftKind::Mean))) {
                input.picture = None;
            }
            if index < *next {
                *left = None;
            }
            if index < earliest {
                *draft = Version::default();
            }
        }
    }
}
