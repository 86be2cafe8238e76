//! The grid that the volumes of a series share.

use crate::volume::scan::{Scan, Voxels};

/// The voxels that one thread takes at a time.
pub(super) const RUN: usize = 1 << 11;

/// What the volumes of a series share.
#[derive(Clone, Copy)]
pub(crate) struct SeriesLayout<'a> {
    pub shape: [usize; 3],
    pub spacing: [f64; 3],
    pub mask: Option<&'a [bool]>,
}

impl<'a> SeriesLayout<'a> {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn scan<'b>(&self, voxels: &'b dyn Voxels) -> Scan<'b>
    where
        'a: 'b,
    {
        Scan::new(voxels, self.shape, self.spacing, self.mask)
    }

    /// Fills a volume row by row.
    pub(super) fn collect(&self, read: impl Fn([usize; 3], &mut [f32])) -> Vec<f32> {
        let ([width, height, _], mut voxels) = (self.shape, vec![0.0; self.len()]);
        voxels
            .chunks_mut(width)
            .enumerate()
            .for_each(|(row, voxels)| read([0, row % height, row / height], voxels));
        voxels
    }
}

/// For each run of voxels, its part of every volume.
pub(super) fn runs(volumes: &mut [Vec<f32>]) -> Vec<Vec<&mut [f32]>> {
    let mut runs: Vec<Vec<_>> = (0..volumes[0].len().div_ceil(RUN)).map(|_| Vec::new()).collect();
    for volume in volumes {
        runs.iter_mut().zip(volume.chunks_mut(RUN)).for_each(|(run, part)| run.push(part));
    }
    runs
}

/// The sum over a box around each voxel. Beyond the border the values count as zero.
pub(super) fn box_sums(mut values: Vec<f32>, shape: [usize; 3], radii: [usize; 3]) -> Vec<f32> {
    let (mut sums, mut stride) = (vec![0.0; values.len()], 1);
    for (length, radius) in shape.into_iter().zip(radii) {
        sums.copy_from_slice(&values);
        for (sums, values) in sums.chunks_mut(stride * length).zip(values.chunks(stride * length)) {
            for step in (1..=radius.min(length - 1)).map(|distance| distance * stride) {
                sums[step..].iter_mut().zip(values).for_each(|(sum, before)| *sum += before);
                sums.iter_mut().zip(&values[step..]).for_each(|(sum, after)| *sum += after);
            }
        }
        std::mem::swap(&mut values, &mut sums);
        stride *= length;
    }
    values
}
