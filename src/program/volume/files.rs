//! Opens an image, and the files of `--mask`, `--sigma-map` and `--phase`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::formats::{CompanionFile, NiftiHeader, NiftiReader, UsageError, read_failure};
use crate::image::{Companion, Companions, ImageLayout, ImageSource, VolumeInput};
use crate::noise::volume::{Floor, FloorChoice};
use crate::program::args::{NoiseArg, VolumeArgs};

pub(super) struct VolumeFiles {
    pub input: VolumeInput<'static>,
    pub header: NiftiHeader,
    /// Every file that is read.
    pub paths: Vec<PathBuf>,
}

impl VolumeFiles {
    pub fn open(path: &Path, args: &VolumeArgs, sigma_map: Option<&Path>) -> Result<Self> {
        let mut reader = NiftiReader::open(path)?;
        let header = reader.header.clone();
        header.check_intent().with_context(|| read_failure(path))?;
        let floor = floor_choice(path, args, header.encoding.parts() > 1)?;
        let NiftiHeader { shape, volumes, encoding, .. } = header;

        let mut paths: Vec<_> = reader.name.paths().cloned().collect();
        let mut open = |role: &str, path: Option<&Path>, volumes: &[u64]| {
            let Some(path) = path else { return Ok(None) };
            let reader = NiftiReader::open(path)?;
            paths.extend(reader.name.paths().cloned());
            CompanionFile::new(role, reader, &header, volumes).map(Some)
        };
        let sigmas = open("the sigma map", sigma_map, &[1, volumes])?.map(companion);
        let phase = open("the phase", args.phase.as_deref(), &[volumes])?.map(companion);
        let read_mask =
            |mut file: CompanionFile| file.next(|value| value.abs() > 0.0).map(|mask| (file.name, mask));
        let mask = open("the mask", args.mask.as_deref(), &[1])?.map(read_mask).transpose()?;

        let input = VolumeInput::new(ImageSource {
            name: path.display().to_string(),
            layout: ImageLayout { shape, spacing: header.spacing(), volumes, encoding },
            read: Box::new(move |voxels| reader.read_volume(voxels)),
            companions: Companions::new(mask, sigmas, phase),
            floor,
            each_volume: args.each_volume,
            phase_option: Some("--phase"),
        });
        Ok(Self { input, header, paths })
    }
}

fn companion(mut file: CompanionFile) -> Companion<'static> {
    let (name, volumes) = (file.name.clone(), 0..file.volumes() as usize);
    Companion { name, volumes: Box::new(volumes.map(move |_| file.next(|value| value))) }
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
