//! The images that go with another: a mask, a map of σ, a phase.

use std::f32::consts::TAU;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::volume::TURNS;

/// Real values on the image's grid, a volume at a time.
pub(crate) struct Companion<'a> {
    /// For messages.
    pub name: String,
    pub volumes: Box<dyn ExactSizeIterator<Item = Result<Vec<f32>>> + Send + 'a>,
}

/// What they say of the volume that was read last.
#[derive(Default)]
pub(crate) struct Companions<'a> {
    pub(super) mask: Option<Vec<bool>>,
    pub(super) sigmas: Option<Arc<[f32]>>,
    /// In radians.
    pub(super) phase: Option<Vec<f32>>,
    mask_name: String,
    sigma_source: Option<Companion<'a>>,
    phase_source: Option<Companion<'a>>,
    /// A whole turn in the phase's own units.
    turn: Option<f32>,
}

impl<'a> Companions<'a> {
    /// The mask comes with its name. The map of σ has one volume or the image's number, as the phase has.
    pub fn new(
        mask: Option<(String, Vec<bool>)>,
        sigma_source: Option<Companion<'a>>,
        phase_source: Option<Companion<'a>>,
    ) -> Self {
        let (mask_name, mask) = mask.unzip();
        Self { mask, mask_name: mask_name.unwrap_or_default(), sigma_source, phase_source, ..Self::default() }
    }

    pub(super) fn warning(&self) -> Option<String> {
        let is_empty = self.mask.as_ref().is_some_and(|mask| !mask.contains(&true));
        is_empty.then(|| format!("{} is zero everywhere, so no voxel counts", self.mask_name))
    }

    pub(super) fn has_phase(&self) -> bool {
        self.phase_source.is_some()
    }

    /// Whether the user gave each volume its own level. Ask before the first is read.
    pub(super) fn has_several_maps(&self) -> bool {
        self.sigma_source.as_ref().is_some_and(|source| source.volumes.len() > 1)
    }

    /// Moves on to the image's next volume.
    pub(super) fn advance(&mut self) -> Result<()> {
        if let Some(Companion { name, volumes }) = &mut self.sigma_source
            && let Some(mut sigmas) = volumes.next().transpose()?
        {
            sigmas.iter_mut().filter(|sigma| !sigma.is_finite()).for_each(|sigma| *sigma = 0.0);
            ensure!(sigmas.iter().all(|&sigma| sigma >= 0.0), "{name} has negative values");
            self.sigmas = Some(sigmas.into());
        }
        if let Some(Companion { name, volumes }) = &mut self.phase_source
            && let Some(mut phase) = volumes.next().transpose()?
        {
            let unknown = || format!("{name} spans no known range of angles; convert it to radians");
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
