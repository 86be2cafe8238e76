//! Gives blank voxels values that the kernels can read.

use crate::dsp::block::Block;
use crate::dsp::mirror::mirror;

/// Replaces each NaN within `reach` of a real voxel by a mirror image of the real ones, axis by
/// axis, and the rest by zero. `sigma` is the noise's level.
pub(super) fn fill_blanks(block: &mut Block, reach: [usize; 3], sigma: f32) {
    let (shape, strides) = (block.shape(), block.strides());
    let mut line = Vec::new();
    for axis in (0..3).filter(|&axis| reach[axis] > 0) {
        let (inner, outer) = [(1, 2), (0, 2), (0, 1)][axis];
        for (a, b) in (0..shape[outer]).flat_map(|b| (0..shape[inner]).map(move |a| (a, b))) {
            let start = block.index([0; 3]) + a * strides[inner] + b * strides[outer];
            let samples = &mut block.samples_mut()[start..];
            line.clear();
            line.extend((0..shape[axis]).map(|index| samples[index * strides[axis]]));
            let blanks = line.iter().filter(|value| value.is_nan()).count();
            if blanks > 0 && blanks < line.len() {
                mirror_runs(&line, reach[axis], sigma, |index, value| samples[index * strides[axis]] = value);
            }
        }
    }
    block.samples_mut().iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value });
}

/// Extends each run of real values into the gaps beside it, as far as `reach` or the gap's middle.
fn mirror_runs(line: &[f32], reach: usize, sigma: f32, mut set: impl FnMut(usize, f32)) {
    let find = |from: usize, blank: bool| (from..line.len()).find(|&index| line[index].is_nan() == blank);
    let mut next = find(0, false);
    let mut room_before = next.unwrap_or(0);
    while let Some(start) = next {
        let end = find(start, true).unwrap_or(line.len());
        next = find(end, false);
        let gap = next.unwrap_or(line.len()) - end;
        let room_after = if next.is_some() { gap.div_ceil(2) } else { gap };
        let run = &line[start..end];
        let before = run.first_chunk().map_or(0.0, |&[edge, _, inner]| rise(inner, edge, sigma));
        let after = run.last_chunk().map_or(0.0, |&[inner, _, edge]| rise(inner, edge, sigma));
        for (edge, outwards, room, rise) in
            [(start, -1, room_before, before), (end - 1, 1, room_after, after)]
        {
            for distance in 1..=room.min(reach) as isize {
                let index = edge as isize + outwards * distance;
                set(
                    index as usize,
                    run[mirror(index - start as isize, run.len())] + rise * distance.min(2) as f32,
                );
            }
        }
        room_before = gap - room_after;
    }
}

/// How much a run rises over its last two steps, less what noise could explain.
///
/// Masks often end on a slope, such as the brain's surface. A plain mirror would turn that into
/// a ridge, and the filter would wear it down.
fn rise(inner: f32, edge: f32, sigma: f32) -> f32 {
    let rise = edge - inner;
    rise - rise.clamp(-1.5 * sigma, 1.5 * sigma)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slope_that_stands_out_from_the_noise_is_continued() {
        let mut block = Block::default();
        block.reshape([7, 1, 1]);
        block.row_mut(0, 0).copy_from_slice(&[f32::NAN, f32::NAN, 30.0, 40.0, 50.0, f32::NAN, f32::NAN]);
        fill_blanks(&mut block, [2, 0, 0], 0.0);
        assert_eq!(block.row(0, 0), [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0]);
    }

    #[test]
    fn runs_are_mirrored_into_their_gaps() {
        const N: f32 = f32::NAN;
        let mut block = Block::default();
        block.reshape([12, 1, 1]);
        block.row_mut(0, 0).copy_from_slice(&[N, N, N, 1.0, 2.0, 3.0, N, N, N, 7.0, 8.0, N]);
        fill_blanks(&mut block, [2, 0, 0], 2.0);
        assert_eq!(block.row(0, 0), [0.0, 3.0, 2.0, 1.0, 2.0, 3.0, 2.0, 1.0, 8.0, 7.0, 8.0, 7.0]);
    }
}
