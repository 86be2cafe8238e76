//! `snlm-video estimate` on volumes.

use anyhow::Result;
use log::warn;
use snlm_core::VolumeDenoiser;

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_json, noise_text};
use crate::program::args::EstimateArgs;
use crate::program::host::messages::print;

pub(crate) fn estimate_volume(args: &EstimateArgs) -> Result<()> {
    let denoiser = VolumeDenoiser::new(&args.settings()?)?;
    let inputs = VolumeInputs::open(&args.input, &args.volume, None)?;
    let report = denoiser.estimate_image(&inputs.image()?).map_err(with_option_names)?;
    report.warnings.iter().for_each(|warning| warn!("{warning}"));
    if !args.json {
        return print(noise_text(&report));
    }
    let mut result = noise_json(&report.noise);
    result["volumes"] = report.volumes.iter().map(noise_json).collect();
    print(format_args!("{result:#}"))
}
