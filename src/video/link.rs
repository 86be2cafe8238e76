//! What two frames tell together: their noise, their lighting, and whether a cut lies between.

use rayon::prelude::*;

use super::FrameFormat;
use super::overlay::Agreement;
use super::picture::Picture;
use crate::cpu::Cpu;
use crate::motion::{Field, Lighting};
use crate::noise::video::{Pair, PlaneNoise};

/// A cut is a link that matches far worse than each of this many before it.
pub(super) const CUT_MEMORY: usize = 3;

/// From one moment to the next. Within a freeze, it has no noise and no agreement.
pub(super) struct Link {
    pub noise: [Option<PlaneNoise>; 3],
    /// The factor on that noise for what a codec carried over, where it could be measured.
    pub carried_over: [Option<f32>; 3],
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

    /// Measures about `blocks` blocks of luma, and a third as many of each chroma plane.
    pub fn noise(&self, blocks: usize) -> [Option<PlaneNoise>; 3] {
        self.each_plane(None, |plane| {
            let [earlier, later] = self.pictures.map(|picture| &picture.planes[plane]);
            let (luma, blocks) = (&self.pictures[0].planes[0], if plane == 0 { blocks } else { blocks / 3 });
            let subsampling = self.format.subsampling(plane);
            Pair { earlier, later, luma, motion: self.motion, subsampling }.noise(self.cpu, blocks)
        })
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
