//! `snlm-video preview` on volumes: the three middle slices, before and after.

use anyhow::{Context, Result, bail, ensure};

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_text, warn_of_findings};
use crate::formats::{
    NiftiHeader, OutputStore, UsageError, counted, extension_of, is_standard_stream, is_stream,
};
use crate::program::args::{Position, PreviewArgs};
use crate::program::drawing::grey_scale;
use crate::program::drawing::panels::{Panel, write_panels};
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use snlm_core::{CallerError, Encoding, VolumeDenoiser, VoxelRun, VoxelSink};

const RESIDUAL_GAIN: f32 = 4.0;
/// Small volumes are enlarged to this many pixels on their longest side, and huge ones reduced.
const SIDE: (f64, f64) = (320.0, 2048.0);

pub(crate) fn preview_volume(args: &PreviewArgs) -> Result<()> {
    let output = &args.output;
    if extension_of(output) != "png" && !is_standard_stream(output) && !is_stream(output) {
        bail!(UsageError(format!("a preview is a PNG picture, so {} must end in .png", output.display())));
    }
    let denoiser = VolumeDenoiser::new(&args.filter.settings()?)?;
    let inputs = VolumeInputs::open(&args.input, &args.volume, args.filter.sigma_map.as_deref())?;
    let (header, image) = (inputs.header(), inputs.image()?);
    let chosen = chosen_volume(args, header)?;
    let mut outputs = Outputs::new(&inputs.paths, args.common.overwrite);
    let mut file = outputs.create(output)?;

    let slices = middle_slices(header);
    let pairs = slices.iter().map(|slice| vec![[0.0; 2]; slice.voxels.len()]).collect();
    let mut pictures = Pictures { slices: &slices, encoding: header.encoding, pairs };
    let report = denoiser.denoise_to(&image, chosen..chosen + 1, &mut pictures).map_err(with_option_names)?;
    let pairs = pictures.pairs;
    warn_of_findings(&args.input, &report);

    let (black, white) =
        args.window.unwrap_or_else(|| grey_scale::automatic(pairs.iter().flatten().map(|&[_, after]| after)));
    let white = black + (white - black) / args.gain;
    let grey = |share: f32| [(255.0 * share).round() as u8; 3];
    let row = |(slice, pairs): (&Slice, &Vec<[f32; 2]>)| {
        let panel = |shade: &dyn Fn([f32; 2]) -> f32| {
            Panel::from_fn(slice.width, slice.height, |x, y| grey(shade(pairs[y * slice.width + x])))
                .cropped(args.crop)
        };
        let removed = |[before, after]: [f32; 2]| if before.is_finite() { before - after } else { 0.0 };
        Ok([
            panel(&|[before, _]| (before - black) / (white - black))?,
            panel(&|[_, after]| (after - black) / (white - black))?,
            panel(&|pair| 0.5 + RESIDUAL_GAIN * removed(pair) / (white - black))?,
        ])
    };
    let rows: Vec<_> = slices.iter().zip(&pairs).map(row).collect::<Result<_>>()?;
    write_panels(&mut file, ["before", "after", &format!("removed x{}", RESIDUAL_GAIN * args.gain)], &rows)?;
    outputs.commit()?;
    if !args.common.quiet {
        say(format_args!("volume {chosen}, {}", noise_text(&report.image)));
    }
    Ok(())
}

fn chosen_volume(args: &PreviewArgs, header: &NiftiHeader) -> Result<u64> {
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
struct Slice {
    width: usize,
    height: usize,
    /// The index of the voxel that each pixel shows.
    voxels: Vec<usize>,
}

/// Axial, coronal and sagittal, with square pixels; the subject's right or front is on the right.
/// A flat image gives only its own plane.
fn middle_slices(header: &NiftiHeader) -> Vec<Slice> {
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

/// Picks the slices' voxels from the result.
struct Pictures<'a> {
    slices: &'a [Slice],
    encoding: Encoding,
    /// Each pixel's value before and after; for complex data, its magnitude.
    pairs: Vec<Vec<[f32; 2]>>,
}

impl VoxelSink for Pictures<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError> {
        for (pair, &index) in
            self.pairs.iter_mut().flatten().zip(self.slices.iter().flat_map(|slice| &slice.voxels))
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
