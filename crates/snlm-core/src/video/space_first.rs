//! The second ordering of `balanced`: passes along x and y in three frames, and then the pass along time.

use super::job::FrameJob;
use super::params::ScaleStages;
use super::time_stage::TimeStage;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::filter::orderings::SpatialOrderings;
use crate::filter::sure::Candidate;
use crate::filter::temporal::pass::TimeParams;
use crate::filter::temporal::{Figure, QuadNoise, RefPlanes, TimeOutput, TimePass};
use crate::filter::{Blocks, QUAD};
use crate::motion::Interpolation;
use crate::noise::video::{BlockSpectrum, Response, Spectrum};

pub(super) struct SpaceFirst {
    cpu: Cpu,
    space: ScaleStages,
    spread: f32,
    time: TimeParams,
    /// The frame and the two next to it, after the passes in space.
    smoothed: [Plane<i16>; 3],
    /// The noise variance of each quad before those passes, and of each cell after them.
    variances: [Plane<f32>; 2],
    /// After the passes in space, and after that in time.
    noise: [QuadNoise; 2],
    result: Plane<i16>,
}

impl SpaceFirst {
    pub fn new(
        cpu: Cpu,
        (space, spread, time): (ScaleStages, f32, TimeParams),
        size: (usize, usize),
        border: usize,
    ) -> Self {
        let plane = || Plane::new(size.0, size.1, border);
        Self {
            cpu,
            space,
            spread,
            time,
            smoothed: std::array::from_fn(|_| plane()),
            variances: [(QUAD, border / QUAD), (2, 0)]
                .map(|(side, border)| Plane::new(size.0.div_ceil(side), size.1.div_ceil(side), border)),
            noise: [QuadNoise::untouched(size), QuadNoise::new(size, [Figure::Divergence])],
            result: plane().read_up_to(0),
        }
    }

    /// Only the `wanted` blocks of the result count. `assumed` holds the noise's variance in each quad.
    pub fn run(
        &mut self,
        job: &FrameJob,
        stage: &TimeStage,
        assumed: &Plane<f32>,
        wanted: &Blocks<bool>,
    ) -> Candidate<'_> {
        self.smooth(job, assumed, wanted);
        let references: Vec<_> = (job.adjacent.iter().zip(&self.smoothed[1..]))
            .map(|(frame, plane)| RefPlanes {
                planes: [plane],
                motion: &frame.motion,
                lighting: [frame.lighting[0]],
                offset: frame.offset,
            })
            .collect();
        let [after_space, after_time] = &mut self.noise;
        let pass = TimePass {
            // What is smooth already loses nothing by it.
            interpolation: Interpolation::Linear,
            earlier: Some(after_space),
            wanted: Some(wanted),
            persistent: 0.0,
            ..stage.pass(job, [&self.smoothed[0]], &references, [1.0])
        };
        pass.run(&mut [TimeOutput {
            params: self.time,
            planes: vec![&mut self.result],
            noise: after_time,
            variance: None,
        }]);
        Candidate { samples: &self.result, divergence: &after_time[Figure::Divergence] }
    }

    fn smooth(&mut self, job: &FrameJob, assumed: &Plane<f32>, wanted: &Blocks<bool>) {
        let [before, after] = &mut self.variances;
        before.copy_from(assumed);
        let spectrum = job.noise[0].spectrum.scaled(1.0 / job.noise[0].spectrum.variance());
        let noise = BlockSpectrum::new(&spectrum, 0);
        let inputs = [job.input].into_iter().chain(job.adjacent.iter().map(|frame| &**frame.picture));
        let mut left = Some(&mut *after);
        let frames = inputs.zip(&mut self.smoothed).map(|(input, smoothed)| (input, smoothed, left.take()));
        frames.run_tasks(|(input, smoothed, left)| {
            let passes = SpatialOrderings {
                cpu: self.cpu,
                params: &self.space.space,
                channels: [input.planes[0].view()],
                variance: before.view(),
                variances: [noise.variance()],
                coarseness: self.space.coarseness(&noise),
                wanted: Some(wanted),
            };
            passes.run(std::slice::from_mut(smoothed), left);
        });

        // Coarse noise is partly the same in the samples that are averaged.
        let box_mean = Response::mean(2);
        let [own, of_white] =
            [spectrum, Spectrum::white(1.0)].map(|spectrum| spectrum.through(box_mean, box_mean));
        let shared = ((own - of_white) / (1.0 - of_white)).max(0.0);
        let spread = self.spread;
        let kept = |y: usize, quads: &mut [f32]| {
            let cells = after.view().row(2 * y as isize, 2 * quads.len()).as_chunks().0;
            for ((quad, assumed), [left, _]) in quads.iter_mut().zip(assumed.row(y)).zip(cells) {
                let share = (left / (assumed + 1e-3)).min(1.0);
                *quad = shared + (1.0 - shared) * (share + spread * (share.sqrt() - share));
            }
        };
        [Figure::Kept, Figure::Divergence].into_iter().for_each(|figure| self.noise[0][figure].fill(kept));
    }
}
