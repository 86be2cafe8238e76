//! Runs the filter's stages on one frame.

use super::FrameFormat;
use super::picture::{GUIDE, Picture};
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

/// The noise of channels that share their weights.
struct Group<const C: usize> {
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
        let (cpu, subsampling) = (*cpu, *subsampling);
        let luma_group = Some(Group { noise: job.noise[0], variances: [1.0], measured: job.measured[0] });
        let luma_group = luma_group.filter(|group| group.noise.sigma > 0.0);
        let chroma_group = Some(chroma_group(job, subsampling)).filter(|group| group.noise.sigma > 0.0);

        // Luma and chroma run side by side, so that each fills the gaps between the other's stages.
        let (fit, ()) = rayon::join(
            || {
                let group = luma_group.as_ref()?;
                luma.time(cpu, &recipe.luma, job, [0], (0, 0), group);
                Some(luma.space(cpu, &recipe.luma, None, group))
            },
            || {
                chroma_group.iter().for_each(|group| {
                    chroma.time(cpu, &recipe.chroma, job, [1, 2, GUIDE], subsampling, group)
                })
            },
        );
        let Bench { after_time, variance, after_space, after_wiener } = luma;
        rayon::join(
            || {
                luma_group.iter().for_each(|group| {
                    wiener(cpu, &recipe.luma, (after_time, variance), after_space, group, after_wiener)
                })
            },
            || {
                let Some(group) = &chroma_group else { return };
                shrink(
                    cpu,
                    if fit.is_some() { &after_space[0] } else { &job.picture.planes[0] },
                    subsampling,
                    guide,
                );
                chroma.space(cpu, &recipe.chroma, Some(guide), group);
                let Bench { after_time, variance, after_space, after_wiener } = chroma;
                wiener(cpu, &recipe.chroma, (after_time, variance), after_space, group, after_wiener);
            },
        );
        let filtered = |plane: usize| job.noise[plane].sigma > 0.0;
        (
            [
                filtered(0).then(|| luma.result(0)),
                filtered(1).then(|| chroma.result(0)),
                filtered(2).then(|| chroma.result(1)),
            ],
            fit,
        )
    }
}

fn chroma_group(job: &Job, (across, down): (usize, usize)) -> Group<3> {
    let noise = PlaneNoise::merged(&job.noise[1..], root_mean_square);
    let relative = |variance: f32| (variance / noise.sigma.powi(2)).max(0.05);
    let averaging = |halvings: usize| {
        let count = 1 << halvings;
        job.noise[0].correlation.variance_through(&[1.0 / count as f32; 4][..count])
    };
    let guide = job.noise[0].sigma.max(job.measured[0]).powi(2) * averaging(across) * averaging(down);
    let variances = [job.noise[1].sigma.powi(2), job.noise[2].sigma.powi(2), guide].map(relative);
    Group { noise, variances, measured: job.measured[1].max(job.measured[2]) }
}

impl Bench {
    fn time<const C: usize>(
        &mut self,
        cpu: Cpu,
        stages: &Stages,
        job: &Job,
        planes: [usize; C],
        subsampling: (usize, usize),
        group: &Group<C>,
    ) {
        let looks: Vec<_> = (job.neighbours.iter())
            .map(|&Neighbour { picture, motion, lighting, steps }| Look {
                planes: planes.map(|plane| &picture.planes[plane]),
                motion,
                lighting: planes.map(|plane| lighting[plane % GUIDE]),
                steps,
            })
            .collect();
        let pass = TimePass {
            cpu,
            tuning: stages.time,
            centre: planes.map(|plane| &job.picture.planes[plane]),
            looks: &looks,
            subsampling,
            noise: &group.noise,
            variances: group.variances,
            echo: ECHO * (group.measured / group.noise.sigma).powi(2).clamp(1e-3, 1.0),
        };
        pass.run(&mut self.after_time, &mut self.variance);
    }

    fn space<const C: usize>(
        &mut self,
        cpu: Cpu,
        stages: &Stages,
        guide: Option<&Plane<i16>>,
        group: &Group<C>,
    ) -> Fit {
        let mut channels = self.after_time.iter().chain(guide);
        let passes = SpacePasses {
            cpu,
            tuning: &stages.space,
            channels: std::array::from_fn(|_| channels.next().expect("a plane for each channel")),
            variance: &self.variance,
            variances: group.variances,
            coarseness: 1.0 + COARSENESS * group.noise.correlation.adjacent,
        };
        let fit = theta::fit(&passes, stages.sure_tiles);
        passes.run(fit.theta, &mut self.after_space);
        if stages.wiener.is_some() || guide.is_none() {
            self.after_space.iter_mut().for_each(Plane::mirror_border);
        }
        fit
    }

    fn result(&self, channel: usize) -> &Plane<i16> {
        self.after_wiener.get(channel).unwrap_or(&self.after_space[channel])
    }
}

fn wiener<const C: usize>(
    cpu: Cpu,
    stages: &Stages,
    (noisy, variance): (&[Plane<i16>], &Plane<f32>),
    pilots: &[Plane<i16>],
    group: &Group<C>,
    outputs: &mut [Plane<i16>],
) {
    let Some(tuning) = stages.wiener else { return };
    for (channel, output) in outputs.iter_mut().enumerate() {
        let (noisy, pilot, variance_scale) = (&noisy[channel], &pilots[channel], group.variances[channel]);
        Wiener { cpu, noisy, pilot, variance, variance_scale, correlation: group.noise.correlation }
            .run(tuning, output);
    }
}
