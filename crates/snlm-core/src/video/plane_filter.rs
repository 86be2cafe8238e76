//! The working planes of a frame, and each step's work on luma or on both planes of chroma.

use super::frame::FrameFormat;
use super::job::FrameJob;
use super::params::{Mix, Round, Second, Stages};
use super::path_wiener::PathWiener;
use super::report::FrameReport;
use super::scales::{Scale, ScaleFilter};
use super::space_first::SpaceFirst;
use super::time_stage::TimeStage;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::{Plane, PlaneGroup};
use crate::filter::destripe::destripe;
use crate::filter::guard::{Guard, refund};
use crate::filter::residual::measure_residual;
use crate::filter::sure::{Candidate, Mixed, RegionMix};
use crate::filter::temporal::{Figure, QuadNoise, TimeOutput, quad_plane, spread_over_cells};
use crate::motion::shrink;
use crate::noise::video::BlockSpectrum;

/// Added to the model's error in row noise. A region holds few rows, so chance moves its energy far.
const STRIPE_ERROR: f32 = 0.6;

/// Holds the working planes from frame to frame.
pub(super) struct FrameFilter {
    pub luma: PlaneFilter,
    chroma: PlaneFilter,
}

impl FrameFilter {
    /// `has_pilot` says whether the jobs will have one.
    pub fn new(cpu: Cpu, round: &Round, format: FrameFormat, border: usize, has_pilot: bool) -> Self {
        let [luma, chroma] =
            PlaneGroup::BOTH.map(|group| PlaneFilter::new(cpu, round, format, border, group, has_pilot));
        Self { luma, chroma }
    }

    /// The filters of luma and chroma, ready for another frame.
    pub fn prepared(&mut self) -> (&mut PlaneFilter, &mut PlaneFilter) {
        (self.luma.mixed, self.luma.given_back) = (None, 0.0);
        (&mut self.luma, &mut self.chroma)
    }
}

/// A frame after steps 4 to 8.
pub(super) struct FilteredFrame<'a> {
    /// `None` for a plane that is left alone.
    pub planes: [Option<&'a Plane<i16>>; 3],
    /// These two are luma's, as in [`PlaneFilter`].
    pub mixed: Option<Mixed>,
    given_back: f32,
}

impl<'a> FilteredFrame<'a> {
    pub fn of(job: &FrameJob, luma: &'a PlaneFilter, chroma: &'a PlaneFilter) -> Self {
        let planes = [luma.result(job, 0), chroma.result(job, 0), chroma.result(job, 1)];
        Self { planes, mixed: luma.mixed, given_back: luma.given_back }
    }

    pub fn add_to(&self, report: &mut FrameReport) {
        if self.planes[0].is_some() {
            report.theta = self.mixed.map_or(vec![1.0, 0.0], |mixed| mixed.theta.into());
        }
        report.noise.held_back += (1.0 - report.noise.held_back) * self.given_back;
    }
}

/// The stages and working planes of channels that share their weights.
pub(super) struct PlaneFilter {
    cpu: Cpu,
    group: PlaneGroup,
    stages: Stages,
    subsampling: (usize, usize),
    time: TimeStage,
    noise: QuadNoise,
    scales: Vec<Scale>,
    space_first: Option<SpaceFirst>,
    path: Option<PathWiener>,
    /// Room for luma at this size, if the passes compare that too.
    guide: Option<Plane<i16>>,
    /// A value for each quad: the result's divergence, and then the guard's working space.
    quads: Plane<f32>,
    /// What SURE made of the last frame, if the preset has a mix.
    mixed: Option<Mixed>,
    /// The mean share of its change that the guard gave back to a sample of that frame.
    given_back: f32,
}

impl PlaneFilter {
    fn new(
        cpu: Cpu,
        round: &Round,
        format: FrameFormat,
        border: usize,
        group: PlaneGroup,
        has_pilot: bool,
    ) -> Self {
        let (stages, size) = (round.stages(group), format.group_size(group));
        let subsampling = format.subsampling(group.planes().start);
        // Subsampled chroma reaches as far with fewer scales.
        let count = stages.scales.len().saturating_sub(subsampling.0.min(subsampling.1)).max(1);
        let (across, down) = format.subsampling(1);
        let guides_at =
            (group == PlaneGroup::Luma && across == down && round.chroma.is_guided()).then_some(across);
        let mut scales = Scale::pyramid(
            &stages.scales[..count.min(stages.scales.len())],
            size,
            group.planes().len(),
            (border, guides_at),
        );
        if has_pilot && group == PlaneGroup::Luma {
            scales[0].drafted = Some(Plane::new(size.0, size.1, border).read_up_to(0));
        }
        let (space_first, path) = match stages.mix.clone().and_then(|mix| mix.second) {
            Some(Second::SpaceFirst { space, spread, time }) => {
                (Some(SpaceFirst::new(cpu, (space, spread, time), size, border)), None)
            }
            Some(Second::AlongPath { reaches, wiener }) if has_pilot => {
                (None, Some(PathWiener::new(cpu, &reaches, wiener, size, border)))
            }
            _ => (None, None),
        };
        if stages.mix.is_some() {
            scales[0].track_divergence();
        }
        if let Some(finest) = scales.first_mut().filter(|_| stages.mix.is_some() || stages.is_guarded) {
            finest.residuals = group.planes().map(|_| quad_plane(size)).collect();
        }
        let figures = [
            (Figure::Assumed, true),
            (Figure::Divergence, stages.mix.is_some()),
            (Figure::Kept, path.is_some()),
            (Figure::Stillness, path.is_some()),
        ];
        Self {
            cpu,
            group,
            stages: stages.clone(),
            subsampling,
            time: TimeStage::new(cpu, round, format, group),
            noise: QuadNoise::new(
                size,
                figures.into_iter().filter_map(|(figure, is_read)| is_read.then_some(figure)),
            ),
            scales,
            space_first,
            path,
            guide: stages.is_guided().then(|| Plane::new(size.0, size.1, border)),
            quads: quad_plane(size),
            mixed: None,
            given_back: 0.0,
        }
    }

    pub fn time(&mut self, job: &FrameJob) {
        let (params, Scale { noisy, drafted, variance, .. }) = (self.time.params, &mut self.scales[0]);
        let planes = noisy.iter_mut().chain(drafted.as_mut()).collect();
        let whole = TimeOutput { params, planes, noise: &mut self.noise, variance: Some(variance) };
        let mut path = self.path.as_mut().filter(|_| !job.references.is_empty());
        let shorter = path.iter_mut().flat_map(|path| path.outputs(params));
        self.time.run(job, &mut Vec::from_iter([whole].into_iter().chain(shorter)));
        if let (Some(path), Some(pilot), Some(drafted)) = (path, job.pilot, drafted) {
            let fresh = 1.0 - self.time.persistent(job);
            path.filter_differences(job, &pilot.planes[0], ([&noisy[0], drafted], &self.noise), fresh);
        }
    }

    pub fn destripe(&mut self, job: &FrameJob) {
        if let Some(sigma) = job.noise[self.group as usize].spectrum.row_sigma() {
            self.scales[0].noisy.iter_mut().for_each(|plane| destripe(self.cpu, plane, sigma));
        }
    }

    /// Whether the spatial stages compare denoised luma too, and so must wait for it.
    pub fn needs_guide(&self) -> bool {
        self.guide.is_some()
    }

    /// Luma's result, halved so often across and down. It is made in `room` unless a scale has that size.
    fn as_guide<'a>(
        &'a self,
        job: &FrameJob,
        (across, down): (usize, usize),
        room: &'a mut Plane<i16>,
    ) -> &'a Plane<i16> {
        if let Some(scale) = self.scales.get(across).filter(|_| across == down && job.filters(self.group)) {
            return &scale.results[0];
        }
        shrink(self.cpu, self.result(job, 0).unwrap_or(&job.input.planes[0]), (across, down), room);
        room
    }

    /// `None` if the job leaves these planes alone.
    pub fn result(&self, job: &FrameJob, channel: usize) -> Option<&Plane<i16>> {
        job.filters(self.group).then(|| &self.scales[0].results[channel])
    }

    /// The noise variance that the last time pass left in each quad.
    pub fn variance(&self) -> &Plane<f32> {
        &self.scales[0].variance
    }

    /// Planes that [`Self::needs_guide`] are given the finished `luma`.
    pub fn space(&mut self, job: &FrameJob, luma: Option<&Self>) {
        let guide =
            self.guide.as_mut().zip(luma).map(|(room, luma)| luma.as_guide(job, self.subsampling, room));
        let spectrum = &job.noise[self.group as usize].spectrum;
        let filter = ScaleFilter {
            cpu: self.cpu,
            spectrum: spectrum.scaled(1.0 / spectrum.variance()),
            inputs: &job.input.planes[self.group.planes()],
            guide,
            variances: job.variances(self.group),
            guide_variance: job.luma_noise().spectrum.variance() / spectrum.variance(),
            has_references: !job.references.is_empty(),
        };
        filter.run(&mut self.scales, 0);
    }

    /// Makes the second result where it can pay, and mixes the two and the input by SURE.
    pub fn mix(&mut self, job: &FrameJob) {
        let Some(Mix { mut params, camera_error, carried_error, through_weights, .. }) = self.stages.mix
        else {
            return;
        };
        let (input, noise, scale) = (&job.input.planes[0], &job.noise[0], &mut self.scales[0]);
        let has_stripes = noise.spectrum.row_sigma().is_some();
        params.model_error += camera_error * BlockSpectrum::new(&noise.spectrum, 0).of_camera()
            + carried_error * noise.carried
            + if has_stripes { STRIPE_ERROR } else { 0.0 };
        let (cpu, assumed) = (self.cpu, &self.noise[Figure::Assumed]);
        let guard =
            |residual| Guard { cpu, input, residual, assumed, variance: 1.0, spectrum: &noise.spectrum };
        let mut path = self.path.as_mut().filter(|_| !job.references.is_empty());
        // The path's Wiener filter brings back half of a small spot, and so would hide its loss from the guard.
        let spots =
            path.is_some().then(|| guard(&scale.residuals[0]).spots_of(&scale.results[0], &mut self.quads));

        let (Some(in_space), persistent) = (&scale.divergence, self.time.persistent(job)) else { return };
        self.quads.fill(|y, quads| {
            spread_over_cells(in_space.row(y / 2), quads);
            for (quad, in_time) in quads.iter_mut().zip(self.noise[Figure::Divergence].row(y)) {
                *quad = (persistent + (1.0 - persistent) * in_time) * *quad + through_weights;
            }
        });
        let first = Candidate { samples: &scale.results[0], divergence: &self.quads };
        // A low strength asks for less filtering, and does not make the rest of the noise picture.
        let factor = noise.sigma().powi(2) / noise.spectrum.variance() / job.strength.min(1.0).powi(2);
        let divergences = [first.divergence, &self.noise[Figure::Divergence]];
        let mix = RegionMix::new(cpu, params, input, (assumed, factor), &scale.residuals[0], divergences);
        let wanted = mix.wanted();
        let second = wanted.as_ref().and_then(|wanted| match (&mut self.space_first, &mut path) {
            // Its passes would keep the stripes.
            (Some(ordering), _) if !has_stripes => {
                Some((ordering.run(job, &self.time, assumed, wanted), wanted))
            }
            (_, Some(path)) => Some((path.finish(first), wanted)),
            _ => None,
        });
        let (result, residual) = (&mut scale.results[0], &mut scale.residuals[0]);
        self.mixed = Some(mix.finish(result, residual, second));
        if let Some(spots) = spots {
            refund(input, result, spots);
            measure_residual(cpu, input, result, residual);
        }
    }

    pub fn guard(&mut self, job: &FrameJob) {
        if !self.stages.is_guarded {
            return;
        }
        let spectrum = &job.noise[self.group as usize].spectrum;
        let channels = job.input.planes[self.group.planes()].iter().zip(job.variances(self.group));
        let (cpu, assumed, Scale { results, residuals, .. }) =
            (self.cpu, &self.noise[Figure::Assumed], &mut self.scales[0]);
        let shares = channels.zip(residuals).zip(results).map(|(((input, variance), residual), result)| {
            Guard { cpu, input, residual, assumed, variance, spectrum }.run(result, &mut self.quads)
        });
        self.given_back = shares.fold(0.0, f32::max);
    }
}
