//! The slices of a volume that a preview shows, and their values before and after.

use anyhow::{Context, Result, ensure};
use snlm_core::{CallerError, Encoding, VoxelRun, VoxelSink};

use crate::formats::{NiftiHeader, counted};
use crate::program::args::{Position, PreviewArgs};
use crate::program::drawing::values::ValuePicture;

/// Small volumes are enlarged to this many pixels on their longest side, and huge ones reduced.
const SIDE: (f64, f64) = (320.0, 2048.0);

pub(super) fn chosen_volume(args: &PreviewArgs, header: &NiftiHeader) -> Result<u64> {
    let name = args.input.display();
    let chosen = match args.at {
        None => header.volumes / 2,
        Some(Position::Frame(volume)) => volume,
        Some(Position::Seconds(seconds)) => {
            let missing = || format!("{name} has no repetition time; give --at a volume's number");
            (seconds / header.repetition_time().with_context(missing)? + 1e-3) as u64
        }
    };
    ensure!(
        chosen < header.volumes,
        "{name} has {}, so volume {chosen} is past its end",
        counted(header.volumes, "volume")
    );
    Ok(chosen)
}

/// A picture of a slice.
pub(super) struct Slice {
    width: usize,
    height: usize,
    /// The index of the voxel that each pixel shows.
    voxels: Vec<usize>,
}

/// Axial, coronal and sagittal, with square pixels; the subject's right or front is on the right.
/// A flat image gives only its own plane.
pub(super) fn middle_slices(header: &NiftiHeader) -> Vec<Slice> {
    let (shape, spacing, ways) = (header.shape, header.spacing(), header.orientation());
    let extent = |axis: usize| shape[axis] as f64 * spacing[axis];
    let long_axes = || (0..3).filter(|&axis| shape[axis] > 1);
    let longest = long_axes().map(extent).fold(f64::MIN_POSITIVE, f64::max);
    let native = longest / long_axes().map(|axis| spacing[axis]).fold(longest, f64::min);
    // A whole number of pixels to the finest voxel keeps the noise's look.
    let pixel = longest / (native * (SIDE.0 / native).ceil()).min(SIDE.1);
    let pixels =
        |axis: usize| if shape[axis] > 1 { (extent(axis) / pixel).round().max(1.0) as usize } else { 1 };

    let strides = [1, shape[0], shape[0] * shape[1]];
    let slice = |[across, up, through]: [usize; 3]| {
        let offsets = |(axis, backwards): (usize, bool)| {
            let place = move |pixel: usize| (2 * pixel + 1) * shape[axis] / (2 * pixels(axis));
            (0..pixels(axis))
                .map(move |i| strides[axis] * if backwards { shape[axis] - 1 - place(i) } else { place(i) })
        };
        let middle = shape[ways[through].0] / 2 * strides[ways[through].0];
        let voxels = offsets(ways[up]).rev().flat_map(|y| offsets(ways[across]).map(move |x| middle + y + x));
        Slice { width: pixels(ways[across].0), height: pixels(ways[up].0), voxels: voxels.collect() }
    };
    let planes = [[0, 1, 2], [0, 2, 1], [1, 2, 0]];
    let sides = |plane: &[usize; 3]| plane[..2].iter().filter(|&&way| shape[ways[way].0] > 1).count();
    let most = planes.iter().map(sides).max();
    planes.into_iter().filter(|plane| Some(sides(plane)) == most).map(slice).collect()
}

/// Axial slices from the bottom up, with a pixel for each voxel and up to `most_voxels` in all; a flat image
/// gives its own plane. Also each one's number in the file, and a pixel's height over its width.
pub(super) fn stacked_slices(header: &NiftiHeader, most_voxels: usize) -> (Vec<u64>, Vec<Slice>, f64) {
    let (shape, spacing, mut ways) = (header.shape, header.spacing(), header.orientation());
    ways.sort_by_key(|&(axis, _)| shape[axis] == 1);
    let strides = [1, shape[0], shape[0] * shape[1]];
    let [across, up, through] = ways.map(|(axis, backwards)| {
        (0..shape[axis]).map(move |place| if backwards { shape[axis] - 1 - place } else { place })
    });
    let [(x_axis, _), (y_axis, _), (z_axis, _)] = ways;
    let slice = |z: usize| {
        let rows = up.clone().rev().map(|y| z * strides[z_axis] + y * strides[y_axis]);
        let voxels = rows.flat_map(|row| across.clone().map(move |x| row + x * strides[x_axis]));
        (z as u64, Slice { width: shape[x_axis], height: shape[y_axis], voxels: voxels.collect() })
    };
    let (numbers, slices) =
        through.step_by(shape.iter().product::<usize>().div_ceil(most_voxels)).map(slice).unzip();
    (numbers, slices, (spacing[y_axis] / spacing[x_axis]).clamp(0.1, 10.0))
}

/// Picks the slices' voxels from the result.
pub(super) struct Pictures<'a> {
    slices: &'a [Slice],
    encoding: Encoding,
    /// Of complex data they show the magnitude.
    pub pictures: Vec<ValuePicture>,
}

impl<'a> Pictures<'a> {
    pub fn new(slices: &'a [Slice], header: &NiftiHeader) -> Self {
        let blank = |slice: &Slice| ValuePicture {
            size: (slice.width, slice.height),
            pairs: vec![[0.0; 2]; slice.voxels.len()],
        };
        Self { slices, encoding: header.encoding, pictures: slices.iter().map(blank).collect() }
    }
}

impl VoxelSink for Pictures<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError> {
        for (pair, &index) in self
            .pictures
            .iter_mut()
            .flat_map(|picture| &mut picture.pairs)
            .zip(self.slices.iter().flat_map(|slice| &slice.voxels))
        {
            let place = index.wrapping_sub(run.start);
            for (part, results) in run.parts.iter().enumerate().filter(|(_, results)| place < results.len()) {
                let mut stored = [0.0];
                self.encoding.decode(&run.original[place * self.encoding.voxel_bytes()..], part, &mut stored);
                let values = [
                    stored[0] as f32,
                    if results[place].is_nan() { stored[0] as f32 } else { results[place] },
                ];
                *pair = if part == 0 { values } else { [pair[0].hypot(values[0]), pair[1].hypot(values[1])] };
            }
        }
        Ok(())
    }
}
