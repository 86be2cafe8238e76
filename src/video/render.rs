//! Runs the filter's stages on one frame.

use super::FrameFormat;
use super::picture::Picture;
use super::recipe::{Recipe, Stages};
use crate::cpu::Cpu;
use crate::filter::fixed::space::SpacePasses;
use crate::filter::fixed::theta::{self, Fit};
use crate::filter::fixed::time::{Look, TimePass};
use crate::filter::fixed::wiener::Wiener;
use crate::motion::{Field, Lighting, shrink};
use crate::noise::video::{PlaneNoise, root_mean_square};
use crate::plane::Plane;

/// A neighbour nearer than this share of the measured noise's distance carries the same noise.
const ECHO: f32 = 0.25;
/// How much harder space works for each unit of correlation between adjacent samples.
const COARSENESS: f32 = 1.0;

/// No channel is taken to have less than this share of its group's variance.
const LEAST_SHARE: f32 = 0.05;

/// Another frame of the window, `steps` frames away.
pub(super) struct Neighbour<'a> {
    pub picture: &'a Picture,
    pub motion: &'a Field,
    /// From each of its planes to the frame being filtered.
    pub lighting: [Lighting; 3],
    pub steps: usize,
}

/// One frame to filter.
pub(super) struct Job<'a> {
    pub picture: &'a Picture,
    pub neighbours: &'a [Neighbour<'a>],
    /// For each plane, the noise to remove. A plane with none is left alone.
    pub noise: [PlaneNoise; 3],
    /// For each plane, the σ that was measured.
    pub measured: [f32; 3],
}

/// The planes that luma, or chroma, passes through.
struct Bench {
    after_time: Vec<Plane<i16>>,
    variance: Plane<f32>,
    after_space: Vec<Plane<i16>>,
    after_wiener: Vec<Plane<i16>>,
}

/// Channels that share their weights: luma, or U and V.
struct Group<'a, const C: usize> {
    cpu: Cpu,
    stages: &'a Stages,
    planes: [usize; C],
    subsampling: (usize, usize),
    noise: PlaneNoise,
    /// Each channel's variance, as a multiple of the group's.
    variances: [f32; C],
    measured: f32,
}

/// Holds the working planes from frame to frame.
pub(super) struct Renderer {
    cpu: Cpu,
    recipe: Recipe,
    subsampling: (usize, usize),
    luma: Bench,
    chroma: Bench,
    guide: Plane<i16>,
}

impl Renderer {
    pub fn new(cpu: Cpu, recipe: &Recipe, format: FrameFormat) -> Self {
        let border = recipe.border();
        let chroma_size = if format.plane_count() > 1 { format.plane_size(1) } else { (1, 1) };
        let bench = |(width, height): (usize, usize), count: usize, stages: &Stages| {
            let planes = |count: usize| (0..count).map(|_| Plane::new(width, height, border)).collect();
            Bench {
                after_time: planes(count),
                variance: Plane::new(width.div_ceil(2), height.div_ceil(2), border / 2),
                after_space: planes(count),
                after_wiener: planes(if stages.wiener.is_some() { count } else { 0 }),
            }
        };
        Self {
            cpu,
            recipe: recipe.clone(),
            subsampling: format.colour.subsampling(),
            luma: bench(format.plane_size(0), 1, &recipe.luma),
            chroma: bench(chroma_size, 2, &recipe.chroma),
            guide: Plane::new(chroma_size.0, chroma_size.1, border),
        }
    }

    /// Returns the planes that were filtered, and what SURE found for luma.
    pub fn run(&mut self, job: &Job) -> ([Option<&Plane<i16>>; 3], Option<Fit>) {
        let Self { cpu, recipe, subsampling, luma, chroma, guide } = self;
        let luma_group = Group::new(*cpu, &recipe.luma, job, [0], (0, 0));
        let chroma_group = Group::new(*cpu, &recipe.chroma, job, [1, 2], *subsampling);
        let noisy_luma = &job.picture.planes[0];

        // Luma and chroma run side by side, so that each fills the gaps between the other's stages.
        let (fit, _) = rayon::join(
            || {
                let group = luma_group.as_ref()?;
                group.time(job, noisy_luma, luma);
                let fit = group.space([&luma.after_time[0]], [1.0], &luma.variance, &mut luma.after_space);
                if recipe.luma.wiener.is_some() || recipe.chroma.space.guide > 0.0 {
                    luma.after_space[0].mirror_border();
                }
                Some(fit)
            },
            || {
                let group = chroma_group.as_ref()?;
                if !group.noise.is_uniform() {
                    shrink(*cpu, noisy_luma, *subsampling, guide);
                }
                group.time(job, guide, chroma);
                Some(())
            },
        );
        let Bench { after_time, variance, after_space, after_wiener } = luma;
        let cleanest_luma = if fit.is_some() { &after_space[0] } else { noisy_luma };
        rayon::join(
            || luma_group.map(|group| group.wiener(after_time, variance, after_space, after_wiener)),
            || chroma_group.map(|group| group.finish(job, cleanest_luma, guide, chroma)),
        );
        let result = |plane: usize| match plane {
            _ if job.noise[plane].sigma == 0.0 => None,
            0 => Some(luma.result(0)),
            _ => Some(chroma.result(plane - 1)),
        };
        ([0, 1, 2].map(result), fit)
    }
}

impl Bench {
    fn result(&self, channel: usize) -> &Plane<i16> {
        self.after_wiener.get(channel).unwrap_or(&self.after_space[channel])
    }
}

impl<'a, const C: usize> Group<'a, C> {
    /// `None` if there is no noise to remove.
    fn new(
        cpu: Cpu,
        stages: &'a Stages,
        job: &Job,
        planes: [usize; C],
        subsampling: (usize, usize),
    ) -> Option<Self> {
        let noise = PlaneNoise::merged(&planes.map(|plane| job.noise[plane]), root_mean_square);
        let variances = planes.map(|plane| (job.noise[plane].sigma / noise.sigma).powi(2).max(LEAST_SHARE));
        let measured = root_mean_square(&mut planes.map(|plane| job.measured[plane]));
        planes.iter().any(|&plane| job.noise[plane].sigma > 0.0).then_some(Self {
            cpu,
            stages,
            planes,
            subsampling,
            noise,
            variances,
            measured,
        })
    }

    fn time(&self, job: &Job, brightness: &Plane<i16>, bench: &mut Bench) {
        let look = |&Neighbour { picture, motion, lighting, steps }| Look {
            planes: self.planes.map(|plane| &picture.planes[plane]),
            motion,
            lighting: self.planes.map(|plane| lighting[plane]),
            steps,
        };
        let pass = TimePass {
            cpu: self.cpu,
            tuning: self.stages.time,
            centre: self.planes.map(|plane| &job.picture.planes[plane]),
            looks: &job
                .neighbours
                .iter()
                .filter(|near| near.steps <= self.stages.reach)
                .map(look)
                .collect::<Vec<_>>(),
            subsampling: self.subsampling,
            brightness,
            noise: &self.noise,
            variances: self.variances,
            echo: ECHO * (self.measured / self.noise.sigma).powi(2).clamp(1e-3, 1.0),
        };
        pass.run(&mut bench.after_time, &mut bench.variance);
    }

    fn space<const N: usize>(
        &self,
        channels: [&Plane<i16>; N],
        variances: [f32; N],
        variance: &Plane<f32>,
        outputs: &mut [Plane<i16>],
    ) -> Fit {
        let coarseness = 1.0 + COARSENESS * self.noise.correlation.adjacent;
        let passes = SpacePasses {
            cpu: self.cpu,
            tuning: &self.stages.space,
            channels,
            variance,
            variances,
            coarseness,
        };
        let fit = theta::fit(&passes, self.stages.sure_tiles);
        passes.run(fit.theta, outputs);
        fit
    }

    fn wiener(
        &self,
        noisy: &[Plane<i16>],
        variance: &Plane<f32>,
        pilots: &[Plane<i16>],
        outputs: &mut [Plane<i16>],
    ) {
        let Some(grids) = self.stages.wiener else { return };
        for (channel, output) in outputs.iter_mut().enumerate() {
            let (noisy, pilot, variance_scale) = (&noisy[channel], &pilots[channel], self.variances[channel]);
            Wiener {
                cpu: self.cpu,
                noisy,
                pilot,
                variance,
                variance_scale,
                correlation: self.noise.correlation,
            }
            .run(grids, output);
        }
    }
}

impl Group<'_, 2> {
    /// Chroma's stages after the time pass.
    fn finish(&self, job: &Job, luma: &Plane<i16>, guide: &mut Plane<i16>, bench: &mut Bench) {
        let Bench { after_time, variance, after_space, after_wiener } = bench;
        let (u, v) = (&after_time[0], &after_time[1]);
        if self.stages.space.guide > 0.0 {
            shrink(self.cpu, luma, self.subsampling, guide);
            // Noisier luma is a less certain guide.
            let doubt =
                (job.noise[0].sigma.max(job.measured[0]) / self.noise.sigma).powi(2).max(4.0 * LEAST_SHARE);
            self.space([u, v, guide], [self.variances[0], self.variances[1], doubt], variance, after_space);
        } else {
            self.space([u, v], self.variances, variance, after_space);
        }
        if self.stages.wiener.is_some() {
            after_space.iter_mut().for_each(Plane::mirror_border);
            self.wiener(after_time, variance, after_space, after_wiener);
        }
    }
}
