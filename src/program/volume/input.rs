//! An image, read volume by volume with the noise of each. `series.rs` reads it group by group.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Once;

use anyhow::{Context, Result, bail, ensure};
use log::warn;
use num_complex::Complex32;

use super::companions::Companions;
use super::current::{CurrentVolume, Outcome, VoxelSink};
use super::found::NoiseFound;
use crate::formats::{NiftiHeader, NiftiReader, StoredPart, UsageError, read_failure};
use crate::noise::volume::{Floor, FloorChoice, VolumeNoise};
use crate::program::args::{NoiseArg, VolumeArgs};
use crate::volume::{Content, Demodulated, Scan, VolumeDenoiser, Voxels};

pub(super) struct VolumeInput {
    reader: NiftiReader,
    path: PathBuf,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
    pub companions: Companions,
    /// The first volume with noise decides this for the whole file.
    pub floor: FloorChoice,
    each_volume: bool,
    labels_warning: Once,
    /// The volume that was read last, as the file stores it.
    pub voxels: Vec<u8>,
}

impl VolumeInput {
    pub fn open(path: &Path, args: &VolumeArgs, sigma_map: Option<&Path>) -> Result<Self> {
        let reader = NiftiReader::open(path)?;
        reader.header.check_intent().with_context(|| read_failure(path))?;
        let floor = floor_choice(path, args, reader.header.encoding.parts() > 1)?;
        let mut files = reader.name.paths().cloned().collect();
        let companions = Companions::open(args, sigma_map, &reader.header, &mut files)?;
        let each_volume = args.each_volume || companions.has_several_maps();
        Ok(Self {
            reader,
            path: path.into(),
            files,
            companions,
            floor,
            each_volume,
            labels_warning: Once::new(),
            voxels: Vec::new(),
        })
    }

    pub fn header(&self) -> &NiftiHeader {
        &self.reader.header
    }

    /// Whether the voxels have a phase, in the file or beside it.
    pub fn is_complex(&self) -> bool {
        self.header().encoding.parts() > 1 || self.companions.has_phase()
    }

    /// Whether the volumes are filtered together.
    pub fn is_series(&self, denoiser: &VolumeDenoiser) -> bool {
        self.header().volumes > 1 && !self.each_volume && denoiser.filter.filters_series()
    }

    /// The noise of every volume.
    pub fn estimate(&mut self, denoiser: &VolumeDenoiser) -> Result<Vec<NoiseFound>> {
        let volumes = self.header().volumes;
        denoiser.install(|| {
            if !self.is_series(denoiser) {
                return (0..volumes)
                    .map(|_| self.with_next_volume(denoiser, |volume| Ok(NoiseFound::of(volume.noise))))
                    .collect();
            }
            let found = self.estimate_series(denoiser)?;
            // The rest is read to find out whether the file is whole.
            (self.reader.volumes_read()..volumes).try_for_each(|_| self.advance())?;
            Ok(vec![found; volumes as usize])
        })
    }

    /// Hands `sink` the `wanted` volumes, as a run over the whole file gives them.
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

    pub fn advance(&mut self) -> Result<()> {
        self.reader.read_volume(&mut self.voxels)?;
        self.companions.advance()
    }

    /// Refuses phase, and warns of labels.
    pub fn check_content(&self, denoiser: &VolumeDenoiser, scan: &Scan) -> Result<Content> {
        let (content, name) = (
            if self.is_complex() { Content::Measurements } else { denoiser.filter.content(scan) },
            self.path.display(),
        );
        match content.objection() {
            Some(objection) if content == Content::Phase => {
                bail!("cannot denoise {name}: {objection}; give it to --phase beside its magnitude")
            }
            Some(objection) => {
                self.labels_warning.call_once(|| warn!("{name} is left as it is: {objection}"))
            }
            None => {}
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
        let (header, voxels, mask) = (&self.reader.header, &self.voxels[..], self.companions.mask.as_deref());
        let stored = StoredPart { encoding: header.encoding, voxels, part: 0 };
        let complex = complex_voxels(header, voxels, self.companions.phase.as_deref());
        let demodulated = complex.map(|voxels| Demodulated::new(header.shape, &voxels, mask));
        let parts: Vec<&dyn Voxels> = match &demodulated {
            Some(Demodulated { parts: [real, imaginary], .. }) => vec![real, imaginary],
            None => vec![&stored],
        };
        let scans: Vec<_> =
            parts.iter().map(|&part| Scan::new(part, header.shape, header.spacing(), mask)).collect();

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
            encoding: header.encoding,
            voxels,
            scans: &scans,
            rotations,
            noise: &noise,
        })
    }
}

fn floor_choice(path: &Path, args: &VolumeArgs, is_complex: bool) -> Result<FloorChoice> {
    let floor =
        args.coils.map(Floor::of_coils).or((args.noise == Some(NoiseArg::Rician)).then_some(Floor::RICIAN));
    let option = if args.coils.is_some() { "--coils" } else { "--noise rician" };
    let refuse = |reason: String| ensure_that(floor.is_none(), format!("{option} is for magnitudes{reason}"));
    if is_complex {
        ensure_that(
            args.phase.is_none(),
            format!("--phase is for magnitudes, and {} is complex", path.display()),
        )?;
        refuse(format!(", and {} is complex", path.display()))?;
    } else if args.phase.is_some() {
        refuse(" without --phase: with it there is no noise floor".into())?;
    } else if args.noise == Some(NoiseArg::Gaussian) {
        refuse(", whose noise is not Gaussian".into())?;
    } else if floor.is_none() {
        return Ok(FloorChoice::Detected);
    }
    Ok(FloorChoice::Stated(floor))
}

fn ensure_that(holds: bool, otherwise: String) -> Result<()> {
    ensure!(holds, UsageError(otherwise));
    Ok(())
}

/// One part of every voxel of a stored volume.
pub(super) fn decoded_part(header: &NiftiHeader, voxels: &[u8], part: usize) -> Vec<f32> {
    let mut values = vec![0.0; header.voxels()];
    StoredPart { encoding: header.encoding, voxels, part }.read(0, &mut values);
    values
}

/// The voxels of a complex image, or of a magnitude with its `phase`; `None` for any other.
pub(super) fn complex_voxels(
    header: &NiftiHeader,
    voxels: &[u8],
    phase: Option<&[f32]>,
) -> Option<Vec<Complex32>> {
    let part = |part: usize| decoded_part(header, voxels, part).into_iter();
    match phase {
        Some(phase) => {
            Some(part(0).zip(phase).map(|(length, &angle)| Complex32::from_polar(length, angle)).collect())
        }
        None => (header.encoding.parts() > 1)
            .then(|| part(0).zip(part(1)).map(|(re, im)| Complex32::new(re, im)).collect()),
    }
}
