//! A series' way through the filter, group by group.

use std::ops::Range;

use super::input::VolumeInput;
use super::report::{ImageNoise, Outcome};
use super::single::hand_on_complex;
use super::sink::{Results, VoxelRun};
use crate::error::Error;
use crate::volume::complex::{Demodulated, Rotations};
use crate::volume::content::Content;
use crate::volume::series::{SeriesLayout, SeriesNoise, SeriesState, VolumeGroup, groups};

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
    pub(super) fn estimate_series(&mut self) -> Result<Vec<ImageNoise>, Error> {
        let (mut noise, mut found) = (None, Vec::new());
        for range in self.groups() {
            let Stored { parts: [volumes, _], .. } = self.read_group(range)?;
            let (group, noise) = self.measured_group(volumes, &mut noise)?;
            found.extend(group.levels(noise).into_iter().map(|level| ImageNoise::in_series(noise, level)));
        }
        Ok(found)
    }

    /// Filters the groups that hold the `wanted` volumes, and hands on those.
    pub(super) fn denoise_series(
        &mut self,
        wanted: Range<u64>,
        results: &mut Results,
    ) -> Result<Vec<Outcome>, Error> {
        let (mut noise, mut outcomes) = (None, Vec::new());
        let [mut real_state, mut imaginary_state] = <[SeriesState; 2]>::default();
        for range in self.groups().take_while(|range| range.start < wanted.end) {
            // The later groups need the first one's noise and baseline.
            if range.end <= wanted.start && noise.is_some() {
                range.into_iter().try_for_each(|_| self.advance())?;
                continue;
            }
            let Stored { originals, parts: [real, imaginary], rotations } = self.read_group(range.clone())?;
            let (group, noise) = self.measured_group(real, &mut noise)?;
            let (filter, slices) = (self.filter, self.image.stored.shape[2]);
            let imaginary = (!imaginary.is_empty())
                .then(|| {
                    let group = VolumeGroup::new(self.series_layout(), imaginary);
                    group.filter(filter, noise, &mut imaginary_state, &mut |_| results.advance(0))
                })
                .transpose()?;
            let real = group
                .filter(filter, noise, &mut real_state, &mut |volumes| results.advance(volumes * slices))?;
            results.sink.count_ranks(&real.ranks);

            for index in (0..originals.len()).filter(|&index| wanted.contains(&(range.start + index as u64)))
            {
                let level = real.levels[index];
                let sigmas = if results.sink.wants_sigmas() { &noise.sigmas[..] } else { &[] };
                let run = VoxelRun {
                    start: 0,
                    original: &originals[index],
                    parts: &[&real.volumes[index]],
                    sigmas: &sigmas.iter().map(|sigma| sigma * level).collect::<Vec<_>>(),
                };
                match &imaginary {
                    None => results.sink.write(&run)?,
                    Some(imaginary) => hand_on_complex(
                        &run,
                        &imaginary.volumes[index],
                        &rotations[index],
                        self.image.stored.encoding,
                        results.sink,
                    )?,
                }
                let (found, theta) = (ImageNoise::in_series(noise, level), real_state.theta.clone());
                outcomes.push(Outcome { noise: found, theta, sure_gain_db: None, back_off: noise.back_off });
            }
        }
        Ok(outcomes)
    }

    fn groups(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let layout = self.image.stored;
        let held = if self.is_complex() {
            2 * VolumeGroup::VOXEL_BYTES + Rotations::VOXEL_BYTES
        } else {
            VolumeGroup::VOXEL_BYTES
        };
        let voxel_bytes = held + VolumeGroup::WORKING_BYTES + layout.encoding.voxel_bytes() as u64;
        groups(layout.volumes, layout.voxels() as u64 * voxel_bytes)
    }

    fn read_group(&mut self, range: Range<u64>) -> Result<Stored, Error> {
        let mut stored = Stored::default();
        for _ in range {
            self.advance()?;
            if let Some(Demodulated { parts, rotations }) = self.demodulated() {
                stored.parts.iter_mut().zip(parts).for_each(|(volumes, part)| volumes.push(part));
                stored.rotations.push(rotations);
            } else {
                stored.parts[0].push(self.image.stored.decoded(&self.voxels, 0, |value| value));
            }
            stored.originals.push(std::mem::take(&mut self.voxels));
        }
        Ok(stored)
    }

    fn series_layout(&self) -> SeriesLayout<'_> {
        SeriesLayout {
            shape: self.image.stored.shape,
            spacing: self.image.spacing,
            mask: self.companions.mask.as_deref(),
        }
    }

    /// The group of these `volumes`, and the series' `noise`, which is measured if this is the first.
    fn measured_group<'n>(
        &self,
        volumes: Vec<Vec<f32>>,
        noise: &'n mut Option<SeriesNoise>,
    ) -> Result<(VolumeGroup<'_>, &'n SeriesNoise), Error> {
        let group = VolumeGroup::new(self.series_layout(), volumes);
        let is_left = noise.is_none() && self.check_content(&group.first())? != Content::Measurements;
        let sigma = if is_left { Some(0.0) } else { self.filter.sigma() };
        let noise = noise.get_or_insert_with(|| {
            SeriesNoise::measure(&group, self.floor, sigma, self.companions.sigmas.clone())
        });
        Ok((group, noise))
    }
}
