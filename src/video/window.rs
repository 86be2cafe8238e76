//! The sliding window of distinct frames, with the motion and the noise between them.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::link::{CUT_MEMORY, Comparison, Link, is_cut};
use super::overlay::Agreement;
use super::picture::Picture;
use super::recipe::Recipe;
use super::survey::{Clipping, Survey};
use super::{Frame, FrameFormat};
use crate::cpu::Cpu;
use crate::motion::{Field, Lighting, Pyramid, Search};
use crate::noise::video::{HISTORY, PlaneNoise, carried_over, in_one_picture, quantile, settle};

/// A picture may be shown this often and count as one. Further copies count as frames of their
/// own, so that a freeze holds up neither the output nor memory.
pub(super) const MAX_SHOWINGS: usize = 5;

/// Noise that a codec carries over is measured across this many moments, if the window has them.
const FAR: usize = 4;

/// A frame that waits to be filtered.
pub(super) struct Showing {
    pub frame: Frame,
    pub clipping: Clipping,
    /// Every byte is that of the frame before.
    pub exact_copy: bool,
}

/// One distinct picture of the stream.
pub(super) struct Moment {
    /// The frames that show it; empty once they are filtered.
    pub showings: Vec<Showing>,
    pub picture: Picture,
    pyramid: Pyramid,
    /// To the moments after it, nearest first, as far as known.
    onward: Vec<Field>,
}

pub(super) struct Window {
    cpu: Cpu,
    recipe: Recipe,
    format: FrameFormat,
    /// Some plane's noise level was not given.
    blind: bool,
    moments: VecDeque<Moment>,
    /// The place in `moments` of the next one to filter.
    centre: usize,
    /// The last one leads to the last moment; they reach further back than the moments do.
    links: VecDeque<Link>,
    /// Repeats in a row, up to the newest frame.
    run: usize,
    spare: Option<(Picture, Pyramid)>,
}

impl Window {
    pub fn new(cpu: Cpu, recipe: &Recipe, format: FrameFormat, blind: bool) -> Self {
        let (moments, links) = (VecDeque::new(), VecDeque::new());
        Self { cpu, recipe: recipe.clone(), format, blind, moments, centre: 0, links, run: 0, spare: None }
    }

    /// No frame further from a frame than this has a part in filtering it.
    pub fn context(recipe: &Recipe) -> usize {
        MAX_SHOWINGS * (recipe.lookahead().max(HISTORY) + FAR + CUT_MEMORY + 1) + 1
    }

    pub fn push(&mut self, frame: Frame) {
        let previous =
            self.moments.back().and_then(|moment| moment.showings.last()).map(|showing| &showing.frame);
        let Survey { clipping, repeats } = Survey::of(self.cpu, &frame, previous);
        self.run = if repeats { self.run.saturating_add(1) } else { 0 };
        if (1..MAX_SHOWINGS).contains(&self.run) {
            let exact_copy = previous == Some(&frame);
            self.moments.back_mut().expect("a repeat follows a frame").showings.push(Showing {
                frame,
                clipping,
                exact_copy,
            });
            return;
        }

        let (mut picture, mut pyramid) = self.spare.take().unwrap_or_else(|| {
            let FrameFormat { width, height, .. } = self.format;
            (Picture::new(self.format, self.recipe.border()), Pyramid::new(width, height))
        });
        let ((), agreement) = rayon::join(
            || {
                picture.load(self.cpu, &frame, clipping);
                pyramid.build(self.cpu, &picture.planes[0]);
            },
            || previous.filter(|_| !repeats).map(|previous| Agreement::between(self.cpu, previous, &frame)),
        );
        let showings = vec![Showing { frame, clipping, exact_copy: false }];
        self.moments.push_back(Moment { showings, picture, pyramid, onward: Vec::new() });
        if let Some(earlier) = self.moments.len().checked_sub(2) {
            let lumas = [earlier, earlier + 1].map(|moment| &self.moments[moment].picture.planes[0]);
            let flash = Lighting::before_search(self.cpu, lumas);
            let onward = self.search(&self.moments[earlier], &self.moments[earlier + 1], 1, flash).afresh();
            self.moments[earlier].onward.push(onward);
            self.links.push_back(self.link(earlier, agreement));
        }
    }

    fn search<'a>(&self, from: &'a Moment, to: &'a Moment, steps: usize, lighting: Lighting) -> Search<'a> {
        Search { cpu: self.cpu, steps, lighting, from: &from.pyramid, to: &to.pyramid }
    }

    /// The link from the moment at this place to the newest. `agreement` is `None` within a freeze.
    fn link(&self, earlier: usize, agreement: Option<Agreement>) -> Link {
        let compare = |from: usize, motion| Comparison {
            cpu: self.cpu,
            format: self.format,
            pictures: [from, earlier + 1].map(|moment| &self.moments[moment].picture),
            motion,
        };
        let (adjacent, fresh) = (compare(earlier, &self.moments[earlier].onward[0]), agreement.is_some());
        let unbroken =
            self.links.iter().rev().take(earlier.min(FAR - 1)).take_while(|link| !link.cut).count();
        let first = earlier - unbroken;
        let chained = (fresh && self.blind && unbroken >= 2).then(|| {
            let later = self.moments.range(first + 1..=earlier);
            later.fold(self.moments[first].onward[0].clone(), |so_far, moment| so_far.then(&moment.onward[0]))
        });
        let ((noise, far), (lighting, scatter)) = rayon::join(
            || {
                rayon::join(
                    || if fresh { adjacent.noise(if self.blind { 420 } else { 120 }) } else { [None; 3] },
                    || chained.as_ref().map_or([None; 3], |motion| compare(first, motion).noise(180)),
                )
            },
            || adjacent.lighting(),
        );
        let cut = is_cut(scatter, self.links.iter().rev());
        let carried_over = std::array::from_fn(|plane| {
            Some(carried_over(noise[plane]?.sigma, far[plane]?.sigma)).filter(|_| !cut)
        });
        Link { noise, carried_over, agreement, lighting, scatter, cut }
    }

    /// For each plane, from the moment `steps` away to the centre.
    pub fn lighting(&self, steps: isize) -> [Lighting; 3] {
        std::array::from_fn(|plane| {
            let changes = self
                .links_around((-steps).max(0) as usize, steps.max(0) as usize)
                .map(|link| link.lighting[plane]);
            let onward = changes.fold(Lighting::SAME, Lighting::then);
            if steps < 0 { onward } else { onward.reversed() }
        })
    }

    /// How many moments have arrived and are not yet filtered.
    pub fn waiting(&self) -> usize {
        self.moments.len() - self.centre
    }

    /// The moment `steps` after the centre, or before it if negative.
    pub fn moment(&self, steps: isize) -> &Moment {
        &self.moments[self.centre.wrapping_add_signed(steps)]
    }

    pub fn take_showings(&mut self) -> Vec<Showing> {
        std::mem::take(&mut self.moments[self.centre].showings)
    }

    /// The links from `before` moments before the centre to `after` moments after it.
    fn links_around(&self, before: usize, after: usize) -> impl DoubleEndedIterator<Item = &Link> {
        let leaving = self.links.len() + 1 - self.waiting();
        self.links.range(leaving.saturating_sub(before)..self.links.len().min(leaving + after))
    }

    /// How many moments before and after the centre, up to these, are of its shot.
    fn shot_around(&self, before: usize, after: usize) -> (usize, usize) {
        let before = self.links_around(before, 0).rev().take_while(|link| !link.cut).count();
        (before, self.links_around(0, after).take_while(|link| !link.cut).count())
    }

    /// The noise of one plane of the centre.
    pub fn noise(&self, plane: usize) -> PlaneNoise {
        let ahead = self.recipe.lookahead();
        let known = |before, after| -> Vec<_> {
            self.links_around(before, after).filter_map(|link| link.noise[plane]).collect()
        };
        let (before, after) = self.shot_around(HISTORY, ahead);
        let mut factors: Vec<f32> =
            self.links_around(before, after).filter_map(|link| link.carried_over[plane]).collect();
        settle(&known(ahead.min(3), ahead.min(3)), &known(HISTORY, ahead))
            .map(|noise| noise.scaled(quantile(&mut factors, 0.5).max(1.0)))
            .unwrap_or_else(|| in_one_picture(self.cpu, &self.moment(0).picture.planes[plane]))
    }

    /// Where the centre agrees with the moments around it.
    pub fn agreements(&self) -> Vec<&Agreement> {
        let after = self.recipe.lookahead().min(2);
        self.links_around(4 - after, after).filter_map(|link| link.agreement.as_ref()).collect()
    }

    /// The motion from the centre to each other moment of its shot within the radius, with its distance.
    pub fn motion(&mut self) -> Vec<(isize, Field)> {
        let (before, after) = self.shot_around(self.recipe.radius, self.recipe.radius);
        // Going back, the vectors that earlier moments found to this one serve as well as a search.
        let back = |far: usize| self.moment(-1 - far as isize).onward[far].reversed();
        let (onward, back): (_, Vec<_>) =
            rayon::join(|| self.chain(after), || (0..before).into_par_iter().map(back).collect());
        self.moments[self.centre].onward.clone_from(&onward);
        (1..).zip(onward).chain((1..).map(|steps: isize| -steps).zip(back)).collect()
    }

    /// Follows the vectors from each moment to the next, `count` moments on from the centre.
    fn chain(&self, count: usize) -> Vec<Field> {
        let mut fields: Vec<Field> = Vec::with_capacity(count);
        for reached in 0..count as isize {
            let step = &self.moment(reached).onward[0];
            fields.push(match fields.last() {
                None => step.clone(),
                Some(so_far) if !self.recipe.refines => so_far.then(step),
                Some(so_far) => self
                    .search(
                        self.moment(0),
                        self.moment(reached + 1),
                        fields.len() + 1,
                        self.lighting(reached + 1)[0].reversed(),
                    )
                    .refine(&so_far.then(step)),
            });
        }
        fields
    }

    /// Moves the centre on, and lets go of what it no longer needs.
    pub fn advance(&mut self) {
        self.centre += 1;
        if self.centre > self.recipe.radius {
            self.spare = self.moments.pop_front().map(|moment| (moment.picture, moment.pyramid));
            self.centre -= 1;
        }
        if self.links.len() >= HISTORY.max(self.recipe.radius) + self.waiting() {
            self.links.pop_front();
        }
    }
}
