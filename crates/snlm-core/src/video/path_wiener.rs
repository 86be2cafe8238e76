//! The second result of `best`: a Wiener filter along the motion's path.
//!
//! A frame is the mean of its whole window, plus the differences between means of ever fewer frames
//! around it. The first result keeps only that mean. The differences hold what changes along the path,
//! such as water and limbs, and their noise is nearly independent. So each gets a Wiener filter of its
//! own, whose pilot is the same difference of the pilots.

use super::job::FrameJob;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::filter::QUAD;
use crate::filter::sure::Candidate;
use crate::filter::temporal::pass::TimeParams;
use crate::filter::temporal::{Figure, QuadNoise, TimeOutput, quad_plane};
use crate::filter::wiener::BlockWiener;
use crate::filter::wiener::blocks::WienerParams;
use crate::noise::video::BlockSpectrum;

/// A pilot keeps some of a camera's coarse noise, which would pass for change. So where the picture clearly
/// holds still, the filter is this many times stronger again.
const STILL_STRENGTH: f32 = 7.0;

/// A mean over time of the frames and of their pilots, and what it leaves of the noise.
pub(super) type Mean<'a> = ([&'a Plane<i16>; 2], &'a QuadNoise);

pub(super) struct PathWiener {
    cpu: Cpu,
    params: WienerParams,
    /// For each of the shorter means: how far it reaches, and its planes.
    means: Vec<(usize, [Plane<i16>; 2], QuadNoise)>,
    of_frame: QuadNoise,
    /// Of one difference: the frames', the pilots', and the result.
    difference: [Plane<i16>; 3],
    variance: Plane<f32>,
    of_wiener: Plane<f32>,
    /// Of all differences, and in the end with the first result.
    sum: Plane<i16>,
    divergence: Plane<f32>,
}

impl PathWiener {
    pub fn new(
        cpu: Cpu,
        reaches: &[usize],
        params: WienerParams,
        size: (usize, usize),
        border: usize,
    ) -> Self {
        let plane = |reach| Plane::new(size.0, size.1, border).read_up_to(reach);
        let noise = || QuadNoise::new(size, [Figure::Kept, Figure::Divergence]);
        Self {
            cpu,
            params,
            means: reaches.iter().map(|&reach| (reach, [0; 2].map(plane), noise())).collect(),
            of_frame: QuadNoise::untouched(size),
            difference: [BlockWiener::REACH, BlockWiener::REACH, 0].map(plane),
            variance: Plane::new(size.0.div_ceil(QUAD), size.1.div_ceil(QUAD), border / QUAD),
            of_wiener: BlockWiener::divergence_plane(size),
            sum: plane(0),
            divergence: quad_plane(size),
        }
    }

    /// For the time pass to fill, with the weights that it gives the whole window.
    pub fn outputs(&mut self, params: TimeParams) -> impl Iterator<Item = TimeOutput<'_>> {
        self.means.iter_mut().map(move |(reach, planes, noise)| TimeOutput {
            params: TimeParams { most_steps: *reach, ..params },
            planes: planes.iter_mut().collect(),
            noise,
            variance: None,
        })
    }

    /// `fresh` is the share of the noise's variance that differs between the frames.
    pub fn filter_differences(&mut self, job: &FrameJob, pilot: &Plane<i16>, whole: Mean, fresh: f32) {
        let Self {
            cpu,
            params,
            means,
            of_frame,
            difference: [noisy, of_pilots, filtered],
            variance,
            of_wiener,
            sum,
            divergence,
        } = self;
        let shorter = means.iter().map(|(_, planes, noise)| (planes.each_ref(), noise));
        let means: Vec<Mean> =
            [([&job.input.planes[0], pilot], &*of_frame)].into_iter().chain(shorter).chain([whole]).collect();
        let spectrum = &job.noise[0].spectrum;
        let spectrum = BlockSpectrum::new(&spectrum.scaled(fresh / spectrum.variance()), 0);
        let if_still = STILL_STRENGTH * spectrum.of_camera();
        sum.fill(|_, row| row.fill(0));
        divergence.fill(|_, row| row.fill(0.0));
        for (&(short, of_short), &(long, of_long)) in means.iter().zip(&means[1..]) {
            for (which, target) in [&mut *noisy, &mut *of_pilots].into_iter().enumerate() {
                target.fill(|y, row| {
                    let pairs = short[which].row(y).iter().zip(long[which].row(y));
                    row.iter_mut()
                        .zip(pairs)
                        .for_each(|(target, (short, long))| *target = short.wrapping_sub(*long));
                });
            }
            variance.fill(|y, quads| {
                let [assumed, still] =
                    [Figure::Assumed, Figure::Stillness].map(|figure| whole.1[figure].row(y));
                let [[short, short_own], [long, long_own]] = [of_short, of_long]
                    .map(|noise| [noise[Figure::Kept].row(y), noise[Figure::Divergence].row(y)]);
                for (x, quad) in quads.iter_mut().enumerate() {
                    // The longer mean holds the shorter one, with the share `long_own / short_own`.
                    let share = (short[x] * (1.0 - 2.0 * long_own[x] / short_own[x]) + long[x]).max(0.0);
                    *quad = assumed[x] * share * (1.0 + if_still * still[x].powi(4));
                }
            });
            let wiener = BlockWiener {
                cpu: *cpu,
                params: *params,
                noisy: noisy.view(),
                pilot: of_pilots.view(),
                variance: variance.view(),
                spectrum,
                keeps_mean: false,
            };
            wiener.run(filtered, Some(of_wiener));
            add(sum, filtered);
            divergence.fill(|y, quads| {
                let [short, long] = [of_short, of_long].map(|noise| noise[Figure::Divergence].row(y));
                let blocks = of_wiener.row(y / 2);
                quads
                    .iter_mut()
                    .enumerate()
                    .for_each(|(x, quad)| *quad += fresh * (short[x] - long[x]) * blocks[x / 2]);
            });
        }
    }

    /// Adds the filtered differences to the `first` result.
    pub fn finish(&mut self, first: Candidate) -> Candidate<'_> {
        add(&mut self.sum, first.samples);
        self.divergence.fill(|y, quads| {
            quads.iter_mut().zip(first.divergence.row(y)).for_each(|(sum, own)| *sum += own)
        });
        Candidate { samples: &self.sum, divergence: &self.divergence }
    }
}

fn add(sum: &mut Plane<i16>, term: &Plane<i16>) {
    sum.fill(|y, row| {
        row.iter_mut().zip(term.row(y)).for_each(|(sum, term)| *sum = sum.saturating_add(*term))
    });
}
