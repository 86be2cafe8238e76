//! An image, read volume by volume with the noise of each. `series.rs` reads it group by group.

use std::ops::Range;
use std::sync::OnceLock;

use anyhow::{Result, bail};
use num_complex::Complex32;

use super::companions::Companions;
use super::current::{CurrentVolume, Outcome, VoxelSink};
use super::found::NoiseFound;
use super::source::{ImageLayout, ImageSource, ReadVolume};
use crate::formats::StoredPart;
use crate::noise::volume::{FloorChoice, VolumeNoise};
use crate::volume::{Content, Demodulated, Scan, VolumeDenoiser, Voxels};

pub(crate) struct VolumeInput<'a> {
    name: String,
    pub(super) layout: ImageLayout,
    read: ReadVolume<'a>,
    pub(super) companions: Companions<'a>,
    pub(super) floor: FloorChoice,
    each_volume: bool,
    phase_option: Option<&'static str>,
    /// Why a volume was left as it is.
    objection: OnceLock<&'static str>,
    /// The volume that was read last, as it is stored.
    pub(super) voxels: Vec<u8>,
}

impl<'a> VolumeInput<'a> {
    pub fn new(source: ImageSource<'a>) -> Self {
        let ImageSource { name, layout, read, companions, floor, each_volume, phase_option } = source;
        Self {
            name,
            layout,
            read,
            each_volume: each_volume || companions.has_several_maps(),
            companions,
            floor,
            phase_option,
            objection: OnceLock::new(),
            voxels: Vec::new(),
        }
    }

    /// Sentences for the user, on the volumes that were read.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let left =
            self.objection.get().map(|objection| format!("{} is left as it is: {objection}", self.name));
        self.companions.warning().into_iter().chain(left)
    }

    /// Whether the voxels have a phase, in the image or beside it.
    pub(super) fn is_complex(&self) -> bool {
        self.layout.encoding.parts() > 1 || self.companions.has_phase()
    }

    /// Whether the volumes are filtered together.
    pub fn is_series(&self, denoiser: &VolumeDenoiser) -> bool {
        self.layout.volumes > 1 && !self.each_volume && denoiser.filter.filters_series()
    }

    /// The noise of every volume.
    pub fn estimate(&mut self, denoiser: &VolumeDenoiser) -> Result<Vec<NoiseFound>> {
        let volumes = self.layout.volumes;
        denoiser.install(|| {
            if self.is_series(denoiser) {
                return self.estimate_series(denoiser);
            }
            (0..volumes)
                .map(|_| self.with_next_volume(denoiser, |volume| Ok(NoiseFound::of(volume.noise))))
                .collect()
        })
    }

    /// Hands `sink` the `wanted` volumes, as a run over the whole image gives them.
    pub fn denoise(
        &mut self,
        denoiser: &VolumeDenoiser,
        wanted: Range<u64>,
        sink: &mut dyn VoxelSink,
    ) -> Result<Vec<Outcome>> {
        denoiser.install(|| {
            if self.is_series(denoiser) {
                return self.denoise_series(denoiser, wanted, sink);
            }
            for _ in 0..wanted.start {
                if self.floor == FloorChoice::Detected {
                    self.with_next_volume(denoiser, |_| Ok(()))?
                } else {
                    self.advance()?
                }
            }
            wanted.map(|_| self.with_next_volume(denoiser, |volume| volume.denoise(sink))).collect()
        })
    }

    pub(super) fn advance(&mut self) -> Result<()> {
        (self.read)(&mut self.voxels)?;
        self.companions.advance(self.layout.shape)
    }

    /// Refuses phase, and takes note of labels.
    pub(super) fn check_content(&self, denoiser: &VolumeDenoiser, scan: &Scan) -> Result<Content> {
        let content = if self.is_complex() { Content::Measurements } else { denoiser.filter.content(scan) };
        match (content.objection(), self.phase_option.filter(|_| content == Content::Phase)) {
            (Some(objection), Some(option)) => {
                bail!("cannot denoise {}: {objection}; give it to {option} beside its magnitude", self.name)
            }
            (Some(objection), None) => _ = self.objection.set(objection),
            (None, _) => {}
        }
        Ok(content)
    }

    /// Reads the next volume, finds its noise, and runs `work` on it.
    fn with_next_volume<T>(
        &mut self,
        denoiser: &VolumeDenoiser,
        work: impl FnOnce(&CurrentVolume) -> Result<T>,
    ) -> Result<T> {
        self.advance()?;
        let (layout, voxels, mask) = (&self.layout, &self.voxels[..], self.companions.mask.as_deref());
        let stored = StoredPart { encoding: layout.encoding, voxels, part: 0 };
        let complex = complex_voxels(layout, voxels, self.companions.phase.as_deref());
        let demodulated = complex.map(|voxels| Demodulated::new(layout.shape, &voxels, mask));
        let parts: Vec<&dyn Voxels> = match &demodulated {
            Some(Demodulated { parts: [real, imaginary], .. }) => vec![real, imaginary],
            None => vec![&stored],
        };
        let scans: Vec<_> =
            parts.iter().map(|&part| Scan::new(part, layout.shape, layout.spacing, mask)).collect();

        let noise = match (self.check_content(denoiser, &scans[0])?, &self.companions.sigmas) {
            (Content::Measurements, None) => denoiser.filter.noise(&scans[0], self.floor),
            (Content::Measurements, Some(sigmas)) => {
                scans[0].with_sigmas(denoiser.filter.noise(&scans[0], self.floor), sigmas.clone())
            }
            _ => VolumeNoise::white(0.0),
        };
        if noise.is_measured {
            self.floor = FloorChoice::Stated(noise.floor);
        }
        let rotations = demodulated.as_ref().map(|demodulated| &demodulated.rotations);
        work(&CurrentVolume {
            denoiser,
            encoding: layout.encoding,
            voxels,
            scans: &scans,
            rotations,
            noise: &noise,
        })
    }
}

/// One part of every voxel of a stored volume.
pub(super) fn decoded_part(layout: &ImageLayout, voxels: &[u8], part: usize) -> Vec<f32> {
    let mut values = vec![0.0; layout.voxels()];
    StoredPart { encoding: layout.encoding, voxels, part }.read(0, &mut values);
    values
}

/// The voxels of a complex image, or of a magnitude with its `phase`; `None` for any other.
pub(super) fn complex_voxels(
    layout: &ImageLayout,
    voxels: &[u8],
    phase: Option<&[f32]>,
) -> Option<Vec<Complex32>> {
    let part = |part: usize| decoded_part(layout, voxels, part).into_iter();
    match phase {
        Some(phase) => {
            Some(part(0).zip(phase).map(|(length, &angle)| Complex32::from_polar(length, angle)).collect())
        }
        None => (layout.encoding.parts() > 1)
            .then(|| part(0).zip(part(1)).map(|(re, im)| Complex32::new(re, im)).collect()),
    }
}
