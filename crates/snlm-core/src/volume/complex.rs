//! Takes the smooth phase out of complex data, so that its parts show anatomy and not stripes.
//!
//! A rotation leaves the noise as it was. Afterwards the real part holds the signal, without a noise
//! floor, and the imaginary part little but noise.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

/// The phase is refined by means over this many voxels on each side, in turn. A narrower mean would
/// follow the noise, and bring back its floor.
const RADII: [usize; 3] = [4, 3, 2];
/// An axis is smoothed along if its neighbours agree in phase this well, against the best axis.
const COHERENT: f32 = 0.5;

/// A complex volume, turned so that its signal is nearly real.
pub(crate) struct Demodulated {
    /// The real and the imaginary one.
    pub parts: [Vec<f32>; 2],
    pub rotations: Rotations,
}

/// What each voxel was divided by; of length one. `None` for data that is real already, and must stay exactly so.
pub(crate) struct Rotations(Option<Vec<Complex32>>);

impl Rotations {
    pub const VOXEL_BYTES: u64 = size_of::<Complex32>() as u64;

    /// Turns the results for a voxel's parts back. NaN stands for no change, in them and in the answer.
    pub fn undo(&self, index: usize, [real, imaginary]: [f32; 2]) -> Complex32 {
        match &self.0 {
            Some(rotations) => Complex32::new(real, imaginary) * rotations[index],
            None => Complex32::new(real, if real.is_nan() { f32::NAN } else { 0.0 }),
        }
    }
}

impl Demodulated {
    /// Voxels that are not finite, or outside `mask`, have no influence.
    pub fn new(shape: [usize; 3], voxels: &[Complex32], mask: Option<&[bool]>) -> Self {
        let counts = |index: usize| voxels[index].is_finite() && mask.is_none_or(|mask| mask[index]);
        let counted: Vec<_> = (0..voxels.len())
            .into_par_iter()
            .map(|i| if counts(i) { voxels[i] } else { Complex32::ZERO })
            .collect();
        let rotations = counted.iter().any(|voxel| voxel.im != 0.0).then(|| smooth_phase(shape, &counted));
        let turned = |(index, voxel): (usize, &Complex32)| {
            rotations.as_ref().map_or(*voxel, |rotations| voxel * rotations[index].conj())
        };
        let (real, imaginary) =
            voxels.par_iter().enumerate().map(turned).map(|voxel| (voxel.re, voxel.im)).unzip();
        Self { parts: [real, imaginary], rotations: Rotations(rotations) }
    }
}

/// Starts from the ramp that fits the whole volume, which a mean would cancel, and refines it.
fn smooth_phase(shape: [usize; 3], voxels: &[Complex32]) -> Vec<Complex32> {
    let strides = [1, shape[0], shape[0] * shape[1]];
    let place = |index: usize, axis: usize| index / strides[axis] % shape[axis];
    // Every voxel counts alike, so that a few bright ones do not decide the ramp.
    let units: Vec<_> = voxels.par_iter().map(|&voxel| unit(voxel).unwrap_or(Complex32::ZERO)).collect();
    let steps = [0, 1, 2].map(|axis| {
        let pairs = (strides[axis]..voxels.len()).filter(|&index| place(index, axis) > 0);
        let turns = pairs.map(|index| units[index] * units[index - strides[axis]].conj());
        turns.map(|turn| Complex64::new(turn.re.into(), turn.im.into())).sum::<Complex64>()
    });
    drop(units);
    let best = steps.iter().map(|step| step.norm()).fold(0.0, f64::max);
    let axes: Vec<_> = (0..3).filter(|&axis| steps[axis].norm() > f64::from(COHERENT) * best).collect();
    let slopes = steps.map(|step| step.arg());
    let ramp = |index| axes.iter().map(|&axis| slopes[axis] * place(index, axis) as f64).sum::<f64>();
    let mut rotations: Vec<_> =
        (0..voxels.len()).into_par_iter().map(|i| Complex32::cis(ramp(i) as f32)).collect();
    for radius in RADII.map(|radius| if axes.len() == 3 { radius } else { radius + 1 }) {
        let turned = voxels.par_iter().zip(&rotations).map(|(voxel, rotation)| voxel * rotation.conj());
        let means = axes.iter().fold(turned.collect(), |values: Vec<_>, &axis| {
            blur(&values, strides[axis], shape[axis], radius)
        });
        rotations.par_iter_mut().zip(means).for_each(|(rotation, mean)| {
            *rotation *= unit(mean).unwrap_or(Complex32::ONE);
        });
    }
    rotations
}

/// The same phase at a length of one, if there is a phase.
fn unit(value: Complex32) -> Option<Complex32> {
    Some(value.unscale(value.norm())).filter(|unit| unit.is_finite())
}

/// Sums under a triangle, along the axis with this stride and length.
fn blur(values: &[Complex32], stride: usize, length: usize, radius: usize) -> Vec<Complex32> {
    let mut sums = values.to_vec();
    sums.par_chunks_mut(stride * length).zip(values.par_chunks(stride * length)).for_each(
        |(sums, values)| {
            for distance in 1..=radius.min(length - 1) {
                let (step, weight) = (distance * stride, 1.0 - distance as f32 / (radius + 1) as f32);
                sums[step..].iter_mut().zip(values).for_each(|(sum, before)| *sum += before * weight);
                sums.iter_mut().zip(&values[step..]).for_each(|(sum, after)| *sum += after * weight);
            }
        },
    );
    sums
}
