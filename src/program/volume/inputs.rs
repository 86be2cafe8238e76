//! Opens a scan, and the files of `--mask`, `--sigma-map` and `--phase`, as an image for the denoiser.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, anyhow, bail, ensure};
use snlm_core::{CallerError, Error, Image, NoiseModel, VolumeReader};

use crate::formats::{NiftiHeader, NiftiReader, UsageError, read_failure};
use crate::program::args::{NoiseArg, VolumeArgs};

struct InputFile {
    /// For messages.
    name: String,
    header: NiftiHeader,
    reader: Mutex<NiftiReader>,
}

impl VolumeReader for InputFile {
    fn read(&self, _volume: u64, voxels: &mut Vec<u8>) -> Result<(), CallerError> {
        Ok(self.reader.lock().unwrap_or_else(PoisonError::into_inner).read_volume(voxels)?)
    }
}

impl InputFile {
    fn image(&self) -> Result<Image<'_>, Error> {
        let NiftiHeader { shape: [x, y, z], volumes, encoding, .. } = self.header;
        Ok(Image::from_reader(&[x, y, z, volumes as usize], encoding, self)?.named(&self.name))
    }
}

pub(super) struct VolumeInputs<'a> {
    args: &'a VolumeArgs,
    scan: InputFile,
    /// The map of σ, the phase and the mask.
    companions: [Option<InputFile>; 3],
    /// Every file that is read.
    pub paths: Vec<PathBuf>,
}

impl<'a> VolumeInputs<'a> {
    pub fn open(path: &Path, args: &'a VolumeArgs, sigma_map: Option<&Path>) -> Result<Self> {
        let mut paths = Vec::new();
        let mut open = |path: &Path, role: Option<&str>| {
            let reader = NiftiReader::open(path)?;
            paths.extend(reader.name.paths().cloned());
            let name = role.map_or(path.display().to_string(), |role| {
                format!("{role} {}", reader.name.header.display())
            });
            anyhow::Ok(InputFile { name, header: reader.header.clone(), reader: reader.into() })
        };
        let scan = open(path, None)?;
        scan.header.check_intent().with_context(|| read_failure(path))?;
        refuse_conflicts(path, args, scan.header.encoding.parts() > 1)?;
        let mut companion = |role, path: Option<&Path>| path.map(|path| open(path, Some(role))).transpose();
        let companions = [
            companion("the sigma map", sigma_map)?,
            companion("the phase", args.phase.as_deref())?,
            companion("the mask", args.mask.as_deref())?,
        ];
        Ok(Self { args, scan, companions, paths })
    }

    pub fn header(&self) -> &NiftiHeader {
        &self.scan.header
    }

    /// It can be read once.
    pub fn image(&self) -> Result<Image<'_>> {
        let mut image =
            self.scan.image()?.with_spacing(self.header().spacing())?.each_volume(self.args.each_volume);
        let roles = [Image::with_sigma_image, Image::with_phase_image, Image::with_mask_image];
        for (file, add) in self.companions.iter().zip(roles) {
            let Some(file) = file else { continue };
            image = add(image, &file.image()?)?;
            ensure!(
                file.header.shares_grid_with(self.header()),
                "{} is on another grid: its position, orientation or spacing is not the image's",
                file.name
            );
        }
        image = match self.args.noise {
            Some(NoiseArg::Rician) => image.with_noise_model(NoiseModel::Rician),
            Some(NoiseArg::Gaussian) => image.with_noise_model(NoiseModel::Gaussian),
            _ => image,
        };
        Ok(self.args.coils.map_or(Ok(image), |coils| image.with_coils(coils.into()))?)
    }
}

/// Has an error of the denoiser name the option, where it advises one.
pub(super) fn with_option_names(error: Error) -> anyhow::Error {
    match error {
        Error::Content(message) => anyhow!(message.replace("the phase argument", "--phase")),
        other => other.into(),
    }
}

fn refuse_conflicts(path: &Path, args: &VolumeArgs, is_complex: bool) -> Result<()> {
    let has_floor = args.coils.is_some() || args.noise == Some(NoiseArg::Rician);
    let option = if args.coils.is_some() { "--coils" } else { "--noise rician" };
    let complex = || format!(", and {} is complex", path.display());
    let (option, reason) = match (has_floor, &args.phase) {
        (_, Some(_)) if is_complex => ("--phase", complex()),
        (true, _) if is_complex => (option, complex()),
        (true, Some(_)) => (option, " without --phase: with it there is no noise floor".into()),
        (true, None) if args.noise == Some(NoiseArg::Gaussian) => {
            (option, ", whose noise is not Gaussian".into())
        }
        _ => return Ok(()),
    };
    bail!(UsageError(format!("{option} is for magnitudes{reason}")))
}
