//! A series' way through the filter, group by group.

use std::ops::Range;

use anyhow::Result;

use super::current::{Outcome, VoxelRun, VoxelSink, hand_on_complex};
use super::found::NoiseFound;
use super::input::{VolumeInput, complex_voxels, decoded_part};
use crate::volume::{
    Content, Demodulated, Rotations, SeriesLayout, SeriesNoise, SeriesState, VolumeDenoiser, VolumeGroup,
    groups,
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
    /// The noise of each volume. The first group decides all but their levels.
    pub(super) fn estimate_series(&mut self, denoiser: &VolumeDenoiser) -> Result<Vec<NoiseFound>> {
        let (mut noise, mut found) = (None, Vec::new());
        for range in self.groups() {
            let Stored { parts: [volumes, _], .. } = self.read_group(range)?;
            let (group, noise) = self.measured_group(denoiser, volumes, &mut noise)?;
            found.extend(group.levels(noise).into_iter().map(|level| NoiseFound::in_series(noise, level)));
        }
        Ok(found)
    }

    /// Filters the groups that hold the `wanted` volumes, and hands `sink` those.
    pub(super) fn denoise_series(
        &mut self,
        denoiser: &VolumeDenoiser,
        wanted: Range<u64>,
        sink: &mut dyn VoxelSink,
    ) -> Result<Vec<Outcome>> {
        let (mut noise, mut outcomes) = (None, Vec::new());
        let [mut real_state, mut imaginary_state] = <[SeriesState; 2]>::default();
        for range in self.groups().take_while(|range| range.start < wanted.end) {
            // The later groups need the first one's noise and baseline.
            if range.end <= wanted.start && noise.is_some() {
                range.into_iter().try_for_each(|_| self.advance())?;
                continue;
            }
            let Stored { originals, parts: [real, imaginary], rotations } = self.read_group(range.clone())?;
            let (group, noise) = self.measured_group(denoiser, real, &mut noise)?;
            let (filter, slices) = (&denoiser.filter, self.layout.shape[2]);
            let imaginary = (!imaginary.is_empty())
                .then(|| {
                    let group = VolumeGroup::new(self.series_layout(), imaginary);
                    group.filter(filter, noise, &mut imaginary_state, &mut |_| sink.advance(0))
                })
                .transpose()?;
            let real = group
                .filter(filter, noise, &mut real_state, &mut |volumes| sink.advance(volumes * slices))?;
            sink.count_ranks(&real.ranks);

            for index in (0..originals.len()).filter(|&index| wanted.contains(&(range.start + index as u64)))
            {
                let level = real.levels[index];
                let sigmas = if sink.wants_sigmas() { &noise.sigmas[..] } else { &[] };
                let run = VoxelRun {
                    start: 0,
                    original: &originals[index],
                    parts: &[&real.volumes[index]],
                    sigmas: &sigmas.iter().map(|sigma| sigma * level).collect::<Vec<_>>(),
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
                let (found, theta) = (NoiseFound::in_series(noise, level), real_state.theta.clone());
                outcomes.push(Outcome { noise: found, theta, sure_gain_db: None, back_off: noise.back_off });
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
        let voxel_bytes = held + VolumeGroup::WORKING_BYTES + layout.encoding.voxel_bytes() as u64;
        groups(layout.volumes, layout.voxels() as u64 * voxel_bytes)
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

    /// The group of these `volumes`, and the series' `noise`, which is measured if this is the first.
    fn measured_group<'n>(
        &self,
        denoiser: &VolumeDenoiser,
        volumes: Vec<Vec<f32>>,
        noise: &'n mut Option<SeriesNoise>,
    ) -> Result<(VolumeGroup<'_>, &'n SeriesNoise)> {
        let group = VolumeGroup::new(self.series_layout(), volumes);
        let is_left =
            noise.is_none() && self.check_content(denoiser, &group.first())? != Content::Measurements;
        let sigma = if is_left { Some(0.0) } else { denoiser.filter.sigma() };
        let noise = noise.get_or_insert_with(|| {
            SeriesNoise::measure(&group, self.floor, sigma, self.companions.sigmas.clone())
        });
        Ok((group, noise))
    }
}
