//! Takes a band of rows through all the stages of one scale.
//!
//! A whole plane has left the cache by the time that the next stage reads it, and a band has not. Each band makes
//! the rows around it that its later stages read.

use std::cell::RefCell;
use std::ops::Range;

use fearless_simd::dispatch;

use super::params::ScaleStages;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::nearest;
use crate::dsp::mirror::mirror;
use crate::dsp::plane::{Buffer, Plane};
use crate::dsp::tile::Tile;
use crate::dsp::view::View;
use crate::filter::orderings::SpatialOrderings;
use crate::filter::wiener::BlockWiener;
use crate::filter::{QUAD, pyramid};
use crate::noise::video::BlockSpectrum;

/// The largest speckle area, in samples, that the passes adapt to. Coarser noise is left to the next scale.
const MOST_SPECKLE_AREA: f32 = 6.0;

// For each channel: the noisy samples with the coarser scale's change, and the Wiener stage's pilot.
thread_local!(static SCRATCH: RefCell<[[Buffer<i16>; 2]; 2]> = RefCell::default());

impl ScaleStages {
    /// The factor on the variance that the passes assume in this noise.
    pub(super) fn coarseness(&self, noise: &BlockSpectrum) -> f32 {
        noise.speckle_area().min(MOST_SPECKLE_AREA).powf(self.speckle_exponent)
    }

    /// How far beyond a plane's edges these stages read.
    pub(super) fn border(&self) -> usize {
        let for_wiener = BlockWiener::REACH.max(2 * BlockWiener::SIDE + self.space.rows_around());
        self.space.border().max(self.wiener.map_or(0, |_| for_wiener))
    }
}

/// The fields are as in [`super::scales::Scale`] and [`super::scales::ScaleFilter`].
pub(super) struct ScaleBand<'a> {
    pub cpu: Cpu,
    pub stages: &'a ScaleStages,
    pub noisy: &'a [Plane<i16>],
    pub variance: &'a Plane<f32>,
    /// The next scale's channels, before and after it was filtered.
    pub coarser: Option<[&'a [Plane<i16>]; 2]>,
    /// With its variance.
    pub guide: Option<(&'a Plane<i16>, f32)>,
    pub drafted: Option<&'a Plane<i16>>,
    /// At this scale.
    pub noise: BlockSpectrum,
    pub variances: [f32; 2],
}

impl ScaleBand<'_> {
    /// Writes a band of each channel's result, and of the first one's divergence.
    pub fn run(&self, results: &mut [Tile<i16>], mut divergence: Option<Tile<f32>>) {
        let (top, height) = (results[0].rect.y as isize, results[0].rect.height);
        let passed = self.stages.wiener.map_or(0..height as isize, |_| BlockWiener::rows_read(height));
        let passed = top + passed.start..top + passed.end;
        let around = self.stages.space.rows_around() as isize;
        let read = passed.start - around..passed.end + around + 1;
        SCRATCH.with_borrow_mut(|[for_changed, for_pilots]| {
            let changed = self.with_change(read.clone(), for_changed);
            let noisy = |channel: usize| match changed.get(channel) {
                Some(band) => band.view().at(0, -read.start),
                None => self.noisy[channel].view(),
            };
            let Some(params) = self.stages.wiener else { return self.passes(noisy, 0, results) };

            let mut pilots = self.bands(passed.len(), for_pilots);
            self.passes(noisy, passed.start, &mut pilots);
            for (channel, (pilot, result)) in pilots.iter_mut().zip(results).enumerate() {
                self.add_drafted(passed.start, pilot);
                let wiener = BlockWiener {
                    cpu: self.cpu,
                    params,
                    noisy: noisy(channel),
                    pilot: pilot.view().at(0, -passed.start),
                    variance: self.variance.view(),
                    spectrum: self.noise.scaled(self.variances[channel]),
                    keeps_mean: true,
                };
                wiener.band(result, divergence.take());
            }
        });
    }

    fn bands<'b>(&self, rows: usize, buffers: &'b mut [Buffer<i16>]) -> Vec<Tile<'b, i16>> {
        self.noisy
            .iter()
            .zip(buffers)
            .map(|(plane, buffer)| buffer.band(plane.width, rows, plane.border))
            .collect()
    }

    /// These `rows` of each channel, with the coarser scale's change. There are none without such a scale.
    fn with_change<'b>(&self, rows: Range<isize>, buffers: &'b mut [Buffer<i16>]) -> Vec<Tile<'b, i16>> {
        let Some(coarser) = self.coarser else { return Vec::new() };
        let mut bands = self.bands(rows.len(), buffers);
        for (channel, (band, noisy)) in bands.iter_mut().zip(self.noisy).enumerate() {
            band.fill(|y, row| {
                let y = mirror(rows.start + y as isize, noisy.height);
                pyramid::add_change(self.cpu, coarser.map(|planes| &planes[channel]), noisy, y, row);
            });
        }
        bands
    }

    /// The `outputs` count their rows from the plane's row `first`.
    fn passes<'b>(&self, noisy: impl Fn(usize) -> View<'b, i16>, first: isize, outputs: &mut [Tile<i16>]) {
        let [u, v] = self.variances.map(|variance| variance * self.noise.variance());
        match (outputs.len(), self.guide) {
            (1, _) => self.passes_over([(noisy(0), u)], first, outputs),
            (_, None) => self.passes_over([(noisy(0), u), (noisy(1), v)], first, outputs),
            (_, Some((guide, variance))) => {
                self.passes_over([(noisy(0), u), (noisy(1), v), (guide.view(), variance)], first, outputs);
            }
        }
    }

    /// Each of the `channels` comes with its variance.
    fn passes_over<const C: usize>(
        &self,
        channels: [(View<i16>, f32); C],
        first: isize,
        outputs: &mut [Tile<i16>],
    ) {
        let passes = SpatialOrderings {
            cpu: self.cpu,
            params: &self.stages.space,
            channels: channels.map(|(samples, _)| samples.at(0, first)),
            variance: self.variance.view().at(0, first / QUAD as isize),
            variances: channels.map(|(_, variance)| variance),
            coarseness: self.stages.coarseness(&self.noise),
            wanted: None,
        };
        passes.band(outputs, None);
    }

    /// Mixes the first round's results into a `pilot` that starts at the plane's row `first`.
    fn add_drafted(&self, first: isize, pilot: &mut Tile<i16>) {
        let Some(drafted) = self.drafted else { return };
        pilot.fill(|y, row| {
            let drafted = drafted.row(mirror(first + y as isize, drafted.height));
            dispatch!(self.cpu.level, _ => for (own, &drafted) in row.iter_mut().zip(drafted) {
                *own += nearest(self.stages.drafted_share * (f32::from(drafted) - f32::from(*own))) as i16;
            });
        });
    }
}
