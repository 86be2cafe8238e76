//! Tells volumes, stacks and video apart, and hands each command to the one for its input.

use std::path::Path;

use anyhow::{Result, bail};

use super::args::{DenoiseArgs, EstimateArgs, PreviewArgs, RawArgs, VolumeArgs};
use super::drawing::page::is_page;
use super::host::progress::BatchPlace;
use super::stack::denoise::denoise_stack;
use super::stack::estimate::estimate_stack;
use super::stack::preview::preview_stack;
use super::video::denoise::denoise_video;
use super::video::estimate::estimate_video;
use super::video::preview::preview_video;
use super::video::preview_page::preview_video_page;
use super::volume::denoise::denoise_volume;
use super::volume::estimate::estimate_volume;
use super::volume::preview::preview_volume;
use super::volume::preview_page::preview_volume_page;
use crate::formats::{
    Input, StackWish, Streams, UsageError, input_name, is_nifti, is_tiff_name, open_input, streams_for,
};
use snlm_core::VideoDenoiser;

pub(crate) fn denoise(args: DenoiseArgs, place: Option<BatchPlace>) -> Result<()> {
    let DenoiseArgs { input, output, options } = args;
    if is_nifti(input) {
        return denoise_volume(args, place);
    }
    let (encoder, settings) = (&options.encoder, options.filter.settings()?);
    let suits_stack = [Some(output), options.residual.as_deref()].into_iter().flatten().all(is_tiff_name)
        && (encoder.vf.is_none()
            && encoder.target.is_none()
            && options.grain_table.is_none()
            && !options.resume)
        && encoder.encoder_options.iter().all(|(key, _)| !["pix_fmt", "pixel_format"].contains(&&**key));
    if !suits_stack {
        // A wrong setting is refused before the input is read.
        VideoDenoiser::new(&settings)?;
    }
    let streams = if options.frames.is_some() { Streams::Video } else { streams_for(output) };
    // In a batch, such an option is for the inputs that take it.
    let stack_option = options.stack_option().filter(|_| place.is_none());
    match open(input, (&options.raw, &options.volume), streams, suits_stack, stack_option)? {
        Input::Stack(stack) => denoise_stack(args, *stack, place),
        Input::Video(source) => denoise_video(args, source, streams, place),
    }
}

pub(crate) fn estimate(args: &EstimateArgs) -> Result<()> {
    if is_nifti(&args.input) {
        return estimate_volume(args);
    }
    args.settings()?;
    match open(&args.input, (&args.raw, &args.volume), Streams::Video, true, args.volume.stack_option())? {
        Input::Stack(stack) => estimate_stack(args, *stack),
        Input::Video(source) => estimate_video(args, source),
    }
}

/// `options` are those that a whole run shares with this one.
pub(crate) fn preview(args: &PreviewArgs, options: &[String]) -> Result<()> {
    let is_page = is_page(&args.output);
    if is_nifti(&args.input) {
        return if is_page { preview_volume_page(args, options) } else { preview_volume(args) };
    }
    let stack_option = args.volume.stack_option().or(args.window.map(|_| "--window"));
    match open(&args.input, (&args.raw, &args.volume), Streams::Video, true, stack_option)? {
        Input::Stack(stack) => preview_stack(args, *stack, options),
        Input::Video(source) if is_page => preview_video_page(args, source, options),
        Input::Video(source) => preview_video(args, source),
    }
}

/// `stack_option` is one that was given, and that video does not take.
fn open(
    input: &Path,
    (raw, volume): (&RawArgs, &VolumeArgs),
    streams: Streams,
    suits_stack: bool,
    stack_option: Option<&str>,
) -> Result<Input> {
    let wish = StackWish { axes: volume.axes.as_ref(), is_needed: stack_option.is_some() };
    let opened = open_input(
        input,
        &raw.format(),
        streams,
        Some(wish).filter(|_| suits_stack && raw.field_order.is_none()),
    );
    let is_video = opened.as_ref().map_or(!is_tiff_name(input), |opened| matches!(opened, Input::Video(_)));
    if let Some(option) = stack_option.filter(|_| is_video) {
        let kinds = if option == "--axes" { "" } else { "NIfTI volumes, or for " };
        bail!(UsageError(format!(
            "{option} is for {kinds}a stack from TIFF to TIFF, and {} is taken as video",
            input_name(input)
        )));
    }
    opened
}
