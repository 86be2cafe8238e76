//! Options for video on a volume, and the reverse.

use super::commands::DenoiseOptions;
use super::files::{RawArgs, VolumeArgs};
use super::filter::FilterArgs;
use snlm_core::Dither;

/// An option that was given, but belongs to the other kind of input.
pub(crate) fn misplaced_option(
    is_volume: bool,
    raw: &RawArgs,
    volume: &VolumeArgs,
    filter: Option<&FilterArgs>,
    run: Option<&DenoiseOptions>,
) -> Option<&'static str> {
    let mut given = if is_volume { raw.given().to_vec() } else { volume.given().to_vec() };
    given.push(("--axes", is_volume && volume.axes.is_some()));
    match filter {
        Some(filter) if is_volume => given.extend([
            ("--chroma-sigma", filter.chroma_sigma.is_some()),
            ("--grain", filter.grain.is_some_and(|share| share > 0.0)),
            ("--dust", filter.dust.is_some_and(|sensitivity| sensitivity > 0.0)),
            ("--deflicker", filter.deflicker),
            ("--dither", filter.dither == Some(Dither::Ordered)),
        ]),
        Some(filter) => given.push(("--sigma-map", filter.sigma_map.is_some())),
        None => {}
    }
    match run {
        Some(run) if is_volume => given.extend([
            ("--frames", run.frames.is_some()),
            ("--resume", run.resume),
            ("--target", run.encoder.target.is_some()),
            ("--vf", run.encoder.vf.is_some()),
            ("--depth", run.depth.is_some()),
            ("--grain-table", run.grain_table.is_some()),
            ("--codec", run.encoder.codec.is_some()),
            ("--crf", run.encoder.crf.is_some()),
            ("--encoder-option", !run.encoder.encoder_options.is_empty()),
        ]),
        Some(run) => given.push(("--rank-map", run.rank_map.is_some())),
        None => {}
    }
    given.into_iter().find_map(|(name, given)| given.then_some(name))
}

impl VolumeArgs {
    /// One that was given, and that stacks take but video does not.
    pub fn stack_option(&self) -> Option<&'static str> {
        self.mask.as_ref().map(|_| "--mask").or(self.axes.as_ref().map(|_| "--axes"))
    }
}

impl DenoiseOptions {
    /// As for [`VolumeArgs`].
    pub fn stack_option(&self) -> Option<&'static str> {
        let own = self.noise_map.as_ref().map(|_| "--noise-map").or(self.datatype.map(|_| "--datatype"));
        own.or(self.volume.stack_option())
    }

    pub fn misplaced(&self, is_volume: bool) -> Option<&'static str> {
        misplaced_option(is_volume, &self.raw, &self.volume, Some(&self.filter), Some(self))
    }
}
