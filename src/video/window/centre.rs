//! What the window knows around one of its frames: its noise, and its motion and lighting to the others.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::dsp::cpu::Cpu;
use crate::dsp::tasks::Tasks;
use crate::motion::{Lighting, MotionField, MotionSearch, Pyramid};
use crate::noise::video::{HISTORY, Neighbourhood, NoiseEstimate, PlaneGroup, estimate_of_still};
use crate::video::fixed_frame::FixedFrame;
use crate::video::frame::FrameFormat;
use crate::video::frame_pair::FramePair;
use crate::video::job::RefFrame;
use crate::video::params::{MotionEffort, VideoParams};
use crate::video::static_samples::EqualMask;

/// A distinct frame in the filter's own form.
pub(super) struct Loaded {
    pub picture: Arc<FixedFrame>,
    /// Until no search needs it.
    pub pyramid: Option<Pyramid>,
    /// The motion to each later distinct frame, nearest first, as far as it is known.
    pub forward: Vec<MotionField>,
}

impl Loaded {
    pub fn pyramid(&self) -> &Pyramid {
        self.pyramid.as_ref().expect("a pyramid is kept while a search needs it")
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Centre<'a> {
    pub(super) cpu: Cpu,
    pub(super) params: &'a VideoParams,
    pub(super) format: FrameFormat,
    pub(super) frames: &'a VecDeque<Loaded>,
    /// Of adjacent frames, up to the newest. They reach further back than `frames`.
    pub(super) pairs: &'a VecDeque<FramePair>,
    /// Its place in `frames`.
    pub(super) index: usize,
}

impl<'a> Centre<'a> {
    pub fn picture(self) -> &'a Arc<FixedFrame> {
        &self.distinct(0).picture
    }

    /// The distinct frame `steps` after the centre, or before it if negative.
    fn distinct(self, steps: isize) -> &'a Loaded {
        &self.frames[self.index.wrapping_add_signed(steps)]
    }

    /// The pairs from `before` distinct frames before the centre to `after` distinct frames after it.
    fn pairs_around(self, before: usize, after: usize) -> impl DoubleEndedIterator<Item = &'a FramePair> {
        let leaving = self.pairs.len() + 1 + self.index - self.frames.len();
        self.pairs.range(leaving.saturating_sub(before)..self.pairs.len().min(leaving + after))
    }

    /// How many distinct frames before the centre it is averaged with.
    pub(super) fn earlier(self) -> usize {
        self.pairs_around(self.params.past, 0).rev().take_while(|pair| pair.is_continuous()).count()
    }

    /// How many of the next `count` have arrived, and follow on from it.
    fn later(self, count: usize) -> usize {
        self.pairs_around(0, count).take_while(|pair| pair.is_continuous()).count()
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
        let lookahead = self.params.lookahead();
        let pairs =
            self.pairs_around(HISTORY, lookahead).map(|pair| pair.noise.measured[group as usize].as_ref());
        let before = self.pairs_around(HISTORY, 0).count();
        Neighbourhood { pairs: pairs.collect(), before, lookahead, group }
            .estimate()
            .unwrap_or_else(|| estimate_of_still(self.picture().sampler(self.cpu, self.format, group)))
    }

    /// Which samples stay the same between the frames around the centre: up to four pairs.
    pub fn equal_masks(self) -> Vec<&'a EqualMask> {
        let after = self.params.lookahead().min(2);
        self.pairs_around(4 - after, after).filter_map(|pair| pair.equal.as_ref()).collect()
    }

    /// The frames that the centre is averaged with. It and those before it must have their [`Self::chain`].
    pub fn references(self) -> Vec<RefFrame> {
        let (before, after) = (self.earlier(), self.later(self.params.radius));
        let offsets: Vec<_> = (1..=after as isize).chain((1..=before as isize).map(|steps| -steps)).collect();
        offsets.map_tasks(|offset| RefFrame {
            picture: self.distinct(offset).picture.clone(),
            motion: self.motion(offset),
            lighting: self.lighting(offset),
            offset,
        })
    }

    fn motion(self, offset: isize) -> MotionField {
        // Backward motion is an earlier frame's forward motion, reversed. A search of its own gains little.
        let forward = &self.distinct(offset.min(0)).forward[offset.unsigned_abs() - 1];
        let search = || self.search_to(offset);
        match (self.params.motion == MotionEffort::Split, offset < 0) {
            (false, false) => forward.clone(),
            (false, true) => forward.reversed(),
            (true, false) => search().split(forward),
            (true, true) => search().split(&search().refine(&forward.reversed())),
        }
    }

    /// From the centre into the distinct frame `offset` after it.
    fn search_to(self, offset: isize) -> MotionSearch<'a> {
        MotionSearch {
            cpu: self.cpu,
            steps: offset.unsigned_abs(),
            lighting: self.lighting(offset)[0].reversed(),
            skips_rows: self.params.skips_rows(offset.unsigned_abs()),
            from: self.distinct(0).pyramid(),
            to: self.distinct(offset).pyramid(),
        }
    }

    /// Follows the vectors from each distinct frame to the next. Gives those that `forward` still lacks.
    pub(super) fn chain(self) -> Vec<MotionField> {
        let (known, mut fields) = (&self.distinct(0).forward, Vec::new());
        for reached in known.len() as isize..self.later(self.params.past) as isize {
            let so_far = fields.last().or(known.last()).expect("the first step is known");
            let guess = so_far.then(&self.distinct(reached).forward[0]);
            // Beyond the radius, a field is only ever reversed, and a search gains little.
            let is_refined =
                self.params.motion != MotionEffort::Chained && reached < self.params.radius as isize;
            fields.push(if is_refined { self.search_to(reached + 1).refine(&guess) } else { guess });
        }
        fields
    }
}
