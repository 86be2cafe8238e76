//! The sliding window of distinct frames, with the motion and the noise between them.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::link::{CUT_MEMORY, Comparison, Link, is_cut};
use super::overlay::Agreement;
use super::picture::Picture;
use super::recipe::{MotionEffort, Recipe};
use super::survey::{Clipping, Survey};
use super::{Frame, FrameFormat};
use crate::cpu::Cpu;
use crate::motion::{Field, Lighting, Pyramid, Search};
use crate::noise::video::{Group, HISTORY, Measurement, NoiseProfile, in_one_picture, settle};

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
    moments: VecDeque<Moment>,
    /// The place in `moments` of the next one to filter.
    centre: usize,
    /// The last one leads to the last moment; they reach further back than the moments do.
    links: VecDeque<Link>,
    /// Repeats in a row, up to the newest frame.
    run: usize,
    /// How much each of the latest frames changed, oldest first.
    changes: [f32; MAX_SHOWINGS],
    spare: Option<(Picture, Pyramid)>,
}

impl Window {
    pub fn new(cpu: Cpu, recipe: &Recipe, format: FrameFormat) -> Self {
        let (moments, links) = (VecDeque::new(), VecDeque::new());
        Self {
            cpu,
            recipe: recipe.clone(),
            format,
            moments,
            centre: 0,
            links,
            run: 0,
            // The second and the third frame may be repeats before any real change has been seen.
            changes: [0.0, 0.0, f32::INFINITY, 0.0, 0.0],
            spare: None,
        }
    }

    /// No frame further from a frame than this has a part in filtering it.
    pub fn context(recipe: &Recipe) -> usize {
        MAX_SHOWINGS * (recipe.lookahead().max(HISTORY) + FAR + CUT_MEMORY + 2) + 1
    }

    pub fn push(&mut self, frame: Frame) {
        let previous =
            self.moments.back().and_then(|moment| moment.showings.last()).map(|showing| &showing.frame);
        let recent_change = self.changes.into_iter().fold(0.0, f32::max);
        let Survey { clipping, repeats, change } = Survey::of(self.cpu, &frame, previous, recent_change);
        self.changes.rotate_left(1);
        self.changes[MAX_SHOWINGS - 1] = change;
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
            (Picture::new(self.format, &self.recipe), Pyramid::new(width, height))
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
        let chained = (fresh && unbroken >= 1).then(|| {
            let later = self.moments.range(first + 1..=earlier);
            later.fold(self.moments[first].onward[0].clone(), |so_far, moment| so_far.then(&moment.onward[0]))
        });
        let distant = chained.as_ref().map(|motion| compare(first, motion));
        let (noise, (lighting, scatter)) = rayon::join(
            || {
                if fresh {
                    adjacent.noise(
                        distant.as_ref().map(|frames| (frames, unbroken + 1)),
                        self.recipe.noise_blocks,
                    )
                } else {
                    [None; 2]
                }
            },
            || adjacent.lighting(),
        );
        let cut = is_cut(scatter, self.links.iter().rev());
        let noise = noise.map(|noise| if cut { noise.map(Measurement::without_distant) } else { noise });
        Link { noise, agreement, lighting, scatter, cut }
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

    /// The noise of the centre's luma or chroma.
    pub fn noise(&self, group: Group) -> NoiseProfile {
        let ahead = self.recipe.lookahead();
        let known = |before, after| -> Vec<_> {
            self.links_around(before, after).filter_map(|link| link.noise[group as usize]).collect()
        };
        settle(&known(ahead.min(3), ahead.min(3)), &known(HISTORY, ahead), group)
            .unwrap_or_else(|| in_one_picture(self.moment(0).picture.sampler(self.cpu, self.format, group)))
    }

    /// Where the centre agrees with the moments around it.
    pub fn agreements(&self) -> Vec<&Agreement> {
        let after = self.recipe.lookahead().min(2);
        self.links_around(4 - after, after).filter_map(|link| link.agreement.as_ref()).collect()
    }

    /// The motion from the centre to each other moment of its shot within the radius, with its distance.
    pub fn motion(&mut self) -> Vec<(isize, Field)> {
        let (before, after) = self.shot_around(self.recipe.radius, self.recipe.radius);
        let is_thorough = self.recipe.motion == MotionEffort::Split;
        // Going back, the vectors that earlier moments found to this one serve nearly as well as a search.
        let back = |far: usize| {
            let offset = -1 - far as isize;
            let reversed = self.moment(offset).onward[far].reversed();
            (offset, if is_thorough { self.search_to(offset).refine(&reversed) } else { reversed })
        };
        let (onward, back): (_, Vec<_>) =
            rayon::join(|| self.chain(after), || (0..before).into_par_iter().map(back).collect());
        self.moments[self.centre].onward.clone_from(&onward);
        let mut fields: Vec<_> = (1..).zip(onward).chain(back).collect();
        if is_thorough {
            fields.par_iter_mut().for_each(|(offset, field)| *field = self.search_to(*offset).split(field));
        }
        fields
    }

    /// From the centre into the moment `offset` after it.
    fn search_to(&self, offset: isize) -> Search<'_> {
        self.search(
            self.moment(0),
            self.moment(offset),
            offset.unsigned_abs(),
            self.lighting(offset)[0].reversed(),
        )
    }

    /// Follows the vectors from each moment to the next, `count` moments on from the centre.
    fn chain(&self, count: usize) -> Vec<Field> {
        let mut fields: Vec<Field> = Vec::with_capacity(count);
        for reached in 0..count as isize {
            let step = &self.moment(reached).onward[0];
            fields.push(match fields.last() {
                None => step.clone(),
                Some(so_far) if self.recipe.motion == MotionEffort::Chained => so_far.then(step),
                Some(so_far) => self.search_to(reached + 1).refine(&so_far.then(step)),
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
