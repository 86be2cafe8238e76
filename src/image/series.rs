//! A series' way through the filter, group by group.

use std::ops::Range;

use anyhow::Result;

use super::current::{Outcome, VoxelRun, VoxelSink, hand_on_complex};
use super::found::NoiseFound;
use super::input::{VolumeInput, complex_voxels, decoded_part};
use crate::volume::{
    Content, Demodulated, Rotations, SeriesLayout, SeriesNoise, VolumeDenoiser, VolumeGroup, Voxels, groups,
};

/// A group's volumes as they were read.
#[derive(Default)]
struct Stored {
    originals: Vec<Vec<u8>>,
    /// The volumes; for complex data their real parts, and then their imaginary ones.
    parts: [Vec<Vec<f32>>; 2],
    rotations: Vec<Rotations>,
}

impl VolumeInput<'_> {
    /// The noise of the series, which its first group decides.
    pub(super) fn estimate_series(&mut self, denoiser: &VolumeDenoiser) -> Result<NoiseFound> {
        let first = self.groups().next().unwrap_or_default();
        let Stored { parts: [volumes, _], .. } = self.read_group(first)?;
        let content = self.checked_content(denoiser, &volumes[0])?;
        Ok(NoiseFound::of(
            &self.measure(denoiser, &VolumeGroup::new(self.series_layout(), volumes), content).typical,
        ))
    }

    /// Filters the groups that hold the `wanted` volumes, and hands `sink` those.
    pub(super) fn denoise_series(
        &mut self,
        denoiser: &VolumeDenoiser,
        wanted: Range<u64>,
        sink: &mut dyn VoxelSink,
    ) -> Result<Vec<Outcome>> {
        let (mut noise, mut outcomes) = (None, Vec::new());
        for range in self.groups().take_while(|range| range.start < wanted.end) {
            let is_wanted = range.end > wanted.start;
            if !is_wanted && noise.is_some() {
                range.into_iter().try_for_each(|_| self.advance())?;
                continue;
            }
            let Stored { originals, parts: [real, imaginary], rotations } = self.read_group(range.clone())?;
            let content = if noise.is_none() {
                self.checked_content(denoiser, &real[0])?
            } else {
                Content::Measurements
            };
            let (layout, slices) = (self.series_layout(), self.layout.shape[2]);
            let group = VolumeGroup::new(layout, real);
            let noise = noise.get_or_insert_with(|| self.measure(denoiser, &group, content));
            if !is_wanted {
                continue;
            }
            let imaginary = (!imaginary.is_empty())
                .then(|| {
                    VolumeGroup::new(layout, imaginary)
                        .filter(&denoiser.filter, noise, &mut |_| sink.advance(0))
                })
                .transpose()?;
            let real =
                group.filter(&denoiser.filter, noise, &mut |volumes| sink.advance(volumes * slices))?;

            for index in (0..originals.len()).filter(|&index| wanted.contains(&(range.start + index as u64)))
            {
                let run = VoxelRun {
                    start: 0,
                    original: &originals[index],
                    parts: &[&real.volumes[index]],
                    sigmas: &noise.sigmas,
                };
                match &imaginary {
                    None => sink.write(&run)?,
                    Some(imaginary) => hand_on_complex(
                        &run,
                        &imaginary.volumes[index],
                        &rotations[index],
                        self.layout.encoding,
                        sink,
                    )?,
                }
                let (noise, theta) = (NoiseFound::of(&noise.typical), real.theta.clone());
                outcomes.push(Outcome { noise, theta, sure_gain_db: None, back_off: real.back_off });
            }
        }
        Ok(outcomes)
    }

    fn groups(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let layout = self.layout;
        let held = if self.is_complex() {
            2 * VolumeGroup::VOXEL_BYTES + Rotations::VOXEL_BYTES
        } else {
            VolumeGroup::VOXEL_BYTES
        };
        groups(layout.volumes, layout.voxels() as u64 * (held + layout.encoding.voxel_bytes() as u64))
    }

    fn read_group(&mut self, range: Range<u64>) -> Result<Stored> {
        let mut stored = Stored::default();
        for _ in range {
            self.advance()?;
            let (original, layout) = (std::mem::take(&mut self.voxels), &self.layout);
            if let Some(voxels) = complex_voxels(layout, &original, self.companions.phase.as_deref()) {
                let Demodulated { parts, rotations } =
                    Demodulated::new(layout.shape, &voxels, self.series_layout().mask);
                stored.parts.iter_mut().zip(parts).for_each(|(volumes, part)| volumes.push(part));
                stored.rotations.push(rotations);
            } else {
                stored.parts[0].push(decoded_part(layout, &original, 0));
            }
            stored.originals.push(original);
        }
        Ok(stored)
    }

    fn series_layout(&self) -> SeriesLayout<'_> {
        SeriesLayout {
            shape: self.layout.shape,
            spacing: self.layout.spacing,
            mask: self.companions.mask.as_deref(),
        }
    }

    fn checked_content(&self, denoiser: &VolumeDenoiser, first: &dyn Voxels) -> Result<Content> {
        self.check_content(denoiser, &self.series_layout().scan(first))
    }

    fn measure(&self, denoiser: &VolumeDenoiser, group: &VolumeGroup, content: Content) -> SeriesNoise {
        let sigma = if content == Content::Measurements { denoiser.filter.sigma() } else { Some(0.0) };
        SeriesNoise::measure(group, self.floor, sigma, self.companions.sigmas.clone())
    }
}
