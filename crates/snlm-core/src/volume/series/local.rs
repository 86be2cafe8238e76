//! Gives back what was removed from a series and is not noise, block by block.
//!
//! The principal components of a whole series miss a time course that only a few voxels have. In a
//! small block of what was removed, it stands beyond the Marchenko-Pastur edge. It is given back
//! whole, and only to the voxels that show it.

use std::f32::consts::PI;
use std::ops::Range;

use nalgebra::{DMatrix, DVectorView};
use rayon::prelude::*;

use super::algebra::{eigenvectors, products};
use super::layout::{SeriesLayout, box_sums};
use crate::dsp::lanes::ramp;

/// Blocks are twice as wide as they lie apart. This is the distance for one, two and three long axes.
const STEPS: [usize; 3] = [32, 5, 3];
/// Added to the largest singular value that noise is expected to have. It exceeds that in one block of 100.
const MARGIN: f32 = 0.5;
/// A voxel gets a component back as the mean square of that over 3×3×3 voxels, one for noise, rises over this range.
const SHOWN: [f32; 2] = [1.7, 2.5];

/// The voxels of a block on one axis, and their weights. Those of all blocks add up to one.
#[derive(Clone)]
struct Span {
    voxels: Range<usize>,
    weights: Vec<f32>,
}

/// What one block gives back.
struct Found {
    /// The voxels that are not blank.
    voxels: Vec<usize>,
    /// A column for each time course, with a row for each component.
    courses: DMatrix<f32>,
    /// Each course's weighted amplitude in each voxel.
    amplitudes: Vec<Vec<f32>>,
    /// The weighted number of courses in each voxel.
    ranks: Vec<f32>,
}

/// The search in one group of volumes.
pub(super) struct LocalSearch<'a> {
    pub layout: SeriesLayout<'a>,
    /// What is to be removed from each component. Its noise has a variance of one at most.
    pub removed: &'a [Vec<f32>],
    /// So many of the first components are searched only in what they lose. In the others a time course
    /// counts whole, also where the spatial filter has kept a part of it.
    pub dominant: usize,
    /// Everything below this many times the noise's deviation counts as noise.
    pub strength: f32,
}

impl LocalSearch<'_> {
    /// Adds `share` of what is found to the `components`, and its number of dimensions to `ranks`.
    /// `go_on` is asked now and then, and ends the work with an error.
    pub fn give_back<E>(
        &self,
        share: f32,
        components: &mut [Vec<f32>],
        ranks: &mut [f32],
        mut go_on: impl FnMut() -> Result<(), E>,
    ) -> Result<(), E> {
        let shape = self.layout.shape;
        let step = STEPS[shape.iter().filter(|&&length| length >= STEPS[2]).count().max(1) - 1];
        let [xs, ys, zs] = shape.map(|length| spans(length, step));
        let mut waiting = Vec::new();
        // A layer of blocks overlaps the next, so it is added only once that has been searched.
        for z in zs.iter().map(Some).chain([None]) {
            let blocks: Vec<_> = z
                .iter()
                .flat_map(|&z| ys.iter().map(move |y| (y, z)))
                .flat_map(|(y, z)| xs.iter().map(move |x| [x, y, z]))
                .collect();
            let searched =
                blocks.into_par_iter().filter_map(|block| self.search(components, block)).collect();
            let found: Vec<Found> = std::mem::replace(&mut waiting, searched);
            components.par_iter_mut().enumerate().for_each(|(index, component)| {
                for Found { voxels, courses, amplitudes, .. } in &found {
                    let mut sums = vec![0.0; voxels.len()];
                    for (weight, amplitudes) in courses.row(index).iter().zip(amplitudes) {
                        sums.iter_mut()
                            .zip(amplitudes)
                            .for_each(|(sum, amplitude)| *sum += weight * amplitude);
                    }
                    voxels.iter().zip(sums).for_each(|(&voxel, sum)| component[voxel] += share * sum);
                }
            });
            for block in &found {
                block.voxels.iter().zip(&block.ranks).for_each(|(&voxel, rank)| ranks[voxel] += rank);
            }
            go_on()?;
        }
        Ok(())
    }

    fn search(&self, components: &[Vec<f32>], block: [&Span; 3]) -> Option<Found> {
        let ([width, height, _], sides) = (self.layout.shape, block.map(|span| span.voxels.len()));
        let point =
            |place: usize| [place % sides[0], place / sides[0] % sides[1], place / (sides[0] * sides[1])];
        let voxel = |place: usize| {
            let [x, y, z] = std::array::from_fn(|axis| block[axis].voxels.start + point(place)[axis]);
            x + width * (y + height * z)
        };
        let length = sides.iter().product();
        let (places, voxels): (Vec<_>, Vec<_>) = (0..length)
            .map(|place| (place, voxel(place)))
            .filter(|&(_, voxel)| !self.removed[0][voxel].is_nan())
            .unzip();
        if voxels.is_empty() {
            return None;
        }
        let gather = |samples: &mut DMatrix<f32>, first: usize, volumes: &[Vec<f32>]| {
            for (column, volume) in volumes.iter().enumerate().skip(first) {
                samples.as_mut_slice()[column * voxels.len()..]
                    .iter_mut()
                    .zip(&voxels)
                    .for_each(|(sample, &voxel)| *sample = volume[voxel]);
            }
        };
        let mut samples = DMatrix::zeros(voxels.len(), components.len());
        gather(&mut samples, 0, &self.removed[..self.dominant]);
        gather(&mut samples, self.dominant, components);
        let courses = self.beyond_noise(&samples)?;
        gather(&mut samples, self.dominant, self.removed);

        let around = |values: &mut dyn Iterator<Item = f32>| {
            let mut all = vec![0.0; length];
            places.iter().zip(values).for_each(|(&place, value)| all[place] = value);
            box_sums(all, sides, [1; 3])
        };
        let counts = around(&mut std::iter::repeat(self.strength.powi(2)));
        let weights: Vec<f32> = places
            .iter()
            .map(|&place| (0..3).map(|axis| block[axis].weights[point(place)[axis]]).product())
            .collect();
        let mut ranks = vec![0.0; voxels.len()];
        let shown_part = |amplitudes: DVectorView<f32>| {
            let energies = around(&mut amplitudes.iter().map(|amplitude| amplitude * amplitude));
            let kept = |(row, &place): (usize, &usize)| {
                let share = weights[row] * ramp(energies[place] / counts[place], SHOWN);
                ranks[row] += share;
                share * amplitudes[row]
            };
            places.iter().enumerate().map(kept).collect()
        };
        let amplitudes = (&samples * &courses).column_iter().map(shown_part).collect();
        Some(Found { voxels, courses, amplitudes, ranks })
    }

    /// The right singular vectors whose values noise does not reach, as columns; `None` if there are none.
    ///
    /// Correlated noise does pass this edge, and some of it is given back. Under an edge that it did not pass,
    /// a response of one deviation in a few voxels would be lost.
    fn beyond_noise(&self, samples: &DMatrix<f32>) -> Option<DMatrix<f32>> {
        let (rows, columns) = (samples.nrows() as f32, samples.ncols());
        let edge = (self.strength * (rows.sqrt() + (columns as f32).sqrt() + MARGIN)).powi(2);
        let room = DMatrix::from_diagonal_element(columns, columns, edge) - products(samples);
        // Most blocks hold only noise, and a factorisation shows that far sooner than the eigenvalues.
        let (rooms, vectors) = room.clone().cholesky().is_none().then(|| eigenvectors(room))??;
        Some(vectors.columns(0, rooms.iter().take_while(|&&room| room < 0.0).count()).into_owned())
    }
}

/// The blocks along an axis of this `length`. Those at the ends reach from the end to where the next but one begins.
fn spans(length: usize, step: usize) -> Vec<Span> {
    let count = (length + step / 2) / step;
    if count < 3 {
        return vec![Span { voxels: 0..length, weights: vec![1.0; length] }];
    }
    let edge = |index: usize| index * length / count;
    let span = |index: usize| {
        let [start, middle, end] = [index, index + 1, index + 2].map(edge);
        let rise = |voxel: usize, from: usize, to: usize| {
            (0.5 * PI * ((voxel - from) as f32 + 0.5) / (to - from) as f32).sin().powi(2)
        };
        let weight = |voxel: usize| match voxel < middle {
            true if index > 0 => rise(voxel, start, middle),
            false if end < length => 1.0 - rise(voxel, middle, end),
            _ => 1.0,
        };
        Span { voxels: start..end, weights: (start..end).map(weight).collect() }
    };
    (0..count - 1).map(span).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_of_the_blocks_add_up_to_one() {
        for (length, step) in (1..80).flat_map(|length| STEPS.map(|step| (length, step))) {
            let mut sums = vec![0.0; length];
            for Span { voxels, weights } in spans(length, step) {
                sums[voxels].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
            }
            assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 1e-6), "{length} by {step}: {sums:?}");
        }
    }
}
