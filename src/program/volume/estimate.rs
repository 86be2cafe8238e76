//! `snlm-video estimate` on volumes.

use anyhow::Result;

use super::found::NoiseFound;
use super::input::VolumeInput;
use crate::program::args::EstimateArgs;
use crate::program::services::messages::print;
use crate::volume::VolumeDenoiser;

pub(crate) fn estimate_volume(args: &EstimateArgs) -> Result<()> {
    let denoiser = VolumeDenoiser::new(&args.settings()?)?;
    let mut input = VolumeInput::open(&args.input, &args.volume, None)?;
    let volumes = input.estimate(&denoiser)?;
    if !args.json {
        return print(NoiseFound::describe(&volumes));
    }
    let mut result = NoiseFound::typical(&volumes).json();
    result["volumes"] = volumes.iter().map(NoiseFound::json).collect();
    print(format_args!("{result:#}"))
}
