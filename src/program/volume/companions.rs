//! The files of `--mask`, `--sigma-map` and `--phase`.

use std::f32::consts::TAU;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use log::warn;

use crate::formats::{Companion, NiftiHeader, NiftiReader};
use crate::program::args::VolumeArgs;
use crate::volume::TURNS;

/// What they say of the volume that was read last.
#[derive(Default)]
pub(super) struct Companions {
    pub mask: Option<Vec<bool>>,
    pub sigmas: Option<Arc<[f32]>>,
    /// In radians.
    pub phase: Option<Vec<f32>>,
    sigma_file: Option<Companion>,
    phase_file: Option<Companion>,
    /// A whole turn in the phase file's units.
    turn: Option<f32>,
}

impl Companions {
    /// Adds the files that it opens to `files`.
    pub fn open(
        args: &VolumeArgs,
        sigma_map: Option<&Path>,
        image: &NiftiHeader,
        files: &mut Vec<PathBuf>,
    ) -> Result<Self> {
        let mut open = |role: &str, path: Option<&Path>, volumes: &[u64]| {
            let Some(path) = path else { return Ok(None) };
            let reader = NiftiReader::open(path)?;
            files.extend(reader.name.paths().cloned());
            Companion::new(role, reader, image, volumes).map(Some)
        };
        let mut companions = Self {
            sigma_file: open("the sigma map", sigma_map, &[1, image.volumes])?,
            phase_file: open("the phase", args.phase.as_deref(), &[image.volumes])?,
            ..Self::default()
        };
        if let Some(mut file) = open("the mask", args.mask.as_deref(), &[1])?
            && !companions.mask.insert(file.next(|value| value.abs() > 0.0)?).contains(&true)
        {
            warn!("{} is zero everywhere, so no voxel counts", file.name);
        }
        Ok(companions)
    }

    pub fn has_phase(&self) -> bool {
        self.phase_file.is_some()
    }

    /// Whether the user gave each volume its own level.
    pub fn has_several_maps(&self) -> bool {
        self.sigma_file.as_ref().is_some_and(|file| file.volumes() > 1)
    }

    /// Moves on to the image's next volume.
    pub fn advance(&mut self) -> Result<()> {
        if let Some(file) = self.sigma_file.as_mut().filter(|file| file.has_next()) {
            let sigmas = file.next(|sigma| if sigma.is_finite() { sigma } else { 0.0 })?;
            ensure!(sigmas.iter().all(|&sigma| sigma >= 0.0), "{} has negative values", file.name);
            self.sigmas = Some(sigmas.into());
        }
        if let Some(file) = &mut self.phase_file {
            let mut phase = file.next(|angle| angle)?;
            let unknown = || format!("{} spans no known range of angles; convert it to radians", file.name);
            let turn = *self.turn.insert(self.turn.or_else(|| turn_of(&phase)).with_context(unknown)?);
            phase.iter_mut().for_each(|angle| *angle *= TAU / turn);
            self.phase = Some(phase);
        }
        Ok(())
    }
}

/// Radians need not fill their range. Other units are told by the range that they fill.
fn turn_of(phase: &[f32]) -> Option<f32> {
    const TOLERANCE: f32 = 0.03;
    let finite = || phase.iter().copied().filter(|angle| angle.is_finite());
    let (least, most) = (finite().fold(0.0, f32::min), finite().fold(0.0, f32::max));
    if most.max(-least) < TAU * (1.0 + TOLERANCE) {
        return Some(TAU);
    }
    TURNS.into_iter().find(|turn| ((most - least) / turn - 1.0).abs() < TOLERANCE)
}
