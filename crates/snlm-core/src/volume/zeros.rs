//! Tells the zeros of a background from those that noise gives by chance.

use rayon::prelude::*;

/// Zeros in a line of this length along any axis are background. Counts with a mean of one give
/// such a line to under 1% of their zeros.
const LINE: usize = 8;

/// One bit for each voxel: whether it lies in a line of zeros.
pub(super) struct ZeroRegions {
    /// Each row starts a new word.
    bits: Vec<u64>,
    words_in_row: usize,
    height: usize,
}

impl ZeroRegions {
    /// `read` fills a row, given its number. NaN counts as zero.
    pub fn find(shape: [usize; 3], read: impl Fn(usize, &mut [f32]) + Sync) -> Self {
        let [width, height, depth] = shape;
        let words_in_row = width.div_ceil(64);
        let mut zeros = vec![0u64; words_in_row * height * depth];
        let mut bits = zeros.clone();
        let rows = zeros.par_chunks_mut(words_in_row).zip(bits.par_chunks_mut(words_in_row)).enumerate();
        rows.for_each_init(
            || vec![0.0; width],
            |row, (number, (zeros, bits))| {
                read(number, row);
                for (word, values) in zeros.iter_mut().zip(row.chunks(64)) {
                    let flags = values.iter().map(|&value| u64::from(value == 0.0 || value.is_nan()));
                    *word = flags.zip(0..).fold(0, |word, (flag, bit)| word | flag << bit);
                }
                mark_lines_in_row(zeros, bits);
            },
        );
        for (stride, length) in [(words_in_row, height), (words_in_row * height, depth)] {
            for first in (0..zeros.len()).filter(|word| word / stride % length + LINE <= length) {
                let line = (0..LINE).map(|step| first + step * stride);
                let all_zero = line.clone().fold(u64::MAX, |all, word| all & zeros[word]);
                line.for_each(|word| bits[word] |= all_zero);
            }
        }
        Self { bits, words_in_row, height }
    }

    /// Puts NaN in place of the background in a row that starts at the voxel `start`.
    pub fn blank(&self, [first, y, z]: [usize; 3], row: &mut [f32]) {
        let bits = &self.bits[(y + self.height * z) * self.words_in_row..][..self.words_in_row];
        if bits.iter().any(|&word| word != 0) {
            for (value, x) in row.iter_mut().zip(first..) {
                *value = if bits[x / 64] >> (x % 64) & 1 == 1 { f32::NAN } else { *value };
            }
        }
    }
}

fn mark_lines_in_row(zeros: &[u64], bits: &mut [u64]) {
    let mut carry = 0;
    for (index, marked) in bits.iter_mut().enumerate() {
        let pair = u128::from(zeros[index]) | u128::from(zeros.get(index + 1).copied().unwrap_or(0)) << 64;
        let starts = u128::from((0..LINE).fold(u128::MAX, |all, step| all & pair >> step) as u64);
        let lines = (0..LINE).fold(carry, |any, step| any | starts << step);
        (*marked, carry) = (lines as u64, lines >> 64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_lines_are_background() {
        let shape = [150, 10, 9];
        let in_line = |[x, y, z]: [usize; 3]| {
            ((60..68).contains(&x) && [y, z] == [1, 1])
                || ([x, z] == [130, 2] && y >= 2)
                || ([x, y] == [3, 9] && z < 8)
        };
        let too_short =
            |[x, y, z]: [usize; 3]| (x >= 143 && [y, z] == [0, 5]) || ([x, z] == [20, 4] && y < 7);
        let regions = ZeroRegions::find(shape, |number, row| {
            for (x, value) in row.iter_mut().enumerate() {
                let point = [x, number % 10, number / 10];
                *value = if in_line(point) || too_short(point) { 0.0 } else { 1.0 };
            }
        });
        for (y, z) in (0..9).flat_map(|z| (0..10).map(move |y| (y, z))) {
            let mut row = [0.0; 148];
            regions.blank([2, y, z], &mut row);
            assert!(row.iter().zip(2..).all(|(value, x)| value.is_nan() == in_line([x, y, z])), "{y} {z}");
        }
    }
}
