//! Finds the patches most like a given one.

use std::ops::RangeInclusive;

use fearless_simd::prelude::*;

use super::matrix::SIDE;
use super::patches::Group;
use super::shape::{PANE, PatchShape};
use crate::dsp::block::Block;
use crate::dsp::lanes::{load_f32, splat, store, vector_starts};

const PANE_SIZE: usize = PANE[0] * PANE[1];
/// A patch is compared in columns of this many samples along y.
const COLUMN: usize = 4;
/// The low bits of a distance are replaced by its candidate's number, which breaks ties.
const NUMBER_MASK: u32 = 0x7ff;

/// The search window, as steps within one block.
#[derive(Default)]
pub(super) struct PatchSearch {
    /// With 32 bits the compiler sees that no index overflows, and drops bounds checks.
    row_step: u32,
    reach: [isize; 3],
    /// From a patch's corner to the top of each column that is compared.
    columns: Vec<usize>,
    /// From the reference patch to each candidate, pane after pane.
    candidates: Vec<isize>,
    keys: Vec<f32>,
}

impl PatchSearch {
    /// Makes `guide` the sums of the pilot's neighbours along x, so that every other column covers a patch.
    /// Leaving out columns of the pilot itself would hide thin lines from the search, and they would fade.
    pub fn prepare(&mut self, shape: PatchShape, pilot: &Block, guide: &mut Block) {
        guide.combine_along(pilot, 0, 1, |here, next| here + next);
        let [_, row, plane] = pilot.strides();
        let (size, reach) = (shape.size(), shape.search_reach().map(|reach| reach as isize));
        (self.row_step, self.reach) = (row as u32, reach);
        self.columns.clear();
        for (y, z) in (0..size[2]).flat_map(|z| (0..size[1]).step_by(COLUMN).map(move |y| (y, z))) {
            self.columns.extend((0..size[0]).step_by(2).map(|x| x + y * row + z * plane));
        }
        self.candidates.clear();
        for (y, z) in (-reach[2]..=reach[2]).flat_map(|z| (-reach[1]..=reach[1]).map(move |y| (y, z))) {
            self.candidates.extend((-reach[0]..reach[0]).map(|x| x + y * row as isize + z * plane as isize));
        }
        assert!(
            self.candidates.len().is_multiple_of(PANE_SIZE) && self.candidates.len() <= NUMBER_MASK as usize
        );
        self.keys.resize(self.candidates.len(), 0.0);
    }

    /// The corners of the patches nearest to the one at `corner`, by squared distance in `guide`.
    /// `real` holds the offsets on each axis at which a patch is no mirror image.
    #[inline(always)]
    pub fn nearest<S: Simd>(
        &mut self,
        simd: S,
        guide: &[f32],
        corner: usize,
        real: &[RangeInclusive<isize>; 3],
    ) -> Group {
        self.measure(simd, guide, corner);
        self.demote_mirror_images(real);
        let limit = self.limit(simd);
        let (mut group, mut found) = ([corner; SIDE], 0);
        // The end of each loop over bits is mispredicted, so they take as many as a word holds.
        for (keys, candidates) in self.keys.chunks(64).zip(self.candidates.chunks(64)) {
            let mut lanes = 0;
            for at in vector_starts::<S>(keys.len()) {
                lanes |= load_f32(simd, keys, at).simd_lt(limit).to_bitmask() << at;
            }
            while lanes != 0 && found < SIDE {
                group[found] = corner.wrapping_add_signed(candidates[lanes.trailing_zeros() as usize]);
                found += 1;
                lanes &= lanes - 1;
            }
        }
        group
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, guide: &[f32], corner: usize) {
        const LINES: usize = PANE[1] + COLUMN - 1;
        let row_step = self.row_step as usize;
        let lane_numbers = S::u32s::from_fn(simd, |lane| lane as u32);
        for pane in (0..self.keys.len()).step_by(PANE_SIZE) {
            for at in vector_starts::<S>(PANE[0]) {
                let first = corner.wrapping_add_signed(self.candidates[pane + at]);
                // Starting above zero keeps the keys from being denormal.
                let mut sums = [splat(simd, 1e-6); PANE[1]];
                for &column in &self.columns {
                    let samples = &guide[first + column..][..(LINES - 1) * row_step + S::f32s::LEN];
                    let mut lines = [sums[0]; LINES];
                    for (y, line) in lines.iter_mut().enumerate() {
                        *line = load_f32(simd, samples, y * row_step);
                    }
                    for down in 0..COLUMN {
                        let reference = splat(simd, guide[corner + column + down * row_step]);
                        for (y, sum) in sums.iter_mut().enumerate() {
                            let difference = lines[y + down] - reference;
                            *sum = difference.mul_add(difference, *sum);
                        }
                    }
                }
                for (y, sum) in sums.into_iter().enumerate() {
                    let number = pane + y * PANE[0] + at;
                    let key = (sum.to_bits() & !NUMBER_MASK) | (lane_numbers + number as u32);
                    store(S::f32s::from_bits(key), &mut self.keys, number);
                }
            }
        }
    }

    /// A mirror image repeats its original's noise, so it is only a last resort.
    fn demote_mirror_images(&mut self, real: &[RangeInclusive<isize>; 3]) {
        const DEMOTION: f32 = 1_073_741_824.0;
        let [across, down, deep] = self.reach;
        if (0..3)
            .all(|axis| real[axis].contains(&-self.reach[axis]) && real[axis].contains(&self.reach[axis]))
        {
            return;
        }
        // A power of two leaves the candidate's number in the key.
        let factors: [f32; PANE[0]] =
            std::array::from_fn(|x| if real[0].contains(&(x as isize - across)) { 1.0 } else { DEMOTION });
        let rows = (-deep..=deep).flat_map(|z| (-down..=down).map(move |y| (y, z)));
        for (keys, (y, z)) in self.keys.chunks_exact_mut(PANE[0]).zip(rows) {
            let inside = real[1].contains(&y) && real[2].contains(&z);
            keys.iter_mut()
                .zip(factors)
                .for_each(|(key, factor)| *key *= if inside { factor } else { DEMOTION });
        }
    }

    /// The value that just a group's worth of keys lie under, by bisection of its bits.
    #[inline(always)]
    fn limit<S: Simd>(&self, simd: S) -> f32 {
        let (mut low, mut high) = (0, f32::MAX.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let mut below = S::u32s::splat(simd, 0);
            for keys in self.keys.chunks_exact(S::f32s::LEN) {
                // The sign of the difference: both are below 2³¹.
                below += (load_f32(simd, keys, 0).to_bits() - middle) >> 31;
            }
            match (below.reduce_sum() as usize).cmp(&SIDE) {
                std::cmp::Ordering::Less => low = middle,
                std::cmp::Ordering::Equal => return f32::from_bits(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        f32::from_bits(high)
    }
}
