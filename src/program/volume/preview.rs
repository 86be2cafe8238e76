//! `snlm-video preview` on volumes: the three middle slices, before and after.

use anyhow::Result;

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_text, warn_of_findings};
use super::slices::{Pictures, chosen_volume, middle_slices};
use crate::formats::OutputStore;
use crate::program::args::PreviewArgs;
use crate::program::drawing::values::write_value_panels;
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use snlm_core::VolumeDenoiser;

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
    warn_of_findings(&args.input, &report);

    write_value_panels(&mut file, args, &pictures.pictures)?;
    outputs.commit()?;
    if !args.common.quiet {
        say(format_args!("volume {chosen}, {}", noise_text(&report.image)));
    }
    Ok(())
}
