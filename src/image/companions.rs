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

    /// Moves on to the image's next volume, which has this `shape`.
    pub(super) fn advance(&mut self, shape: [usize; 3]) -> Result<()> {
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
            let turn = *self.turn.insert(self.turn.or_else(|| turn_of(&phase, shape)).with_context(unknown)?);
            phase.iter_mut().for_each(|angle| *angle *= TAU / turn);
            self.phase = Some(phase);
        }
        Ok(())
    }
}

/// A whole turn in the phase's units. Scanners' units are told by the range that they fill, and any
/// others by where they wrap. Radians need not fill their range.
fn turn_of(phase: &[f32], shape: [usize; 3]) -> Option<f32> {
    const TOLERANCE: f32 = 0.03;
    let finite = || phase.iter().copied().filter(|angle| angle.is_finite());
    let (least, most) = (finite().fold(0.0, f32::min), finite().fold(0.0, f32::max));
    let (span, fits_radians) = (most - least, most.max(-least) < TAU * (1.0 + TOLERANCE));
    let known = TURNS.into_iter().find(|turn| (span / turn - 1.0).abs() < TOLERANCE);
    known.or_else(|| wraps(phase, shape, span).then_some(span)).or(fits_radians.then_some(TAU))
}

/// Whether neighbours jump from one end of the `span` to the other, as they do in air and at a wrap.
fn wraps(phase: &[f32], [width, height, _]: [usize; 3], span: f32) -> bool {
    const JUMP: f32 = 0.9;
    /// There must be so many jumps, and one for so many voxels.
    const FEWEST: usize = 8;
    const VOXELS_PER_JUMP: usize = 2000;
    // A zero may lie outside a mask.
    let counts = |angle: f32| angle.is_normal();
    let along = |stride: usize, whole: usize| {
        let pairs = phase.chunks(whole).flat_map(|part| part.iter().zip(&part[stride..]));
        pairs.filter(|&(&a, &b)| counts(a) && counts(b) && (a - b).abs() > JUMP * span).count()
    };
    let jumps = along(1, width) + along(width, width * height) + along(width * height, phase.len());
    jumps >= FEWEST.max(phase.iter().filter(|&&angle| counts(angle)).count() / VOXELS_PER_JUMP)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_is_told_by_its_wraps_on_any_axis() {
        for (axis, (lowest, turn)) in (0..3).zip([(-1.0, 2.0), (0.0, 1.0), (-32768.0, 65536.0)]) {
            let turns =
                |index: usize| 0.06 * (index / 30usize.pow(axis) % 30) as f32 + 1e-4 * (index % 599) as f32;
            let wrapped: Vec<_> = (0..27_000).map(|index| lowest + turn * turns(index).fract()).collect();
            assert!((turn_of(&wrapped, [30; 3]).unwrap() / turn - 1.0).abs() < 0.02, "{turn}");
            let radians: Vec<_> = (0..27_000).map(|index| turns(index) - 1.0).collect();
            assert_eq!(turn_of(&radians, [30; 3]), Some(TAU));
        }
    }
}
