//! Finds what one frame shows and two aligned neighbours do not, and what would take its place.

use std::collections::HashSet;

use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, UNITS_PER_LEVEL};
use crate::dsp::threads::Tasks;
use crate::video::fixed_frame::FixedFrame;
use crate::video::frame::FrameFormat;
use crate::video::job::RefFrame;

/// Samples in a row that share a vector.
const RUN: usize = 8;
/// A blob starts where a sample lies beyond all that is near it in both neighbours: by so many σ, and by these
/// levels and σ over the sensitivity.
const SEED_SIGMAS: f32 = 1.5;
const SEED_MARGIN: (f32, f32) = (10.0, 1.0);
/// It takes in the samples that differ from both neighbours by this share of that, and of its seed's difference.
const GROWTH_SHARES: (f32, f32) = (0.5, 0.2);
/// Dust is at most this share of the frame's shorter side thick, or so many samples, at a sensitivity of 1.
const THICKEST: (f32, f32) = (1.0 / 36.0, 10.0);
/// Beyond their noise, the neighbours differ under a speck by at most this share of its contrast.
const DISAGREEMENT: f32 = 0.5;
/// In bands of so many samples around it, the frame differs from them by at most this share.
const SURROUNDS: [(usize, f32); 2] = [(2, 0.19), (6, 0.12)];
/// A thinner blob is likelier the edge of something misaligned, and needs calmer surrounds.
const SLIVER: f32 = 3.0;
/// Without a speck, the picture has at most this share of the edges that it had.
const EDGES_LEFT: f32 = 0.7;
/// With both neighbours on one side, uncovered picture looks like dust. The limits shrink by this factor.
const ONE_SIDED: f32 = 0.6;
/// In levels.
const PLAIN_CONTRAST: f32 = 30.0;

/// Row and column.
type Place = (usize, usize);

#[derive(Clone, Copy)]
pub(super) struct PatchSample {
    pub x: usize,
    pub y: usize,
    pub value: i16,
}

/// Connected samples that are all brighter, or all darker, than in both neighbours.
pub(super) struct Blob {
    pub centre: [f32; 2],
    pub area: f32,
    /// Its mean, and by how much that exceeds the neighbours'.
    pub level: f32,
    pub contrast: f32,
    /// What replaces it in each plane. Empty if it is part of the picture.
    pub patch: [Vec<PatchSample>; 3],
}

impl Blob {
    /// Fainter ones may be peaks of the noise.
    pub fn is_plain_to_see(&self) -> bool {
        self.contrast.abs() >= PLAIN_CONTRAST * UNITS_PER_LEVEL
    }

    pub fn may_be_dust(&self) -> bool {
        !self.patch[0].is_empty()
    }
}

/// All figures are in the planes' own units.
pub(super) struct SpeckSearch<'a> {
    cpu: Cpu,
    format: FrameFormat,
    frame: &'a FixedFrame,
    neighbours: [&'a RefFrame; 2],
    /// Their lumas, moved and lit as the frame is.
    aligned: [Vec<i16>; 2],
    sigma: f32,
    threshold: f32,
    thickest: f32,
    leniency: f32,
}

impl<'a> SpeckSearch<'a> {
    /// `None` without two `references`, which come nearest first. `sigma` is the noise's, in levels.
    pub fn new(
        cpu: Cpu,
        format: FrameFormat,
        frame: &'a FixedFrame,
        references: &'a [RefFrame],
        sigma: f32,
        sensitivity: f32,
    ) -> Option<Self> {
        let neighbours = references.first_chunk::<2>()?.each_ref();
        let is_between = neighbours[0].offset * neighbours[1].offset < 0;
        let margin = (SEED_MARGIN.0 + SEED_MARGIN.1 * sigma) / sensitivity;
        Some(Self {
            cpu,
            format,
            frame,
            neighbours,
            aligned: neighbours.map(|neighbour| aligned_luma(cpu, neighbour)),
            sigma: sigma * UNITS_PER_LEVEL,
            threshold: (SEED_SIGMAS * sigma + margin) * UNITS_PER_LEVEL,
            thickest: (THICKEST.0 * format.width.min(format.height) as f32).max(THICKEST.1)
                * sensitivity.sqrt(),
            leniency: sensitivity.sqrt() * if is_between { 1.0 } else { ONE_SIDED },
        })
    }

    pub fn blobs(self) -> Vec<Blob> {
        let FrameFormat { width, height, .. } = self.format;
        let seeds = (0..height)
            .step_by(32)
            .map_tasks(|top| (top..height.min(top + 32)).flat_map(|y| self.seeds(y)).collect::<Vec<_>>());
        let mut seeds = seeds.concat();
        // A blob's extent is judged from its strongest sample.
        seeds.sort_by_key(|&place| -self.excess(place).abs());
        let mut is_taken = vec![false; width * height];
        let grown: Vec<_> = seeds.into_iter().filter_map(|seed| self.grow(seed, &mut is_taken)).collect();
        grown.map_tasks(|places| self.judge(&places))
    }

    /// The frame's luma, and the neighbours'.
    fn levels(&self, (y, x): Place) -> [i32; 3] {
        let at = y * self.format.width + x;
        [self.frame.planes[0].row(y)[x], self.aligned[0][at], self.aligned[1][at]].map(i32::from)
    }

    /// By how much a sample lies above both neighbours', or below them.
    fn excess(&self, place: Place) -> i32 {
        let [own, first, second] = self.levels(place);
        own - median([own, first, second])
    }

    /// A place and the eight next to it.
    fn near(&self, (y, x): Place) -> impl Iterator<Item = Place> + use<> {
        let span = |at: usize, side: usize| at.saturating_sub(1)..side.min(at + 2);
        let columns = span(x, self.format.width);
        span(y, self.format.height).flat_map(move |y| columns.clone().map(move |x| (y, x)))
    }

    fn seeds(&self, y: usize) -> Vec<Place> {
        let (width, threshold) = (self.format.width, self.threshold as i32);
        let [first, second] = self.aligned.each_ref().map(|plane| &plane[y * width..][..width]);
        let row = self.frame.planes[0].row(y).iter().zip(first).zip(second);
        let excesses = row.map(|((&own, &a), &b)| i32::from(own) - i32::from(median([own, a, b])));
        // An edge that is aligned to within a sample is no seed.
        let stands_out = |&(x, excess): &(usize, i32)| {
            let own = self.levels((y, x))[0];
            let beyond = |other: i32| excess.signum() * (own - other) > threshold;
            self.near((y, x)).all(|place| self.levels(place)[1..].iter().copied().all(beyond))
        };
        excesses
            .enumerate()
            .filter(|(_, excess)| excess.abs() > threshold)
            .filter(stands_out)
            .map(|(x, _)| (y, x))
            .collect()
    }

    /// `None` if the seed belongs to an earlier blob.
    fn grow(&self, seed: Place, is_taken: &mut [bool]) -> Option<Vec<Place>> {
        let mut take = |(y, x): Place| !std::mem::replace(&mut is_taken[y * self.format.width + x], true);
        let (mut places, mut done, peak) = (take(seed).then(|| vec![seed])?, 0, self.excess(seed));
        let least = (GROWTH_SHARES.0 * self.threshold).max(GROWTH_SHARES.1 * peak.abs() as f32) as i32;
        while let Some(&from) = places.get(done) {
            places.extend(
                self.near(from).filter(|&place| peak.signum() * self.excess(place) > least && take(place)),
            );
            done += 1;
        }
        Some(places)
    }

    fn judge(&self, places: &[Place]) -> Blob {
        let contrast = mean(places, |place| self.excess(place));
        let centre = [mean(places, |(_, x)| x as i32), mean(places, |(y, _)| y as i32)];
        let level = mean(places, |place| self.levels(place)[0]);
        let patch =
            self.cover(places, contrast.abs()).map(|covered| self.patch(&covered)).unwrap_or_default();
        Blob { centre, area: places.len() as f32, level, contrast, patch }
    }

    /// The blob with its soft rim, if it looks like dust.
    fn cover(&self, places: &[Place], contrast: f32) -> Option<HashSet<Place>> {
        // This spares the work on a flash.
        let longest = self.format.width + self.format.height;
        (places.len() as f32 <= self.thickest * longest as f32).then_some(())?;
        let mut covered: HashSet<_> = places.iter().copied().collect();
        let rim = self.ring_around(places, &mut covered);
        // Four times the area over the outline is about a disc's diameter, and twice a line's width.
        let thickness = 4.0 * places.len() as f32 / rim.len().max(1) as f32;
        let disagreement = mean(places, |place| {
            let [_, first, second] = self.levels(place);
            (first - second).abs()
        });
        let agrees = disagreement <= DISAGREEMENT * self.leniency * contrast + self.sigma;
        // A blink hides detail, where dust adds some.
        let edges = |level: &dyn Fn(Place) -> i32| {
            let steps = |&place: &Place| {
                self.near(place).map(move |other| i64::from(level(place) - level(other)).pow(2))
            };
            covered.iter().flat_map(steps).sum::<i64>() as f32
        };
        let is_smoother = || {
            edges(&|place| median(self.levels(place))) < EDGES_LEFT * edges(&|place| self.levels(place)[0])
        };
        let allowed = self.leniency * contrast * (thickness / SLIVER).min(1.0);
        (thickness <= self.thickest
            && agrees
            && is_smoother()
            && self.is_calm_around(rim, covered.clone(), allowed))
        .then_some(covered)
    }

    /// The places next to the `inner` ones that are not `known` yet, and are from now on.
    fn ring_around(&self, inner: &[Place], known: &mut HashSet<Place>) -> Vec<Place> {
        inner.iter().flat_map(|&place| self.near(place)).filter(|&place| known.insert(place)).collect()
    }

    /// Beside a limb, a mouth or a flame, more of the picture differs from the neighbours.
    fn is_calm_around(&self, mut ring: Vec<Place>, mut known: HashSet<Place>, contrast: f32) -> bool {
        SURROUNDS.iter().all(|&(rings, share)| {
            let mut band = Vec::new();
            for _ in 0..rings {
                ring = self.ring_around(&ring, &mut known);
                band.extend(&ring);
            }
            let unrest = mean(&band, |place| {
                let [own, first, second] = self.levels(place);
                ((own - first).abs() + (own - second).abs()) / 2
            });
            unrest <= share * contrast + self.sigma
        })
    }

    fn patch(&self, covered: &HashSet<Place>) -> [Vec<PatchSample>; 3] {
        std::array::from_fn(|plane| {
            let Some(own) = self.frame.planes.get(plane) else { return Vec::new() };
            let (across, down) = self.format.subsampling(plane);
            let sample = |&(y, x): &Place| {
                let (x, y) = (x >> across, y >> down);
                let luma = ((x << across) as isize, (y << down) as isize);
                let [first, second] = self.neighbours.map(|neighbour| {
                    let moved = neighbour.motion.at(luma.0, luma.1).rounded((across, down));
                    let mut value = [run_at(&neighbour.picture.planes[plane], (x, y), moved, 1)[0]];
                    neighbour.lighting[plane].apply(self.cpu, &mut value);
                    value[0]
                });
                PatchSample { x, y, value: median([own.row(y)[x], first, second]) }
            };
            covered.iter().map(sample).collect()
        })
    }
}

fn median<T: Ord + Copy>([a, b, c]: [T; 3]) -> T {
    a.max(b.min(c)).min(b.max(c))
}

fn mean(places: &[Place], figure: impl Fn(Place) -> i32) -> f32 {
    places.iter().map(|&place| i64::from(figure(place))).sum::<i64>() as f32 / places.len().max(1) as f32
}

/// So many samples from a place that is moved, but kept inside the plane.
fn run_at(
    plane: &Plane<i16>,
    (x, y): (usize, usize),
    (across, down): (isize, isize),
    length: usize,
) -> &[i16] {
    let row = plane.row(y.saturating_add_signed(down).min(plane.height - 1));
    &row[x.saturating_add_signed(across).min(plane.width - length)..][..length]
}

fn aligned_luma(cpu: Cpu, neighbour: &RefFrame) -> Vec<i16> {
    let luma = &neighbour.picture.planes[0];
    let mut aligned = vec![0; luma.width * luma.height];
    aligned.chunks_mut(32 * luma.width).enumerate().run_tasks(|(band, rows)| {
        for (y, row) in (32 * band..).zip(rows.chunks_exact_mut(luma.width)) {
            for (x, run) in (0..).step_by(RUN).zip(row.chunks_mut(RUN)) {
                let moved = neighbour.motion.at(x as isize, y as isize).rounded((0, 0));
                run.copy_from_slice(run_at(luma, (x, y), moved, run.len()));
            }
        }
        neighbour.lighting[0].apply(cpu, rows);
    });
    aligned
}
