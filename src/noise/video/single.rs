//! The noise in one picture, for when there is no second look at the scene.

use fearless_simd::{Simd, dispatch};

use super::{Block, Correlation, PlaneNoise, block_corners, quantile};
use crate::cpu::Cpu;
use crate::plane::Plane;

/// The share of the blocks, flattest first, that the noise is read from.
const FLATTEST: f32 = 0.3;
/// Up to this ratio, more variance at the second scale than at the first is put down to the picture.
const TEXTURE_RATIO: f32 = 1.2;

/// Compares the two finest scales of the flattest blocks, to allow for coarse noise.
pub(crate) fn in_one_picture(cpu: Cpu, plane: &Plane<i16>) -> PlaneNoise {
    let corners = block_corners(plane.width, plane.height, 1000);
    let mut measured: Vec<[f32; 3]> = corners
        .iter()
        .filter_map(|&corner| dispatch!(cpu.level, simd => read(simd, plane, corner)))
        .collect();
    if measured.len() * 25 < corners.len() {
        return PlaneNoise::default();
    }
    measured.sort_by(|a, b| a[0].abs().total_cmp(&b[0].abs()));
    measured.truncate((measured.len() as f32 * FLATTEST).ceil() as usize);
    let median =
        |part: usize| quantile(&mut measured.iter().map(|block| block[part]).collect::<Vec<_>>(), 0.5);
    let (first, second) = (median(1), median(2));

    // With correlations r and r⁴, the two scales hold (1 - r)² and (1 - r⁴)² of the variance.
    let ratio = |r: f32| ((1.0 - r.powi(4)) / (1.0 - r)).powi(2);
    let steps = (0..=13).map(|step| step as f32 * 0.05);
    let adjacent = steps.take_while(|&r| ratio(r) * TEXTURE_RATIO * first < second).last().unwrap_or(0.0);
    PlaneNoise::uniform(first.sqrt() / (1.0 - adjacent), Correlation::gaussian(adjacent))
}

/// How much picture a noisy block has, and its variance at the first and the second scale.
#[inline(always)]
fn read<S: Simd>(simd: S, plane: &Plane<i16>, corner: (usize, usize)) -> Option<[f32; 3]> {
    let block = Block::of(simd, plane, corner);
    if block.has_constant_lines() {
        return None;
    }
    // What rises from distance 2 to 5 is picture, whatever the noise.
    Some([block.variogram(5) - block.variogram(2), block.checker_variance(1), block.checker_variance(2)])
}
