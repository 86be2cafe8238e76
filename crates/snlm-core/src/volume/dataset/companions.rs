//! The images that go with another: a mask, a map of σ, a phase.

use std::f32::consts::TAU;
use std::sync::Arc;

use super::image::Image;
use crate::error::Error;
use crate::volume::content::TURNS;

/// What they say of the volume that was read last.
#[derive(Default)]
pub(super) struct Companions {
    pub mask: Option<Vec<bool>>,
    pub sigmas: Option<Arc<[f32]>>,
    /// In radians.
    pub phase: Option<Vec<f32>>,
    /// A whole turn in the phase's own units.
    turn: Option<f32>,
}

impl Companions {
    /// Moves on to this `volume` of the image. What has only one volume holds for all.
    pub fn advance(&mut self, image: &Image, volume: u64) -> Result<(), Error> {
        if let Some(mask) = image.mask.filter(|mask| volume < mask.volumes) {
            self.mask = Some(mask.values(volume, |value| value.abs() > 0.0)?);
        }
        if let Some(map) = image.sigmas.filter(|map| volume < map.volumes) {
            let sigmas = map.values(volume, |sigma| if sigma.is_finite() { sigma } else { 0.0 })?;
            if sigmas.iter().any(|&sigma| sigma < 0.0) {
                return Err(Error::Content(format!("{} has negative values", map.name)));
            }
            self.sigmas = Some(sigmas.into());
        }
        if let Some(stored) = image.phase {
            let mut phase = stored.values(volume, |angle| angle)?;
            self.turn = self.turn.or_else(|| turn_of(&phase, stored.shape));
            let unknown = || format!("{} spans no known range of angles; convert it to radians", stored.name);
            let turn = self.turn.ok_or_else(|| Error::Content(unknown()))?;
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
