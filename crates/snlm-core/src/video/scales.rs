//! Filters a picture in space, from its coarsest scale to its finest.
//!
//! Each scale is the whole picture at half the size of the one before. What the filter changed at
//! one scale is enlarged and added to the next finer one, before that is filtered in its turn.

use super::params::ScaleStages;
use super::scale_band::ScaleBand;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::even_tile_height;
use crate::filter::orderings::PASS_ROWS;
use crate::filter::residual::measure_band;
use crate::filter::wiener::BlockWiener;
use crate::filter::{QUAD, bands_by_place, pyramid};
use crate::noise::video::{BlockSpectrum, Spectrum};

/// The share of the noise's amplitude that a scale is assumed to have removed for the next finer one.
/// This is the share in detailed areas; in flat ones more goes, but there the level hardly matters.
pub(super) const REMOVED: f32 = 0.2;
/// The guide is taken to have at least this share of the channels' noise variance.
const LEAST_GUIDE_NOISE: f32 = 0.2;
/// How far beyond its edges a plane is read when it is shrunk or enlarged.
const RESAMPLING_REACH: usize = 4;

/// The planes that a group of channels passes through at one scale.
pub(super) struct Scale {
    stages: ScaleStages,
    pub noisy: Vec<Plane<i16>>,
    /// The noise variance of each quad, as it would be at the finest scale.
    pub variance: Plane<f32>,
    /// The mean of the first round's results, if there are such. Only the finest scale of luma may have it.
    pub drafted: Option<Plane<i16>>,
    pub results: Vec<Plane<i16>>,
    /// That of the Wiener stage, if it is tracked. Only luma may have it.
    pub divergence: Option<Plane<f32>>,
    /// For each channel, if they are measured: the mean square of the frame's input less the result, in each quad.
    pub residuals: Vec<Plane<f32>>,
}

impl Scale {
    /// One for each of `stages`, finest first. The results at `guides_at` halvings get a whole border.
    pub fn pyramid(
        stages: &[ScaleStages],
        size: (usize, usize),
        channels: usize,
        (border, guides_at): (usize, Option<usize>),
    ) -> Vec<Self> {
        let scale = |(halvings, own): (usize, &ScaleStages)| {
            let (width, height) = (size.0.div_ceil(1 << halvings), size.1.div_ceil(1 << halvings));
            let planes = |is_filtered_from: bool| {
                let reach = if is_filtered_from { border } else { RESAMPLING_REACH };
                (0..channels).map(|_| Plane::new(width, height, border).read_up_to(reach)).collect()
            };
            Self {
                stages: own.clone(),
                noisy: planes(halvings + 1 == stages.len()),
                variance: Plane::new(width.div_ceil(QUAD), height.div_ceil(QUAD), border / QUAD),
                drafted: None,
                results: planes(guides_at == Some(halvings)),
                divergence: None,
                residuals: Vec::new(),
            }
        };
        stages.iter().enumerate().map(scale).collect()
    }

    pub fn track_divergence(&mut self) {
        let size = (self.noisy[0].width, self.noisy[0].height);
        self.divergence = self.stages.wiener.map(|_| BlockWiener::divergence_plane(size));
    }

    fn fill_from(&mut self, cpu: Cpu, finer: &Self) {
        finer
            .noisy
            .iter()
            .zip(&mut self.noisy)
            .for_each(|(source, noisy)| pyramid::reduce(cpu, source, noisy));
        pyramid::reduce_variance(cpu, &finer.variance, &mut self.variance);
    }
}

/// The spatial filter for one frame's luma, or its U and V.
pub(super) struct ScaleFilter<'a> {
    pub cpu: Cpu,
    /// The channels as they came in.
    pub inputs: &'a [Plane<i16>],
    /// Denoised luma at the finest scale's size, if its passes compare that too.
    pub guide: Option<&'a Plane<i16>>,
    /// The noise's spectrum at the finest scale, with a variance of one.
    pub spectrum: Spectrum,
    /// Each channel's variance, as a multiple of the group's.
    pub variances: [f32; 2],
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
            coarser[0].fill_from(self.cpu, scale);
            self.run(coarser, halvings + 1);
            noise = noise.after_coarser_scale(REMOVED);
        }
        let Scale { stages, noisy, variance, drafted, results, divergence, residuals } = scale;
        let guide = self.guide.filter(|_| halvings == 0);
        let filter = ScaleBand {
            cpu: self.cpu,
            stages,
            noisy,
            variance,
            coarser: coarser.first().map(|coarser| [&coarser.noisy[..], &coarser.results]),
            guide: guide.map(|plane| (plane, self.guide_variance.max(LEAST_GUIDE_NOISE))),
            drafted: drafted.as_ref().filter(|_| self.has_references),
            noise,
            variances: self.variances,
        };
        let rows = even_tile_height(noisy[0].height, stages.wiener.map_or(PASS_ROWS, |_| BlockWiener::ROWS));
        let figures =
            bands_by_place(divergence, rows / BlockWiener::SIDE).zip(bands_by_place(residuals, rows / QUAD));
        bands_by_place(&mut *results, rows).zip(figures).run_tasks(|(mut bands, (mut blocks, residuals))| {
            filter.run(&mut bands, blocks.pop());
            for ((band, input), mut residual) in bands.iter().zip(self.inputs).zip(residuals) {
                measure_band(self.cpu, input, band.view(), &mut residual);
            }
        });
        results.iter_mut().for_each(Plane::mirror_rows);
    }
}
