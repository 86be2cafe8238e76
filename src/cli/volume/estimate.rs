//! `snlm-video estimate` on volumes.

use anyhow::Result;

use super::found::NoiseFound;
use super::input::Input;
use crate::VolumeDenoiser;
use crate::cli::args::EstimateArgs;
use crate::cli::print;

pub(in crate::cli) fn run(args: &EstimateArgs) -> Result<()> {
    let denoiser = VolumeDenoiser::new(&args.settings()?)?;
    let mut input = Input::open(&args.input, &args.volume, None)?;
    let volumes = input.estimate(&denoiser)?;
    if !args.json {
        return print(NoiseFound::describe(&volumes));
    }
    let mut result = NoiseFound::typical(&volumes).json();
    result["volumes"] = volumes.iter().map(NoiseFound::json).collect();
    print(format_args!("{result:#}"))
}
