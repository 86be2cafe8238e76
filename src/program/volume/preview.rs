//! `snlm-video preview` on volumes: the three middle slices, before and after.

use anyhow::Result;

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_text, warn_of_findings};
use super::slices::{Pictures, Slice, chosen_volume, middle_slices};
use crate::formats::OutputStore;
use crate::program::args::PreviewArgs;
use crate::program::drawing::grey_scale;
use crate::program::drawing::panels::{Panel, write_panels};
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use snlm_core::VolumeDenoiser;

const RESIDUAL_GAIN: f32 = 4.0;

pub(crate) fn preview_volume(args: &PreviewArgs) -> Result<()> {
    let denoiser = VolumeDenoiser::new(&args.filter.settings()?)?;
    let inputs = VolumeInputs::open(&args.input, &args.volume, args.filter.sigma_map.as_deref())?;
    let (header, image) = (inputs.header(), inputs.image()?);
    let chosen = chosen_volume(args, header)?;
    let mut outputs = Outputs::new(&inputs.paths, args.common.overwrite);
    let mut file = outputs.create(&args.output)?;

    let slices = middle_slices(header);
    let mut pictures = Pictures::new(&slices, header);
    let report = denoiser.denoise_to(&image, chosen..chosen + 1, &mut pictures).map_err(with_option_names)?;
    let pairs = pictures.pairs;
    warn_of_findings(&args.input, &report);

    let (black, white) =
        args.window.unwrap_or_else(|| grey_scale::automatic(pairs.iter().flatten().map(|&[_, after]| after)));
    let white = black + (white - black) / args.gain;
    let grey = |share: f32| [(255.0 * share).round() as u8; 3];
    let row = |(slice, pairs): (&Slice, &Vec<[f32; 2]>)| {
        let panel = |shade: &dyn Fn([f32; 2]) -> f32| {
            Panel::of_part((slice.width, slice.height), args.crop, |x, y| {
                grey(shade(pairs[y * slice.width + x]))
            })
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
