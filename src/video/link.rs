//! What two frames tell together: their noise, their lighting, and whether a cut lies between.

use rayon::prelude::*;

use super::FrameFormat;
use super::overlay::Agreement;
use super::picture::Picture;
use crate::cpu::Cpu;
use crate::motion::{Field, Lighting};
use crate::noise::video::{Group, Measurement, Sampler};

/// A cut is a link that matches far worse than each of this many before it.
pub(super) const CUT_MEMORY: usize = 3;

/// From one moment to the next. Within a freeze, it has no noise and no agreement.
pub(super) struct Link {
    /// Of luma and of chroma.
    pub noise: [Option<Measurement>; 2],
    pub agreement: Option<Agreement>,
    pub lighting: [Lighting; 3],
    /// How far the levels of matched luma blocks lie apart.
    pub scatter: f32,
    pub cut: bool,
}

/// The weights reject most of another shot, but in heavy noise not all of it.
pub(super) fn is_cut<'a>(scatter: f32, latest_first: impl Iterator<Item = &'a Link>) -> bool {
    let usual = latest_first.take(CUT_MEMORY).map(|link| link.scatter).reduce(f32::max);
    usual.is_some_and(|usual| scatter > 2.0 * usual + 1.0)
}

/// Two pictures, and the motion from the earlier to the later.
pub(super) struct Comparison<'a> {
    pub cpu: Cpu,
    pub format: FrameFormat,
    pub pictures: [&'a Picture; 2],
    pub motion: &'a Field,
}

impl Comparison<'_> {
    fn each_plane<T: Copy + Send>(&self, absent: T, measure: impl Fn(usize) -> T + Sync) -> [T; 3] {
        let mut results = [absent; 3];
        let present = results[..self.format.plane_count()].par_iter_mut().enumerate();
        present.for_each(|(plane, result)| *result = measure(plane));
        results
    }

    /// The noise of luma and of chroma, from about so many `blocks` of each. `distant` compares
    /// frames that lie the given number of steps apart.
    pub fn noise(&self, distant: Option<(&Self, usize)>, blocks: [usize; 2]) -> [Option<Measurement>; 2] {
        let measure = |group: Group| {
            let distant = distant.map(|(frames, steps)| (frames.sampler(group), steps));
            Measurement::between(self.sampler(group), distant, blocks[group as usize])
        };
        let has_chroma = self.format.plane_count() > 1;
        rayon::join(|| measure(Group::Luma), || has_chroma.then(|| measure(Group::Chroma)).flatten()).into()
    }

    fn sampler(&self, group: Group) -> Sampler<'_> {
        let later = Some((&self.pictures[1].planes[..], self.motion));
        Sampler { later, ..self.pictures[0].sampler(self.cpu, self.format, group) }
    }

    /// Each plane's change of lighting, and the scatter around luma's.
    pub fn lighting(&self) -> ([Lighting; 3], f32) {
        let fits = self.each_plane((Lighting::SAME, 0.0), |plane| {
            let planes = self.pictures.map(|picture| &picture.planes[plane]);
            Lighting::between(self.cpu, planes, self.motion, self.format.subsampling(plane))
        });
        (fits.map(|(lighting, _)| lighting), fits[0].1)
    }
}
