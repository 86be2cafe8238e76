//! An image, read volume by volume with the noise of each. `series.rs` reads it group by group.

use std::ops::Range;
use std::sync::OnceLock;

use num_complex::Complex32;

use super::companions::Companions;
use super::encoding::StoredPart;
use super::image::Image;
use super::report::{ImageNoise, Outcome};
use super::single::SingleVolume;
use super::sink::{Results, go_on};
use crate::error::Error;
use crate::noise::volume::{FloorChoice, VolumeNoise};
use crate::volume::complex::Demodulated;
use crate::volume::content::Content;
use crate::volume::scan::{Scan, Voxels};
use crate::volume::scan_filter::ScanFilter;

pub(super) struct VolumeInput<'a> {
    pub image: Image<'a>,
    pub filter: &'a ScanFilter,
    pub companions: Companions,
    /// The first volume with noise decides this for the whole image.
    pub floor: FloorChoice,
    /// Why a volume was left as it is.
    objection: OnceLock<&'static str>,
    volumes_read: u64,
    /// The volume that was read last, as it is stored.
    pub voxels: Vec<u8>,
}

impl<'a> VolumeInput<'a> {
    pub fn new(&image: &Image<'a>, filter: &'a ScanFilter) -> Result<Self, Error> {
        let (companions, objection, volumes_read, voxels) = Default::default();
        Ok(Self { image, filter, companions, floor: image.floor()?, objection, volumes_read, voxels })
    }

    /// Sentences for the user, on the volumes that were read.
    pub fn warnings(&self) -> Vec<String> {
        let is_empty = self.companions.mask.as_ref().is_some_and(|mask| !mask.contains(&true));
        let empty = self.image.mask.filter(|_| is_empty);
        let empty = empty.map(|mask| format!("{} is zero everywhere, so no voxel counts", mask.name));
        let left =
            self.objection.get().map(|why| format!("{} is left as it is: {why}", self.image.stored.name));
        empty.into_iter().chain(left).collect()
    }

    /// Whether the voxels have a phase, in the image or beside it.
    pub fn is_complex(&self) -> bool {
        self.image.stored.encoding.parts() > 1 || self.image.phase.is_some()
    }

    fn is_series(&self) -> bool {
        self.image.is_series() && self.filter.filters_series()
    }

    /// The noise of every volume.
    pub fn estimate(&mut self) -> Result<Vec<ImageNoise>, Error> {
        if self.is_series() {
            return self.estimate_series();
        }
        let volumes = 0..self.image.stored.volumes;
        volumes.map(|_| self.with_next_volume(|volume| Ok(ImageNoise::of(volume.noise, 1.0)))).collect()
    }

    pub fn denoise(&mut self, wanted: Range<u64>, results: &mut Results) -> Result<Vec<Outcome>, Error> {
        if self.is_series() {
            return self.denoise_series(wanted, results);
        }
        for _ in 0..wanted.start {
            if self.floor == FloorChoice::Detected {
                self.with_next_volume(|_| Ok(()))?
            } else {
                self.advance()?
            }
        }
        wanted.map(|_| self.with_next_volume(|volume| volume.denoise(results))).collect()
    }

    pub fn advance(&mut self) -> Result<(), Error> {
        go_on(self.image.interruption)?;
        self.companions.advance(&self.image, self.volumes_read)?;
        self.image.stored.read(self.volumes_read, &mut self.voxels)?;
        self.volumes_read += 1;
        Ok(())
    }

    /// Refuses phase, and takes note of labels.
    pub fn check_content(&self, scan: &Scan) -> Result<Content, Error> {
        let content = if self.is_complex() { Content::Measurements } else { self.filter.content(scan) };
        match content.objection() {
            Some(why) if content == Content::Phase && self.image.refuses_phase => {
                let remedy = "give it to the phase argument beside its magnitude";
                return Err(Error::Content(format!(
                    "cannot denoise {}: {why}; {remedy}",
                    self.image.stored.name
                )));
            }
            Some(why) => _ = self.objection.set(why),
            None => {}
        }
        Ok(content)
    }

    /// The last volume without its smooth phase, if it is complex or a magnitude with its phase.
    pub fn demodulated(&self) -> Option<Demodulated> {
        let stored = &self.image.stored;
        let part = |part: usize| stored.decoded(&self.voxels, part, |value| value).into_iter();
        let voxels: Vec<_> = match &self.companions.phase {
            Some(phase) => {
                part(0).zip(phase).map(|(length, &angle)| Complex32::from_polar(length, angle)).collect()
            }
            None if self.is_complex() => {
                part(0).zip(part(1)).map(|(re, im)| Complex32::new(re, im)).collect()
            }
            None => return None,
        };
        Some(Demodulated::new(stored.shape, &voxels, self.companions.mask.as_deref()))
    }

    /// Reads the next volume, finds its noise, and runs `work` on it.
    fn with_next_volume<T>(
        &mut self,
        work: impl FnOnce(&SingleVolume) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.advance()?;
        let (Image { stored, spacing, .. }, filter) = (self.image, self.filter);
        let (encoding, voxels, mask) = (stored.encoding, &self.voxels[..], self.companions.mask.as_deref());
        let (real, demodulated) = (StoredPart { encoding, voxels, part: 0 }, self.demodulated());
        let parts: Vec<&dyn Voxels> = match &demodulated {
            Some(Demodulated { parts: [real, imaginary], .. }) => vec![real, imaginary],
            None => vec![&real],
        };
        let scans: Vec<_> = parts.iter().map(|&part| Scan::new(part, stored.shape, spacing, mask)).collect();

        let noise = match (self.check_content(&scans[0])?, &self.companions.sigmas) {
            (Content::Measurements, None) => filter.noise(&scans[0], self.floor),
            (Content::Measurements, Some(sigmas)) => {
                scans[0].with_sigmas(filter.noise(&scans[0], self.floor), sigmas.clone())
            }
            _ => VolumeNoise::white(0.0),
        };
        if noise.is_measured {
            self.floor = FloorChoice::Stated(noise.floor);
        }
        let rotations = demodulated.as_ref().map(|demodulated| &demodulated.rotations);
        work(&SingleVolume { filter, encoding, voxels, scans: &scans, rotations, noise: &noise })
    }
}
