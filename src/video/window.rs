//! The sliding window of distinct frames, with the motion and the noise between them.

use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;

use super::fixed_frame::FixedFrame;
use super::frame::{Frame, FrameFormat};
use super::frame_pair::{AlignedPair, CUT_MEMORY, FramePair, is_cut};
use super::intake::{Clipping, FrameCheck};
use super::job::RefFrame;
use super::params::{MotionEffort, VideoParams};
use super::static_samples::EqualMask;
use crate::dsp::cpu::Cpu;
use crate::motion::{Lighting, MotionField, MotionSearch, Pyramid};
use crate::noise::video::{
    HISTORY, Measurement, NoiseProfile, PlaneGroup, profile_of_still, smoothed_profile,
};

/// Up to this many consecutive copies of a picture count as one distinct frame. Further ones count by
/// themselves, so that a freeze neither delays the output nor fills memory.
pub(super) const MAX_COPIES: usize = 5;

/// The correlation of the noise over time is measured between distinct frames up to this far apart.
const DISTANT_STEPS: usize = 4;
/// The present noise level is the median over this many pairs on each side of the centre.
const LEVEL_PAIRS: usize = 3;

/// A frame that waits to be filtered.
pub(super) struct InputFrame {
    pub frame: Frame,
    pub clipping: Clipping,
    /// Every byte is that of the frame before.
    pub exact_copy: bool,
    /// Otherwise it is only the context of others.
    pub is_wanted: bool,
}

/// A frame and the copies that repeat it.
pub(super) struct DistinctFrame {
    /// The frame itself comes first. Empty once they are filtered.
    pub copies: Vec<InputFrame>,
    pub picture: Arc<FixedFrame>,
    pyramid: Pyramid,
    /// The motion to each later distinct frame, nearest first, as far as it is known.
    forward: Vec<MotionField>,
}

pub(super) struct FrameWindow {
    cpu: Cpu,
    params: VideoParams,
    format: FrameFormat,
    frames: VecDeque<DistinctFrame>,
    /// The place in `frames` of the next one to filter.
    centre: usize,
    /// Of adjacent distinct frames, up to the newest. They are kept longer than the frames themselves.
    pairs: VecDeque<FramePair>,
    /// Repeats in a row, up to the newest frame.
    repeats_in_a_row: usize,
    /// [`FrameCheck::change`] of the latest frames, oldest first.
    changes: [f32; MAX_COPIES],
    /// Those that have left the window, oldest first. A picture is free once no task refers to it.
    spare_pictures: VecDeque<Arc<FixedFrame>>,
    spare_pyramid: Option<Pyramid>,
}

impl FrameWindow {
    pub fn new(cpu: Cpu, params: &VideoParams, format: FrameFormat) -> Self {
        let (frames, pairs) = (VecDeque::new(), VecDeque::new());
        Self {
            cpu,
            params: params.clone(),
            format,
            frames,
            centre: 0,
            pairs,
            repeats_in_a_row: 0,
            // The second and the third frame may be repeats before any real change has been seen.
            changes: [0.0, 0.0, f32::INFINITY, 0.0, 0.0],
            spare_pictures: VecDeque::new(),
            spare_pyramid: None,
        }
    }

    /// An output frame depends on no input frame further away than this.
    pub fn context(params: &VideoParams) -> usize {
        MAX_COPIES * (params.lookahead().max(HISTORY) + DISTANT_STEPS + CUT_MEMORY + 2) + 1
    }

    pub fn push(&mut self, frame: Frame, is_wanted: bool) {
        let previous = self.frames.back().and_then(|distinct| distinct.copies.last()).map(|copy| &copy.frame);
        let recent_change = self.changes.into_iter().fold(0.0, f32::max);
        let FrameCheck { clipping, repeats, change } =
            FrameCheck::of(self.cpu, &frame, previous, recent_change);
        self.changes.rotate_left(1);
        self.changes[MAX_COPIES - 1] = change;
        self.repeats_in_a_row = if repeats { self.repeats_in_a_row.saturating_add(1) } else { 0 };
        if (1..MAX_COPIES).contains(&self.repeats_in_a_row) {
            let exact_copy = previous == Some(&frame);
            self.frames.back_mut().expect("a repeat follows a frame").copies.push(InputFrame {
                frame,
                clipping,
                exact_copy,
                is_wanted,
            });
            return;
        }

        let is_free = self.spare_pictures.front().is_some_and(|picture| Arc::strong_count(picture) == 1);
        let free = is_free.then(|| self.spare_pictures.pop_front().and_then(Arc::into_inner)).flatten();
        let mut picture = free.unwrap_or_else(|| FixedFrame::new(self.format, &self.params));
        let mut pyramid =
            self.spare_pyramid.take().unwrap_or_else(|| Pyramid::new(self.format.width, self.format.height));
        let ((), equal) = rayon::join(
            || {
                picture.load(self.cpu, &frame, clipping);
                pyramid.build(self.cpu, &picture.planes[0]);
            },
            || previous.filter(|_| !repeats).map(|previous| EqualMask::between(self.cpu, previous, &frame)),
        );
        let copies = vec![InputFrame { frame, clipping, exact_copy: false, is_wanted }];
        self.frames.push_back(DistinctFrame {
            copies,
            picture: Arc::new(picture),
            pyramid,
            forward: Vec::new(),
        });
        if let Some(earlier) = self.frames.len().checked_sub(2) {
            let lumas = [earlier, earlier + 1].map(|distinct| &self.frames[distinct].picture.planes[0]);
            let flash = Lighting::before_search(self.cpu, lumas);
            let forward = self.search(&self.frames[earlier], &self.frames[earlier + 1], 1, flash).full();
            self.frames[earlier].forward.push(forward);
            self.pairs.push_back(self.pair(earlier, equal));
        }
    }

    fn search<'a>(
        &self,
        from: &'a DistinctFrame,
        to: &'a DistinctFrame,
        steps: usize,
        lighting: Lighting,
    ) -> MotionSearch<'a> {
        MotionSearch { cpu: self.cpu, steps, lighting, from: &from.pyramid, to: &to.pyramid }
    }

    /// Measures the newest frame against the one at index `earlier`. `equal` is `None` within a freeze.
    fn pair(&self, earlier: usize, equal: Option<EqualMask>) -> FramePair {
        let compare = |from: usize, motion| AlignedPair {
            cpu: self.cpu,
            format: self.format,
            pictures: [from, earlier + 1].map(|distinct| &*self.frames[distinct].picture),
            motion,
        };
        let (adjacent, fresh) = (compare(earlier, &self.frames[earlier].forward[0]), equal.is_some());
        let unbroken =
            self.pairs.iter().rev().take(earlier.min(DISTANT_STEPS - 1)).take_while(|pair| !pair.cut).count();
        let first = earlier - unbroken;
        let chained = (fresh && unbroken >= 1).then(|| {
            let later = self.frames.range(first + 1..=earlier);
            later.fold(self.frames[first].forward[0].clone(), |so_far, distinct| {
                so_far.then(&distinct.forward[0])
            })
        });
        let distant = chained.as_ref().map(|motion| compare(first, motion));
        let (noise, (lighting, scatter)) = rayon::join(
            || {
                if fresh {
                    adjacent.noise(
                        distant.as_ref().map(|frames| (frames, unbroken + 1)),
                        self.params.noise_blocks,
                    )
                } else {
                    [None; 2]
                }
            },
            || adjacent.lighting(),
        );
        let cut = is_cut(scatter, self.pairs.iter().rev());
        let noise = noise.map(|noise| if cut { noise.map(Measurement::without_distant) } else { noise });
        FramePair { noise, equal, lighting, scatter, cut }
    }

    /// For each plane, from the distinct frame `steps` away to the centre.
    pub fn lighting(&self, steps: isize) -> [Lighting; 3] {
        std::array::from_fn(|plane| {
            let changes = self
                .pairs_around((-steps).max(0) as usize, steps.max(0) as usize)
                .map(|pair| pair.lighting[plane]);
            let forward = changes.fold(Lighting::SAME, Lighting::then);
            if steps < 0 { forward } else { forward.reversed() }
        })
    }

    /// How many distinct frames have arrived and are not yet filtered.
    pub fn waiting(&self) -> usize {
        self.frames.len() - self.centre
    }

    /// The distinct frame `steps` after the centre, or before it if negative.
    pub fn distinct(&self, steps: isize) -> &DistinctFrame {
        &self.frames[self.centre.wrapping_add_signed(steps)]
    }

    pub fn take_copies(&mut self) -> Vec<InputFrame> {
        std::mem::take(&mut self.frames[self.centre].copies)
    }

    /// The pairs from `before` distinct frames before the centre to `after` distinct frames after it.
    fn pairs_around(&self, before: usize, after: usize) -> impl DoubleEndedIterator<Item = &FramePair> {
        let leaving = self.pairs.len() + 1 - self.waiting();
        self.pairs.range(leaving.saturating_sub(before)..self.pairs.len().min(leaving + after))
    }

    /// How many distinct frames before and after the centre, up to these, are of its shot.
    fn shot_around(&self, before: usize, after: usize) -> (usize, usize) {
        let before = self.pairs_around(before, 0).rev().take_while(|pair| !pair.cut).count();
        (before, self.pairs_around(0, after).take_while(|pair| !pair.cut).count())
    }

    /// Whether the centre is the first frame, or follows a cut.
    pub fn starts_shot(&self) -> bool {
        self.shot_around(1, 0).0 == 0
    }

    /// The noise of the centre's luma or chroma.
    pub fn noise(&self, group: PlaneGroup) -> NoiseProfile {
        let ahead = self.params.lookahead();
        let known = |before, after| -> Vec<_> {
            self.pairs_around(before, after).filter_map(|pair| pair.noise[group as usize]).collect()
        };
        smoothed_profile(
            &known(ahead.min(LEVEL_PAIRS), ahead.min(LEVEL_PAIRS)),
            &known(HISTORY, ahead),
            group,
        )
        .unwrap_or_else(|| profile_of_still(self.distinct(0).picture.sampler(self.cpu, self.format, group)))
    }

    /// Which samples stay the same between the frames around the centre: up to four pairs.
    pub fn equal_masks(&self) -> Vec<&EqualMask> {
        let after = self.params.lookahead().min(2);
        self.pairs_around(4 - after, after).filter_map(|pair| pair.equal.as_ref()).collect()
    }

    /// The motion from the centre to each other distinct frame of its shot within the radius, with its distance.
    fn motion(&mut self) -> Vec<(isize, MotionField)> {
        let (before, after) = self.shot_around(self.params.radius, self.params.radius);
        self.chain_passed_frames(before);
        let is_thorough = self.params.motion == MotionEffort::Split;
        // Backward motion is an earlier frame's forward motion, reversed. A search of its own gains little.
        let back = |far: usize| {
            let offset = -1 - far as isize;
            let reversed = self.distinct(offset).forward[far].reversed();
            (offset, if is_thorough { self.search_to(offset).refine(&reversed) } else { reversed })
        };
        let (forward, back): (_, Vec<_>) =
            rayon::join(|| self.chain(after), || (0..before).into_par_iter().map(back).collect());
        self.frames[self.centre].forward.clone_from(&forward);
        let mut fields: Vec<_> = (1..).zip(forward).chain(back).collect();
        if is_thorough {
            fields.par_iter_mut().for_each(|(offset, field)| *field = self.search_to(*offset).split(field));
        }
        fields
    }

    /// Finds the forward motion of those among the `count` frames before the centre that were not filtered.
    fn chain_passed_frames(&mut self, count: usize) {
        let centre = self.centre;
        for earlier in centre - count..centre {
            self.centre = earlier;
            let (_, after) = self.shot_around(0, self.params.radius);
            if self.distinct(0).forward.len() < after {
                self.frames[earlier].forward = self.chain(after);
            }
        }
        self.centre = centre;
    }

    /// The frames that the centre is averaged with.
    pub fn references(&mut self) -> Vec<RefFrame> {
        let motion = self.motion();
        let reference = |(offset, motion)| RefFrame {
            picture: self.distinct(offset).picture.clone(),
            motion,
            lighting: self.lighting(offset),
            offset,
        };
        motion.into_iter().map(reference).collect()
    }

    /// From the centre into the distinct frame `offset` after it.
    fn search_to(&self, offset: isize) -> MotionSearch<'_> {
        self.search(
            self.distinct(0),
            self.distinct(offset),
            offset.unsigned_abs(),
            self.lighting(offset)[0].reversed(),
        )
    }

    /// Follows the vectors from each distinct frame to the next, `count` distinct frames on from the centre.
    fn chain(&self, count: usize) -> Vec<MotionField> {
        let mut fields: Vec<MotionField> = Vec::with_capacity(count);
        for reached in 0..count as isize {
            let step = &self.distinct(reached).forward[0];
            fields.push(match fields.last() {
                None => step.clone(),
                Some(so_far) if self.params.motion == MotionEffort::Chained => so_far.then(step),
                Some(so_far) => self.search_to(reached + 1).refine(&so_far.then(step)),
            });
        }
        fields
    }

    /// Moves the centre on, and lets go of what it no longer needs.
    pub fn advance(&mut self) {
        self.centre += 1;
        if self.centre > self.params.radius
            && let Some(oldest) = self.frames.pop_front()
        {
            self.spare_pictures.push_back(oldest.picture);
            self.spare_pyramid = Some(oldest.pyramid);
            self.centre -= 1;
        }
        if self.pairs.len() >= HISTORY.max(self.params.radius) + self.waiting() {
            self.pairs.pop_front();
        }
    }
}
