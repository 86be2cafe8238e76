//! `snlm-video preview` on video, into a picture of one frame.

use anyhow::{Context, Result};

use super::excerpt::{affordable_context, panel, pictures_up_to, shares_channel};
use super::noise_level::{is_in_doubt, noise_text, warn_of_doubt};
use crate::formats::{OutputStore, Picture, PicturePool, Source, read_failure};
use crate::program::args::PreviewArgs;
use crate::program::drawing::display::ScreenView;
use crate::program::drawing::panels::write_panels;
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use snlm_core::VideoDenoiser;

const RESIDUAL_GAIN: f32 = 4.0;

pub(crate) fn preview_video(args: &PreviewArgs, mut source: Box<dyn Source>) -> Result<()> {
    let (input, output) = (&args.input, &args.output);
    let mut denoiser = VideoDenoiser::new(&args.filter.settings()?)?;
    let info = source.info().clone();
    let mut outputs = Outputs::new(&info.files, args.common.overwrite);
    let mut file = outputs.create(output)?;

    let context = affordable_context(&denoiser, &info);
    let mut window = pictures_up_to(args, &mut *source, context)?;
    let last = &window[window.len() - 1];
    let (before, number, seconds) = (last.frame.clone(), last.meta.number, info.seconds(last.meta.timestamp));
    // A crop that misses the picture is refused before the work.
    let display = ScreenView::new(&info);
    let before_panel = panel(&display, &before, args.crop, |x, y| display.colour(&before, x, y, args.gain))?;

    let is_in_channel = |picture: &Picture| shares_channel(&info, picture, number);
    let mut to_skip = window.len() - 1;
    let (pool, mut frames_after) = (PicturePool::default(), 0..context * info.channels);
    let (after, report) = loop {
        match denoiser.pull_with_report() {
            Some(finished) if to_skip == 0 => break finished,
            Some(_) => to_skip -= 1,
            None => {
                let next = match window.pop_front() {
                    None if frames_after.next().is_some() => {
                        source.read_picture(&pool).with_context(|| read_failure(input))?
                    }
                    next => next,
                };
                match next {
                    Some(picture) if is_in_channel(&picture) => denoiser.push(picture.frame),
                    Some(_) => {}
                    None => denoiser.finish(),
                }
            }
        }
    };

    let after_panel = panel(&display, &after, args.crop, |x, y| display.colour(&after, x, y, args.gain))?;
    let residual_gain = RESIDUAL_GAIN * args.gain;
    let removed_panel =
        panel(&display, &after, args.crop, |x, y| display.difference(&before, &after, x, y, residual_gain))?;
    let row = [before_panel, after_panel, removed_panel];
    write_panels(&mut file, ["before", "after", &format!("removed x{residual_gain}")], &[row])?;
    outputs.commit()?;
    warn_of_doubt(input, is_in_doubt(&report.noise).into(), 1);
    if !args.common.quiet {
        say(format_args!("frame {number} at {seconds:.2} s, {}", noise_text(report.noise)));
    }
    Ok(())
}
