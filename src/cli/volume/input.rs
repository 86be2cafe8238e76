//! An image with its mask, and what is known of each volume's noise.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::cli::args::{NoiseArg, VolumeArgs};
use crate::cli::report::rounded;
use crate::media::messages::{WrongCall, warn};
use crate::media::read_failure;
use crate::noise::NoiseMap;
use crate::volume::Scan;
use crate::volume::nifti::{Header, Reader, StoredPart, read_mask};
use crate::{NoiseModel, VolumeDenoiser};

pub(super) struct Input {
    reader: Reader,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
    mask: Option<Vec<bool>>,
    model: Option<NoiseModel>,
    voxels: Vec<u8>,
}

/// One volume of the input.
pub(super) struct Current<'a> {
    /// As the file stores them.
    pub voxels: &'a [u8],
    /// One scan, or the real and the imaginary one.
    pub scans: &'a [Scan<'a>],
    pub noise: &'a NoiseMap,
}

impl Input {
    pub fn open(path: &Path, args: &VolumeArgs) -> Result<Self> {
        let reader = Reader::open(path)?;
        reader.header.check_intent().with_context(|| read_failure(path))?;
        let complex = reader.header.encoding.parts() > 1;
        let model = match args.noise {
            Some(NoiseArg::Rician) => {
                let wrong = format!("--noise rician is for magnitudes, and {} is complex", path.display());
                ensure!(!complex, WrongCall(wrong));
                Some(NoiseModel::Rician)
            }
            given => (given.is_some() || complex).then_some(NoiseModel::Gaussian),
        };
        let (mut files, mut mask): (Vec<_>, _) = (reader.name.paths().cloned().collect(), None);
        if let Some(path) = &args.mask {
            let mask_reader = Reader::open(path)?;
            files.extend(mask_reader.name.paths().cloned());
            if !mask.insert(read_mask(mask_reader, &reader.header)?).contains(&true) {
                warn(format_args!("the mask {} is zero everywhere, so no voxel counts", path.display()));
            }
        }
        Ok(Self { reader, files, mask, model, voxels: Vec::new() })
    }

    pub fn header(&self) -> &Header {
        &self.reader.header
    }

    pub fn skip_volume(&mut self) -> Result<()> {
        self.reader.read_volume(&mut self.voxels)
    }

    /// Reads the next volume, finds its noise, and runs `work` on the denoiser's threads.
    pub fn with_next_volume<T: Send>(
        &mut self,
        denoiser: &VolumeDenoiser,
        work: impl FnOnce(&Current) -> Result<T> + Send,
    ) -> Result<T> {
        self.reader.read_volume(&mut self.voxels)?;
        let (header, voxels, mask, model) =
            (&self.reader.header, &self.voxels[..], self.mask.as_deref(), self.model);
        denoiser.install(|| {
            let encoding = header.encoding;
            let parts: Vec<_> =
                (0..encoding.parts()).map(|part| StoredPart { encoding, voxels, part }).collect();
            let scans: Vec<_> = parts
                .iter()
                .map(|part| Scan::new(part, header.shape, header.spacing(), mask, model))
                .collect();
            // Both parts of complex data have the same noise, but one of them may be empty.
            let mut estimates = scans.iter().map(|scan| denoiser.noise(scan));
            let noise = estimates.find(|noise| noise.sigma > 0.0).unwrap_or(NoiseMap::uniform(0.0));
            work(&Current { voxels, scans: &scans, noise: &noise })
        })
    }
}

/// The noise in one volume.
#[derive(Clone, Copy)]
pub(super) struct NoiseFound {
    pub sigma: f32,
    model: NoiseModel,
    varies: bool,
}

impl Current<'_> {
    pub fn noise_found(&self) -> NoiseFound {
        NoiseFound { sigma: self.noise.sigma, model: self.scans[0].model, varies: self.noise.varies() }
    }
}

impl NoiseFound {
    /// The volume of median σ. `volumes` must not be empty.
    pub fn typical(volumes: &[Self]) -> Self {
        let mut sorted = volumes.to_vec();
        sorted.sort_by(|a, b| a.sigma.total_cmp(&b.sigma));
        sorted[sorted.len() / 2]
    }

    pub fn json(&self) -> Value {
        let model = if self.model == NoiseModel::Rician { "rician" } else { "gaussian" };
        json!({ "sigma": rounded(self.sigma), "noise": model, "varies": self.varies })
    }

    /// One line on all the volumes of a file.
    pub fn describe(volumes: &[Self]) -> String {
        let short = |sigma: f32| format!("{sigma:.2e}").parse().unwrap_or(sigma);
        let typical = Self::typical(volumes);
        let mut text = format!("sigma {}", short(typical.sigma));
        let sigmas = || volumes.iter().map(|volume| short(volume.sigma));
        let (least, most) = (sigmas().fold(f32::MAX, f32::min), sigmas().fold(0.0, f32::max));
        if least < most {
            text += &format!(" ({least} to {most})");
        }
        text += &format!(", {:?} noise", typical.model);
        text + if typical.varies { " that varies across the volume" } else { "" }
    }
}
