//! Filters a picture in space, from its coarsest scale to its finest.
//!
//! Each scale is the whole picture at half the size of the one before. What the filter changed at
//! one scale is enlarged and added to the next finer one, before that is filtered in its turn.

use fearless_simd::dispatch;

use super::params::ScaleStages;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::plane::Plane;
use crate::filter::orderings::SpatialOrderings;
use crate::filter::pyramid;
use crate::filter::wiener::BlockWiener;
use crate::noise::video::{BlockSpectrum, Spectrum};

/// The share of the noise's amplitude that a scale is assumed to have removed for the next finer one.
/// This is the share in detailed areas; in flat ones more goes, but there the level hardly matters.
const REMOVED: f32 = 0.2;
/// The largest speckle area, in samples, that the passes adapt to. Coarser noise is left to the next scale.
const MOST_SPECKLE_AREA: f32 = 6.0;
/// The guide is taken to have at least this share of the channels' noise variance.
const LEAST_GUIDE_NOISE: f32 = 0.2;

/// The planes that a group of channels passes through at one scale.
pub(super) struct Scale {
    stages: ScaleStages,
    pub noisy: Vec<Plane<i16>>,
    /// The noise variance of each cell, as it would be at the finest scale.
    pub variance: Plane<f32>,
    /// Denoised luma at this size, if the stages use it. Only the finest scale's may.
    pub guide: Option<Plane<i16>>,
    /// The mean of the first round's results, if there are such. Only the finest scale of luma may have it.
    pub drafted: Option<Plane<i16>>,
    after_space: Vec<Plane<i16>>,
    after_wiener: Vec<Plane<i16>>,
    /// That of the Wiener stage, if it is tracked.
    pub divergence: Option<Plane<f32>>,
    /// The finer scale's samples at this size, and then what the filter changed in them.
    change: Vec<Plane<i16>>,
}

impl ScaleStages {
    /// The factor on the variance that the passes assume in this noise.
    pub(super) fn coarseness(&self, noise: &BlockSpectrum) -> f32 {
        noise.speckle_area().min(MOST_SPECKLE_AREA).powf(self.speckle_exponent)
    }
}

impl Scale {
    /// One for each of `stages`, finest first.
    pub fn pyramid<'a>(
        stages: impl Iterator<Item = &'a ScaleStages>,
        size: (usize, usize),
        channels: usize,
        border: usize,
    ) -> Vec<Self> {
        let scale = |(halvings, stages): (usize, &ScaleStages)| {
            let (width, height) = (size.0.div_ceil(1 << halvings), size.1.div_ceil(1 << halvings));
            let reach = stages
                .space
                .border()
                .max(stages.wiener.map_or(0, |_| BlockWiener::REACH))
                .next_multiple_of(8);
            let plane = || Plane::new(width, height, border).read_up_to(reach);
            let planes = |used: bool| (0..channels).filter(|_| used).map(|_| plane()).collect();
            Self {
                stages: stages.clone(),
                noisy: planes(true),
                variance: Plane::new(width.div_ceil(2), height.div_ceil(2), border / 2).read_up_to(reach / 2),
                guide: (stages.space.guide > 0.0).then(plane),
                drafted: None,
                divergence: None,
                after_space: planes(true),
                after_wiener: planes(stages.wiener.is_some()),
                change: planes(halvings > 0),
            }
        };
        stages.enumerate().map(scale).collect()
    }

    pub fn track_divergence(&mut self) {
        let size = (self.noisy[0].width, self.noisy[0].height);
        self.divergence = self.stages.wiener.map(|_| BlockWiener::divergence_plane(size));
    }

    /// Takes a finer scale's samples and their variance as its own input.
    fn fill_from(&mut self, cpu: Cpu, planes: &[Plane<i16>], variance: &Plane<f32>) {
        for (source, noisy) in planes.iter().zip(&mut self.noisy) {
            pyramid::reduce(cpu, source, noisy);
        }
        pyramid::reduce_variance(cpu, variance, &mut self.variance);
    }

    pub fn results(&self) -> &[Plane<i16>] {
        if self.after_wiener.is_empty() { &self.after_space } else { &self.after_wiener }
    }

    pub fn results_mut(&mut self) -> &mut [Plane<i16>] {
        if self.after_wiener.is_empty() { &mut self.after_space } else { &mut self.after_wiener }
    }
}

/// The spatial filter for one frame's luma, or its U and V.
pub(super) struct ScaleFilter<'a> {
    pub cpu: Cpu,
    /// The noise's spectrum at the finest scale, with a variance of one.
    pub spectrum: Spectrum,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: &'a [f32],
    /// The same for the noise that the guide had before it was filtered.
    pub guide_variance: f32,
    /// Without other frames, a first round knows nothing that the passes do not.
    pub has_references: bool,
}

impl ScaleFilter<'_> {
    /// Filters the first of `scales`, which is halved `halvings` times, with the help of the rest.
    pub fn run(&self, scales: &mut [Scale], halvings: usize) {
        let (scale, coarser) = scales.split_first_mut().expect("there is a finest scale");
        let mut noise = BlockSpectrum::new(&self.spectrum, halvings);
        if !coarser.is_empty() {
            // Nothing is added to the coarsest scale's input, so that needs no copy.
            let keeps_input = coarser.len() == 1;
            if keeps_input {
                coarser[0].fill_from(self.cpu, &scale.noisy, &scale.variance);
            } else {
                self.reduce(scale, &mut coarser[0]);
            }
            self.run(coarser, halvings + 1);
            self.add_change(&mut coarser[0], keeps_input, scale);
            noise = noise.after_coarser_scale(REMOVED);
        }
        self.space(scale, &noise);
        self.wiener(scale, &noise);
    }

    fn reduce(&self, fine: &Scale, coarse: &mut Scale) {
        coarse.fill_from(self.cpu, &fine.noisy, &fine.variance);
        coarse.change.iter_mut().zip(&coarse.noisy).for_each(|(before, noisy)| before.copy_from(noisy));
    }

    fn add_change(&self, coarse: &mut Scale, keeps_input: bool, fine: &mut Scale) {
        let mut changes = std::mem::take(&mut coarse.change);
        for (channel, (change, noisy)) in changes.iter_mut().zip(&mut fine.noisy).enumerate() {
            change.fill(|y, row| {
                let after = coarse.results()[channel].row(y);
                dispatch!(self.cpu.level, _ => if keeps_input {
                    let samples = row.iter_mut().zip(coarse.noisy[channel].row(y)).zip(after);
                    samples.for_each(|((change, before), after)| *change = after.wrapping_sub(*before));
                } else {
                    row.iter_mut().zip(after).for_each(|(before, after)| *before = after.wrapping_sub(*before));
                });
            });
            pyramid::add_expanded(self.cpu, change, noisy);
        }
        coarse.change = changes;
    }

    fn space(&self, scale: &mut Scale, noise: &BlockSpectrum) {
        let Scale { stages, noisy, guide, variance, after_space, .. } = scale;
        let passes = Passes { cpu: self.cpu, stages, variance, coarseness: stages.coarseness(noise) };
        let own = |channel: usize| noise.variance() * self.variances[channel];
        match (&noisy[..], guide) {
            ([u, v], Some(guide)) => passes.run(
                [u, v, guide],
                [own(0), own(1), self.guide_variance.max(LEAST_GUIDE_NOISE)],
                after_space,
            ),
            ([u, v], None) => passes.run([u, v], [own(0), own(1)], after_space),
            (luma, _) => passes.run([&luma[0]], [own(0)], after_space),
        }
    }

    fn wiener(&self, scale: &mut Scale, noise: &BlockSpectrum) {
        let Some(params) = scale.stages.wiener else { return };
        for (channel, output) in scale.after_wiener.iter_mut().enumerate() {
            // Either way, the border is brought up to date.
            scale.after_space[channel].fill(|y, row| {
                let Some(drafted) = scale.drafted.as_ref().filter(|_| self.has_references) else { return };
                dispatch!(self.cpu.level, _ => for (own, &drafted) in row.iter_mut().zip(drafted.row(y)) {
                    *own += nearest(scale.stages.drafted_share * (f32::from(drafted) - f32::from(*own))) as i16;
                });
            });
            let wiener = BlockWiener {
                cpu: self.cpu,
                params,
                noisy: &scale.noisy[channel],
                pilot: &scale.after_space[channel],
                variance: &scale.variance,
                spectrum: noise.scaled(self.variances[channel]),
                keeps_mean: true,
            };
            wiener.run(output, scale.divergence.as_mut());
        }
    }
}

/// What the passes at one scale share, whatever their number of channels.
struct Passes<'a> {
    cpu: Cpu,
    stages: &'a ScaleStages,
    variance: &'a Plane<f32>,
    coarseness: f32,
}

impl Passes<'_> {
    fn run<const C: usize>(
        &self,
        channels: [&Plane<i16>; C],
        variances: [f32; C],
        outputs: &mut [Plane<i16>],
    ) {
        let Self { cpu, stages, variance, coarseness } = *self;
        SpatialOrderings {
            cpu,
            params: &stages.space,
            channels,
            variance,
            variances,
            coarseness,
            wanted: None,
        }
        .run(outputs, None);
    }
}
