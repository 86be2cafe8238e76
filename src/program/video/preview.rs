//! `snlm-video preview` on video.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail};

use super::noise_level::{is_in_doubt, noise_text, warn_of_doubt};
use super::read_failures::nothing_read;
use crate::formats::{
    FrameRange, OutputStore, Picture, PicturePool, Source, StreamInfo, Streams, UsageError, extension_of,
    input_name, is_standard_stream, is_stream, open_source, read_failure,
};
use crate::program::args::{Position, PreviewArgs};
use crate::program::drawing::display::ScreenView;
use crate::program::drawing::panels::{Panel, write_panels};
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use snlm_core::{Frame, VideoDenoiser};

/// Pixels filtered on each side of the frame shown. Large frames get less than the filter's
/// whole context, which keeps a preview to seconds and changes it very little.
const CONTEXT_PIXELS: usize = 30_000_000;
const LEAST_CONTEXT: usize = 8;
/// Counting frames means reading up to them; in a larger file their time is computed instead.
const COUNTABLE_BYTES: u64 = 1 << 30;
const RESIDUAL_GAIN: f32 = 4.0;

pub(crate) fn preview_video(args: &PreviewArgs) -> Result<()> {
    let (input, output) = (&args.input, &args.output);
    if extension_of(output) != "png" && !is_standard_stream(output) && !is_stream(output) {
        bail!(UsageError(format!("a preview is a PNG picture, so {} must end in .png", output.display())));
    }
    let mut denoiser = VideoDenoiser::new(&args.filter.settings()?)?;
    let mut source = open_source(input, &args.raw.format(), Streams::Video)?;
    let info = source.info().clone();
    let mut outputs = Outputs::new(&info.files, args.common.overwrite);
    let mut file = outputs.create(output)?;

    let affordable = (CONTEXT_PIXELS / (info.format.width() * info.format.height())).max(LEAST_CONTEXT);
    let context = denoiser.context(info.format).min(affordable) * info.channels;
    let position = position(args.at, &info);
    let (mut window, found) =
        read_up_to(&mut *source, position, context).with_context(|| read_failure(input))?;
    let Some(last) = window.back() else {
        let first = if let Position::Frame(frame) = position { frame } else { 0 };
        match args.at {
            Some(Position::Seconds(seconds)) => bail!("{} ends before {seconds} s", input_name(input)),
            _ => return Err(nothing_read(input, first, &source.read_report())),
        }
    };
    let (before, number, seconds) = (last.frame.clone(), last.meta.number, info.seconds(last.meta.timestamp));
    if !found && args.at.is_some() {
        bail!("{} ends before that, with frame {number} at {seconds:.2} s", input_name(input));
    }
    // A crop that misses the picture is refused before the work.
    let display = ScreenView::new(&info);
    let before_panel =
        panel(&display, &before, |x, y| display.colour(&before, x, y, args.gain)).cropped(args.crop)?;

    let is_in_channel =
        |picture: &Picture| picture.meta.number.abs_diff(number).is_multiple_of(info.channels as u64);
    window.retain(is_in_channel);
    let mut to_skip = window.len() - 1;
    let (pool, mut frames_after) = (PicturePool::default(), 0..context);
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

    let after_panel = panel(&display, &after, |x, y| display.colour(&after, x, y, args.gain));
    let residual_gain = RESIDUAL_GAIN * args.gain;
    let removed_panel =
        panel(&display, &after, |x, y| display.difference(&before, &after, x, y, residual_gain));
    let row = [before_panel, after_panel.cropped(args.crop)?, removed_panel.cropped(args.crop)?];
    write_panels(&mut file, ["before", "after", &format!("removed x{residual_gain}")], &[row])?;
    outputs.commit()?;
    warn_of_doubt(input, is_in_doubt(&report.noise).into(), 1);
    if !args.common.quiet {
        say(format_args!("frame {number} at {seconds:.2} s, {}", noise_text(report.noise)));
    }
    Ok(())
}

fn position(asked: Option<Position>, info: &StreamInfo) -> Position {
    let time_of = |frame: u64| Position::Seconds(frame as f64 / info.rate.value());
    match asked {
        Some(Position::Frame(frame)) if info.source_bytes().is_some_and(|bytes| bytes > COUNTABLE_BYTES) => {
            time_of(frame)
        }
        Some(position) => position,
        None => time_of(info.frames.unwrap_or(0) / 2),
    }
}

/// The picture at `position` after up to `context` others, and true; or the last pictures, and false.
fn read_up_to(
    source: &mut dyn Source,
    position: Position,
    context: usize,
) -> Result<(VecDeque<Picture>, bool)> {
    let rate = source.info().rate.value();
    match position {
        Position::Frame(frame) => {
            source.skip_to(FrameRange { start: frame, end: Some(frame + 1) }.widened(context as u64))?
        }
        Position::Seconds(seconds) => source.skip_near(seconds - (context + 1) as f64 / rate)?,
    }
    let (mut window, pool) = (VecDeque::new(), PicturePool::default());
    while let Some(picture) = source.read_picture(&pool)? {
        let meta = &picture.meta;
        let found = match position {
            Position::Frame(frame) => meta.number >= frame,
            // Timestamps are often rounded to milliseconds.
            Position::Seconds(seconds) => {
                source.info().seconds(meta.timestamp.saturating_add(meta.duration)) > seconds + 0.1 / rate
            }
        };
        if window.len() > context {
            window.pop_front().into_iter().for_each(|picture| pool.put(picture));
        }
        window.push_back(picture);
        if found {
            return Ok((window, true));
        }
    }
    Ok((window, false))
}

/// Draws a frame the way up and as wide as a player shows it. `pixel` takes stored coordinates.
fn panel(display: &ScreenView, frame: &Frame, pixel: impl Fn(usize, usize) -> [u8; 3]) -> Panel {
    let (width, height) = display.size(frame.format());
    Panel::from_fn(width, height, |x, y| {
        let (x, y) = display.stored_position(frame.format(), x, y);
        pixel(x, y)
    })
}
