//! Measurements between two frames: their noise, their change of lighting, and whether there is a cut.

use super::fixed_frame::FixedFrame;
use super::frame::FrameFormat;
use super::static_samples::EqualMask;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::PlaneGroup;
use crate::dsp::threads::Tasks;
use crate::motion::{Lighting, MotionField};
use crate::noise::video::{Alignment, Measurement, Refreshes, Sampler};
use rayon::join;

/// A pair is a cut if its scatter exceeds `CUT_FACTOR × s + CUT_MARGIN` levels, where `s` is the largest
/// scatter of this many pairs before it.
pub(super) const CUT_MEMORY: usize = 3;
const CUT_FACTOR: f32 = 2.0;
const CUT_MARGIN: f32 = 1.0;
/// A codec's refreshes are rare, so they are sought in this many times the blocks that noise is read from.
const SEARCHED_FOR_REFRESHES: usize = 6;
/// Under fresh noise of this σ, none could be seen.
const HIDING_SIGMA: f32 = 10.0;

/// What the differences between two frames show.
#[derive(Default)]
pub(super) struct PairNoise {
    /// Of luma and of chroma, unless the frames are unaligned.
    pub measured: [Option<Measurement>; 2],
    pub alignment: Alignment,
    pub refreshes: Refreshes,
}

/// Two adjacent distinct frames.
pub(super) struct FramePair {
    pub noise: PairNoise,
    /// The later one repeats the earlier, so nothing is measured between them.
    pub is_frozen: bool,
    /// Unless they are frozen, and until no frame will read it.
    pub equal: Option<EqualMask>,
    pub lighting: [Lighting; 3],
    /// The robust deviation of matched luma blocks' means from the fitted lighting, in levels.
    pub scatter: f32,
    pub cut: bool,
}

impl FramePair {
    /// Whether frames on one side of the pair are averaged with those on the other.
    pub fn is_continuous(&self) -> bool {
        !self.cut && self.noise.alignment != Alignment::Lost
    }
}

/// The window ends at a cut, because in heavy noise the weights would let some of the other shot in.
pub(super) fn is_cut<'a>(scatter: f32, latest_first: impl Iterator<Item = &'a FramePair>) -> bool {
    let usual = latest_first.take(CUT_MEMORY).map(|pair| pair.scatter).reduce(f32::max);
    usual.is_some_and(|usual| scatter > CUT_FACTOR * usual + CUT_MARGIN)
}

/// Two pictures, and the motion from the earlier to the later.
pub(super) struct AlignedPair<'a> {
    pub cpu: Cpu,
    pub format: FrameFormat,
    pub pictures: [&'a FixedFrame; 2],
    pub motion: &'a MotionField,
}

impl AlignedPair<'_> {
    fn each_plane<T: Copy + Send>(&self, absent: T, measure: impl Fn(usize) -> T + Sync) -> [T; 3] {
        let mut results = [absent; 3];
        let present = results[..self.format.plane_count()].iter_mut().enumerate();
        present.run_tasks(|(plane, result)| *result = measure(plane));
        results
    }

    /// The noise of luma and of chroma, from about so many `blocks` of each. `distant` compares
    /// frames that lie the given number of steps apart.
    pub fn noise(&self, distant: Option<(&Self, usize)>, blocks: [usize; 2]) -> PairNoise {
        let measure = |group: PlaneGroup| {
            let distant = distant.map(|(frames, steps)| (frames.sampler(group), steps));
            Measurement::between(self.sampler(group), distant, blocks[group as usize])
        };
        let has_chroma = self.format.plane_count() > 1;
        let ((luma, alignment), chroma) =
            join(|| measure(PlaneGroup::Luma), || has_chroma.then(|| measure(PlaneGroup::Chroma).0));
        let lumas = self.pictures.map(|picture| &picture.planes[0]);
        let refreshes = match luma.fresh_sigma() < HIDING_SIGMA {
            true => Refreshes::between(self.cpu, lumas, self.motion, SEARCHED_FOR_REFRESHES * blocks[0]),
            false => Refreshes::default(),
        };
        PairNoise {
            measured: if alignment == Alignment::Good { [Some(luma), chroma] } else { [None; 2] },
            alignment,
            refreshes,
        }
    }

    fn sampler(&self, group: PlaneGroup) -> Sampler<'_> {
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
