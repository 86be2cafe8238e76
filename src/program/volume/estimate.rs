//! `snlm-video estimate` on volumes.

use anyhow::Result;

use super::files::VolumeFiles;
use super::found::warn_of_findings;
use crate::image::NoiseFound;
use crate::program::args::EstimateArgs;
use crate::program::services::messages::print;
use crate::volume::{BackOff, VolumeDenoiser};

pub(crate) fn estimate_volume(args: &EstimateArgs) -> Result<()> {
    let denoiser = VolumeDenoiser::new(&args.settings()?)?;
    let mut input = VolumeFiles::open(&args.input, &args.volume, None)?.input;
    let volumes = input.estimate(&denoiser)?;
    warn_of_findings(&args.input, &input, BackOff::default());
    if !args.json {
        return print(NoiseFound::describe(&volumes));
    }
    let mut result = NoiseFound::typical(&volumes).json();
    result["volumes"] = volumes.iter().map(NoiseFound::json).collect();
    print(format_args!("{result:#}"))
}
