//! Takes the smooth phase out of complex data, so that its parts show anatomy and not stripes.
//!
//! A rotation leaves the noise as it was. Afterwards the real part holds the signal, without a noise
//! floor, and the imaginary part little but noise.

use num_complex::Complex32;
use rayon::prelude::*;

/// The phase is that of a mean over this many voxels on each side.
const RADIUS: usize = 4;
/// An axis is smoothed along if its neighbours agree in phase this well, against the best axis.
const COHERENT: f32 = 0.5;

/// A complex volume, turned so that its signal is nearly real.
pub(crate) struct Demodulated {
    /// The real and the imaginary one.
    pub parts: [Vec<f32>; 2],
    /// What each voxel was divided by; of length one.
    rotations: Vec<Complex32>,
}

impl Demodulated {
    /// Voxels that are not finite, or outside `mask`, have no influence.
    pub fn new(shape: [usize; 3], voxels: &[Complex32], mask: Option<&[bool]>) -> Self {
        let counts = |index: usize| voxels[index].is_finite() && mask.is_none_or(|mask| mask[index]);
        let counted: Vec<_> = (0..voxels.len())
            .into_par_iter()
            .map(|i| if counts(i) { voxels[i] } else { Complex32::ZERO })
            .collect();
        // Data that is real already must stay exactly so.
        let is_real = counted.iter().all(|voxel| voxel.im == 0.0);
        let rotations =
            if is_real { vec![Complex32::ONE; voxels.len()] } else { smooth_phase(shape, &counted) };
        let (real, imaginary) = (voxels.par_iter().zip(&rotations))
            .map(|(voxel, rotation)| voxel * rotation.conj())
            .map(|turned| (turned.re, turned.im))
            .unzip();
        Self { parts: [real, imaginary], rotations }
    }

    /// Turns the results for a voxel's parts back. NaN stands for no change, in them and in the answer.
    pub fn restore(&self, index: usize, [real, imaginary]: [f32; 2]) -> Complex32 {
        if real.is_nan() && imaginary.is_nan() {
            return Complex32::new(f32::NAN, f32::NAN);
        }
        let or_input =
            |result: f32, part: usize| if result.is_nan() { self.parts[part][index] } else { result };
        Complex32::new(or_input(real, 0), or_input(imaginary, 1)) * self.rotations[index]
    }
}

/// Starts from the ramp that fits the whole volume, which a mean would cancel, and refines it twice.
fn smooth_phase(shape: [usize; 3], voxels: &[Complex32]) -> Vec<Complex32> {
    let strides = [1, shape[0], shape[0] * shape[1]];
    let place = |index: usize, axis: usize| index / strides[axis] % shape[axis];
    let steps = [0, 1, 2].map(|axis| {
        let pairs = (strides[axis]..voxels.len()).filter(|&index| place(index, axis) > 0);
        let wide =
            |index: usize| num_complex::Complex64::new(voxels[index].re.into(), voxels[index].im.into());
        pairs.map(|index| wide(index) * wide(index - strides[axis]).conj()).sum::<num_complex::Complex64>()
    });
    let best = steps.iter().map(|step| step.norm()).fold(0.0, f64::max);
    let axes: Vec<_> = (0..3).filter(|&axis| steps[axis].norm() > f64::from(COHERENT) * best).collect();
    let slopes = steps.map(|step| step.arg());
    let ramp = |index| axes.iter().map(|&axis| slopes[axis] * place(index, axis) as f64).sum::<f64>();
    let mut rotations: Vec<_> =
        (0..voxels.len()).into_par_iter().map(|i| Complex32::cis(ramp(i) as f32)).collect();
    for _ in 0..2 {
        let turned = voxels.par_iter().zip(&rotations).map(|(voxel, rotation)| voxel * rotation.conj());
        let means = axes
            .iter()
            .fold(turned.collect(), |values: Vec<_>, &axis| blur(&values, strides[axis], shape[axis]));
        rotations.par_iter_mut().zip(means).for_each(|(rotation, mean)| {
            *rotation *=
                Some(mean.unscale(mean.norm())).filter(|unit| unit.is_finite()).unwrap_or(Complex32::ONE);
        });
    }
    rotations
}

/// Sums under a triangle, along the axis with this stride and length.
fn blur(values: &[Complex32], stride: usize, length: usize) -> Vec<Complex32> {
    let sum = |index: usize| {
        let here = index / stride % length;
        let term = |there: usize| {
            values[index + there * stride - here * stride]
                * (1.0 - here.abs_diff(there) as f32 / (RADIUS + 1) as f32)
        };
        (here.saturating_sub(RADIUS)..length.min(here + RADIUS + 1)).map(term).sum()
    };
    (0..values.len()).into_par_iter().map(sum).collect()
}
