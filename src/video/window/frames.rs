//! Takes frames in, measures each against the one before, and lets them go.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::arrivals::{Arrival, Arrivals, InputFrame, MAX_COPIES};
use super::centre::{Centre, Loaded};
use crate::dsp::cpu::Cpu;
use crate::dsp::tasks::{Tasks, join};
use crate::motion::{Lighting, MotionField, MotionSearch, Pyramid};
use crate::noise::video::HISTORY;
use crate::video::fixed_frame::FixedFrame;
use crate::video::frame::{Frame, FrameFormat};
use crate::video::frame_pair::{AlignedPair, CUT_MEMORY, FramePair, PairNoise, is_cut};
use crate::video::params::{MotionEffort, VideoParams};
use crate::video::static_samples::EqualMask;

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
    /// Those that have left the window, oldest first. A picture is free once no task refers to it.
    spare_pictures: VecDeque<Arc<FixedFrame>>,
    spare_pyramids: Vec<Pyramid>,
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
            spare_pictures: VecDeque::new(),
            spare_pyramids: Vec::new(),
        }
    }

    /// An output frame depends on no input frame further away than this.
    pub fn context(params: &VideoParams) -> usize {
        MAX_COPIES * (params.past.max(HISTORY) + DISTANT_STEPS + CUT_MEMORY + 2) + 1
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        self.arrivals.push(self.cpu, frame, is_wanted);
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
            self.frames[index - 1].forward.push(motion);
            self.pairs.push_back(FramePair { cut: is_cut(pair.scatter, self.pairs.iter().rev()), ..pair });
        }
        let measurements = later.map_tasks(|index| self.noise_up_to(index));
        let pairs = self.pairs.iter_mut().rev();
        pairs.zip(measurements.into_iter().rev()).for_each(|(pair, noise)| pair.noise = noise);
    }

    fn load(&mut self) {
        let spares: Vec<_> = (0..self.unmeasured())
            .map(|_| {
                let is_free =
                    self.spare_pictures.front().is_some_and(|picture| Arc::strong_count(picture) == 1);
                let picture = is_free.then(|| self.spare_pictures.pop_front().and_then(Arc::into_inner));
                (picture.flatten(), self.spare_pyramids.pop())
            })
            .collect();
        let arrivals = self.arrivals.waiting[self.frames.len() - self.next..].par_iter();
        let loaded = arrivals.zip(spares).map_tasks(|(arrival, (picture, pyramid))| {
            let mut picture = picture.unwrap_or_else(|| FixedFrame::new(self.format, &self.params));
            let mut pyramid = pyramid.unwrap_or_else(|| Pyramid::new(self.format.width, self.format.height));
            picture.load(self.cpu, &arrival.copies[0].frame, arrival.copies[0].clipping);
            pyramid.build(self.cpu, &picture.planes[0]);
            Loaded { picture: Arc::new(picture), pyramid: Some(pyramid), forward: Vec::new() }
        });
        self.frames.extend(loaded);
    }

    fn aligned<'a>(&'a self, places: [usize; 2], motion: &'a MotionField) -> AlignedPair<'a> {
        let pictures = places.map(|index| &*self.frames[index].picture);
        AlignedPair { cpu: self.cpu, format: self.format, pictures, motion }
    }

    /// The motion into the frame at `index` from the one before, and their pair as yet without noise or cut.
    fn step_to(&self, index: usize) -> (MotionField, FramePair) {
        let [from, to] = [&self.frames[index - 1], &self.frames[index]];
        let [earlier, later] = [index - 1, index].map(|index| &self.arrivals.waiting[index - self.next]);
        let search = || {
            let lighting =
                Lighting::before_search(self.cpu, [from, to].map(|frame| &frame.picture.planes[0]));
            let skips_rows = self.params.skips_rows(1);
            MotionSearch {
                cpu: self.cpu,
                steps: 1,
                lighting,
                skips_rows,
                from: from.pyramid(),
                to: to.pyramid(),
            }
            .full()
        };
        let compare = || EqualMask::between(self.cpu, earlier.last_frame(), &later.copies[0].frame);
        let (motion, equal) = join(search, || (!later.is_frozen).then(compare));
        let (lighting, scatter) = self.aligned([index - 1, index], &motion).lighting();
        (motion, FramePair { noise: PairNoise::default(), equal, lighting, scatter, cut: false })
    }

    /// The noise between the frame at `index` and the one before, and how much of it earlier frames share.
    fn noise_up_to(&self, index: usize) -> PairNoise {
        let place = self.pairs.len() + index - self.frames.len();
        let (pair, earlier) = (&self.pairs[place], index - 1);
        if pair.equal.is_none() {
            return PairNoise::default();
        }
        // No further than a window reaches that takes one frame at a time.
        let reach = earlier.min(DISTANT_STEPS - 1).min(self.params.past + self.params.lookahead() - 1);
        let unbroken = self.pairs.range(..place).rev().take(reach).take_while(|pair| !pair.cut).count();
        let (first, step) = (earlier - unbroken, |from: usize| &self.frames[from].forward[0]);
        let chained = (unbroken >= 1 && !pair.cut).then(|| {
            (first + 2..index).fold(step(first).then(step(first + 1)), |so_far, from| so_far.then(step(from)))
        });
        let distant = chained.as_ref().map(|motion| self.aligned([first, index], motion));
        let distant = distant.as_ref().map(|frames| (frames, unbroken + 1));
        self.aligned([earlier, index], step(earlier)).noise(distant, self.params.noise_blocks)
    }

    fn centre(&self, index: usize) -> Centre<'_> {
        let Self { cpu, ref params, format, ref frames, ref pairs, .. } = *self;
        Centre { cpu, params, format, frames, pairs, index }
    }

    /// Has `analyse` look at each of the next `count` frames with its copies, and moves past them. They
    /// must be measured, and so must those within their lookahead.
    pub fn take<T: Send>(
        &mut self,
        count: usize,
        analyse: impl Fn(Centre, Vec<InputFrame>) -> T + Sync,
    ) -> Vec<T> {
        let places = self.next..self.next + count;
        self.chain_motion(places.clone());
        let taken: Vec<_> = places.zip(self.arrivals.waiting.drain(..count)).collect();
        let results = taken.map_tasks(|(index, arrival)| analyse(self.centre(index), arrival.copies));

        self.next += count;
        self.release_pyramids();
        let leaving = self.next.saturating_sub(self.params.past);
        for Loaded { picture, pyramid, .. } in self.frames.drain(..leaving) {
            self.spare_pictures.push_back(picture);
            self.spare_pyramids.extend(pyramid);
        }
        self.next -= leaving;
        let kept = HISTORY.max(self.params.past) + self.frames.len() - self.next;
        self.pairs.drain(..self.pairs.len().saturating_sub(kept));
        results
    }

    /// Frees those that no search will read again. A recent one is still in the cache when it is reused.
    fn release_pyramids(&mut self) {
        let is_chained = |&index: &usize| self.frames[index].forward.len() >= self.params.radius;
        let finished = match self.params.motion {
            MotionEffort::Chained => self.frames.len(),
            MotionEffort::Refined => (0..self.next).take_while(is_chained).count(),
            MotionEffort::Split => 0,
        };
        // The newest is searched from when the next frame arrives.
        let older = self.frames.range_mut(..finished.min(self.frames.len().saturating_sub(1)));
        self.spare_pyramids.extend(older.filter_map(|frame| frame.pyramid.take()));
    }

    /// Finds the forward motion that the wanted frames among `places` need: their own, and earlier frames'.
    fn chain_motion(&mut self, places: Range<usize>) {
        let is_wanted = |arrival: &Arrival| arrival.copies.iter().any(|copy| copy.is_wanted);
        let wanted = places.zip(&self.arrivals.waiting).filter(|(_, arrival)| is_wanted(arrival));
        let needed: BTreeSet<_> =
            wanted.flat_map(|(index, _)| index - self.centre(index).earlier()..=index).collect();
        for (index, fields) in Vec::from_iter(needed).map_tasks(|index| (index, self.centre(index).chain())) {
            self.frames[index].forward.extend(fields);
        }
    }
}
