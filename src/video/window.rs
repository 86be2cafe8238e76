//! The sliding window of distinct frames, with the motion and the noise between them.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::overlay::Agreement;
use super::picture::{GUIDE, Picture};
use super::recipe::Recipe;
use super::survey::{Clipping, Survey};
use super::{Frame, FrameFormat};
use crate::cpu::Cpu;
use crate::motion::{Field, Lighting, Pyramid, Search};
use crate::noise::video::{HISTORY, Pair, PlaneNoise, in_one_picture, settle};

/// A picture may be shown this often and count as one. Further copies count as frames of their
/// own, so that a freeze holds up neither the output nor memory.
pub(super) const MAX_SHOWINGS: usize = 5;

/// A cut is a link that matches far worse than each of this many before it.
const CUT_MEMORY: usize = 3;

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
    /// For each plane, from the moment before to this one.
    lighting: [Lighting; 3],
    opens_shot: bool,
}

/// What two consecutive moments tell together. Within a freeze, that is no noise and no agreement.
struct Link {
    noise: [Option<PlaneNoise>; 3],
    agreement: Option<Agreement>,
    /// How far the levels of matched luma blocks lie apart.
    scatter: f32,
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
    spare: Option<(Picture, Pyramid)>,
}

impl Window {
    pub fn new(cpu: Cpu, recipe: &Recipe, format: FrameFormat) -> Self {
        let (moments, links) = (VecDeque::new(), VecDeque::new());
        Self { cpu, recipe: recipe.clone(), format, moments, centre: 0, links, run: 0, spare: None }
    }

    /// No frame further from a frame than this has a part in filtering it.
    pub fn context(recipe: &Recipe) -> usize {
        MAX_SHOWINGS * ((recipe.lookahead() + CUT_MEMORY).max(HISTORY) + 2) + 1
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
        let mut moment = Moment {
            showings,
            picture,
            pyramid,
            onward: Vec::new(),
            lighting: [Lighting::SAME; 3],
            opens_shot: false,
        };
        if let Some(earlier) = self.moments.back() {
            let flash =
                Lighting::before_search(self.cpu, [earlier, &moment].map(|moment| &moment.picture.planes[0]));
            let onward = self.search(earlier, &moment, flash).afresh();
            let (noise, fits) = rayon::join(
                || if repeats { [None; 3] } else { self.measure(earlier, &moment, &onward) },
                || self.compare_lighting(earlier, &moment, &onward),
            );
            let scatter = fits[0].1;
            (moment.lighting, moment.opens_shot) = (fits.map(|(lighting, _)| lighting), self.is_cut(scatter));
            self.links.push_back(Link { noise, agreement, scatter });
            self.moments.back_mut().expect("it was just read").onward.push(onward);
        }
        self.moments.push_back(moment);
    }

    fn search<'a>(&self, from: &'a Moment, to: &'a Moment, lighting: Lighting) -> Search<'a> {
        Search {
            cpu: self.cpu,
            layers: self.recipe.tracking.layers,
            lighting,
            from: &from.pyramid,
            to: &to.pyramid,
        }
    }

    fn measure(&self, earlier: &Moment, later: &Moment, motion: &Field) -> [Option<PlaneNoise>; 3] {
        let mut noise = [None; 3];
        noise[..self.format.plane_count()].par_iter_mut().enumerate().for_each(|(plane, noise)| {
            let (brightness, blocks) = if plane == 0 { (0, 480) } else { (GUIDE, 160) };
            let subsampling = self.format.subsampling(plane);
            let (planes, later) = (&earlier.picture.planes, &later.picture.planes[plane]);
            let pair =
                Pair { earlier: &planes[plane], later, brightness: &planes[brightness], motion, subsampling };
            *noise = pair.noise(self.cpu, blocks);
        });
        noise
    }

    /// For each plane, the change of lighting and the scatter around it.
    fn compare_lighting(&self, earlier: &Moment, later: &Moment, motion: &Field) -> [(Lighting, f32); 3] {
        let mut fits = [(Lighting::SAME, 0.0); 3];
        fits[..self.format.plane_count()].par_iter_mut().enumerate().for_each(|(plane, fit)| {
            let planes = [earlier, later].map(|moment| &moment.picture.planes[plane]);
            *fit = Lighting::between(self.cpu, planes, motion, self.format.subsampling(plane));
        });
        fits
    }

    /// The weights reject most of another shot, but in heavy noise not all of it.
    fn is_cut(&self, scatter: f32) -> bool {
        let usual = self.links.iter().rev().take(CUT_MEMORY).map(|link| link.scatter).reduce(f32::max);
        usual.is_some_and(|usual| scatter > 2.0 * usual + 1.0)
    }

    /// For each plane, from the moment `steps` away to the centre.
    pub fn lighting(&self, steps: isize) -> [Lighting; 3] {
        std::array::from_fn(|plane| {
            let changes = (steps.min(0) + 1..=steps.max(0)).map(|step| self.moment(step).lighting[plane]);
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
    fn links_around(&self, before: usize, after: usize) -> impl Iterator<Item = &Link> {
        let leaving = self.links.len() + 1 - self.waiting();
        self.links.range(leaving.saturating_sub(before)..self.links.len().min(leaving + after))
    }

    /// The noise of one plane of the centre.
    pub fn noise(&self, plane: usize) -> PlaneNoise {
        let ahead = self.recipe.lookahead();
        let known = |before, after| -> Vec<_> {
            self.links_around(before, after).filter_map(|link| link.noise[plane]).collect()
        };
        settle(&known(ahead.min(3), ahead.min(3)), &known(HISTORY, ahead))
            .unwrap_or_else(|| in_one_picture(self.cpu, &self.moment(0).picture.planes[plane]))
    }

    /// Where the centre agrees with the moments around it.
    pub fn agreements(&self) -> Vec<&Agreement> {
        let after = self.recipe.lookahead().min(2);
        self.links_around(4 - after, after).filter_map(|link| link.agreement.as_ref()).collect()
    }

    /// The motion from the centre to each other moment of its shot within the radius, with its distance.
    pub fn motion(&mut self) -> Vec<(isize, Field)> {
        let radius = self.recipe.radius;
        let same_shot = |steps: isize| !self.moment(steps).opens_shot;
        let before = (0..radius.min(self.centre) as isize).take_while(|&far| same_shot(-far)).count();
        let after = (1..=radius.min(self.waiting() - 1) as isize).take_while(|&far| same_shot(far)).count();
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
                Some(so_far) if fields.len() >= self.recipe.tracking.refined => so_far.then(step),
                Some(so_far) => self
                    .search(
                        self.moment(0),
                        self.moment(reached + 1),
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
        if self.links.len() >= HISTORY + self.waiting() {
            self.links.pop_front();
        }
    }
}
