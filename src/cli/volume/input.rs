//! An image, read volume by volume with the noise of each.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use num_complex::Complex32;

use super::companions::Companions;
use super::current::Current;
use crate::VolumeDenoiser;
use crate::cli::args::{NoiseArg, VolumeArgs};
use crate::media::messages::{WrongCall, warn};
use crate::media::read_failure;
use crate::noise::volume::{Floor, FloorChoice, VolumeNoise};
use crate::volume::nifti::{Header, Reader, StoredPart};
use crate::volume::{Content, Demodulated, Scan, Voxels};

pub(super) struct Input {
    reader: Reader,
    path: PathBuf,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
    companions: Companions,
    /// The first volume with noise decides this for the whole file.
    floor: FloorChoice,
    has_warned_of_labels: bool,
    voxels: Vec<u8>,
}

impl Input {
    pub fn open(path: &Path, args: &VolumeArgs, sigma_map: Option<&Path>) -> Result<Self> {
        let reader = Reader::open(path)?;
        reader.header.check_intent().with_context(|| read_failure(path))?;
        let floor = floor_choice(path, args, reader.header.encoding.parts() > 1)?;
        let mut files = reader.name.paths().cloned().collect();
        let companions = Companions::open(args, sigma_map, &reader.header, &mut files)?;
        Ok(Self {
            reader,
            path: path.into(),
            files,
            companions,
            floor,
            has_warned_of_labels: false,
            voxels: Vec::new(),
        })
    }

    pub fn header(&self) -> &Header {
        &self.reader.header
    }

    /// Passes over the next volume, but lets it decide the noise model as it would in a whole run.
    pub fn skip_volume(&mut self, denoiser: &VolumeDenoiser) -> Result<()> {
        if self.floor == FloorChoice::Detected {
            self.with_next_volume(denoiser, |_| Ok(()))
        } else {
            self.advance()
        }
    }

    fn advance(&mut self) -> Result<()> {
        self.reader.read_volume(&mut self.voxels)?;
        self.companions.advance()
    }

    /// Reads the next volume, finds its noise, and runs `work` on the denoiser's threads.
    pub fn with_next_volume<T: Send>(
        &mut self,
        denoiser: &VolumeDenoiser,
        work: impl FnOnce(&Current) -> Result<T> + Send,
    ) -> Result<T> {
        self.advance()?;
        let Self {
            reader: Reader { header, .. }, path, companions, floor, has_warned_of_labels, voxels, ..
        } = self;
        let (header, mask) = (&*header, companions.mask.as_deref());
        denoiser.install(|| {
            let stored = StoredPart { encoding: header.encoding, voxels, part: 0 };
            let complex = complex_voxels(header, voxels, companions.phase.as_deref());
            let demodulated = complex.map(|voxels| Demodulated::new(header.shape, &voxels, mask));
            let parts: Vec<&dyn Voxels> = match &demodulated {
                Some(Demodulated { parts: [real, imaginary], .. }) => vec![real, imaginary],
                None => vec![&stored],
            };
            let scans: Vec<_> =
                parts.iter().map(|&part| Scan::new(part, header.shape, header.spacing(), mask)).collect();

            let content =
                if demodulated.is_some() { Content::Measurements } else { denoiser.content(&scans[0]) };
            let noise = match content.objection() {
                None => denoiser.noise(&scans[0], *floor),
                Some(objection) if content == Content::Phase => bail!(
                    "cannot denoise {}: {objection}; give it to --phase beside its magnitude",
                    path.display()
                ),
                Some(objection) => {
                    if !std::mem::replace(has_warned_of_labels, true) {
                        warn(format_args!("{} is left as it is: {objection}", path.display()));
                    }
                    VolumeNoise::white(0.0)
                }
            };
            if noise.is_measured {
                *floor = FloorChoice::Stated(noise.floor);
            }
            let noise = match &companions.sigmas {
                Some(sigmas) if content == Content::Measurements => {
                    scans[0].with_sigmas(noise, sigmas.clone())
                }
                _ => noise,
            };
            work(&Current {
                denoiser,
                encoding: header.encoding,
                voxels,
                scans: &scans,
                demodulated: demodulated.as_ref(),
                noise: &noise,
            })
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
    ensure!(holds, WrongCall(otherwise));
    Ok(())
}

/// The voxels of a complex image, or of a magnitude with its `phase`; `None` for any other.
fn complex_voxels(header: &Header, voxels: &[u8], phase: Option<&[f32]>) -> Option<Vec<Complex32>> {
    let part = |part: usize| {
        let mut values = vec![0.0; header.voxels()];
        StoredPart { encoding: header.encoding, voxels, part }.read(0, &mut values);
        values.into_iter()
    };
    match phase {
        Some(phase) => {
            Some(part(0).zip(phase).map(|(length, &angle)| Complex32::from_polar(length, angle)).collect())
        }
        None => (header.encoding.parts() > 1)
            .then(|| part(0).zip(part(1)).map(|(re, im)| Complex32::new(re, im)).collect()),
    }
}
