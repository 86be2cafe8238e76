//! `snlm-video preview` on video.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail};

use super::args::PreviewArgs;
use super::denoise::nothing_read;
use super::noise_level::noise_text;
use super::panels::{Panel, write_panels};
use super::values::Position;
use crate::media::display::Display;
use crate::media::messages::{WrongCall, say, shown};
use crate::media::output::{Outputs, commit, is_stream};
use crate::media::{self, FrameRange, Picture, Source, Spares, StreamInfo, Streams};
use crate::{Frame, VideoDenoiser};

/// Pixels filtered on each side of the frame shown. Large frames get less than the filter's
/// whole context, which keeps a preview to seconds and changes it very little.
const CONTEXT_PIXELS: usize = 30_000_000;
const LEAST_CONTEXT: usize = 8;
/// Counting frames means reading up to them; in a larger file their time is computed instead.
const COUNTABLE_BYTES: u64 = 1 << 30;
const RESIDUAL_GAIN: f32 = 4.0;

pub(super) fn run(args: &PreviewArgs) -> Result<()> {
    let (input, output) = (&args.input, &args.output);
    if media::ending_of(output) != "png" && !media::is_standard_stream(output) && !is_stream(output) {
        bail!(WrongCall(format!("a preview is a PNG picture, so {} must end in .png", output.display())));
    }
    let mut denoiser = VideoDenoiser::new(&args.filter.settings()?)?;
    let mut source = media::open_source(input, &args.raw.format(), Streams::Video)?;
    let info = source.info().clone();
    let mut file = Outputs::new(&info.files, args.common.overwrite).create(output)?;

    let affordable = (CONTEXT_PIXELS / (info.format.width * info.format.height)).max(LEAST_CONTEXT);
    let context = denoiser.context(info.format).min(affordable) * info.channels;
    let position = position(args.at, &info);
    let (mut window, found) =
        read_up_to(&mut *source, position, context).with_context(|| media::read_failure(input))?;
    let Some(last) = window.back() else {
        let first = if let Position::Frame(frame) = position { frame } else { 0 };
        match args.at {
            Some(Position::Seconds(seconds)) => bail!("{} ends before {seconds} s", shown(input)),
            _ => return Err(nothing_read(input, first, &source.ending())),
        }
    };
    let (before, number, seconds) =
        (last.frame.clone(), last.extras.number, info.seconds(last.extras.timestamp));
    if !found && args.at.is_some() {
        bail!("{} ends before that, with frame {number} at {seconds:.2} s", shown(input));
    }
    // A crop that misses the picture is refused before the work.
    let display = Display::new(&info);
    let before_panel =
        panel(&display, &before, |x, y| display.colour(&before, x, y, args.gain)).cropped(args.crop)?;

    let is_in_channel =
        |picture: &Picture| picture.extras.number.abs_diff(number).is_multiple_of(info.channels as u64);
    window.retain(is_in_channel);
    let mut to_skip = window.len() - 1;
    let (spares, mut frames_after) = (Spares::default(), 0..context);
    let (after, stats) = loop {
        match denoiser.pull_with_stats() {
            Some(finished) if to_skip == 0 => break finished,
            Some(_) => to_skip -= 1,
            None => {
                let next = match window.pop_front() {
                    None if frames_after.next().is_some() => {
                        source.read_picture(&spares).with_context(|| media::read_failure(input))?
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
    commit([file])?;
    if !args.common.quiet {
        say(format_args!("frame {number} at {seconds:.2} s, {}", noise_text(stats.noise)));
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
    let (mut window, spares) = (VecDeque::new(), Spares::default());
    while let Some(picture) = source.read_picture(&spares)? {
        let extras = &picture.extras;
        let found = match position {
            Position::Frame(frame) => extras.number >= frame,
            // Timestamps are often rounded to milliseconds.
            Position::Seconds(seconds) => {
                source.info().seconds(extras.timestamp.saturating_add(extras.duration)) > seconds + 0.1 / rate
            }
        };
        if window.len() > context {
            window.pop_front().into_iter().for_each(|picture| spares.put(picture));
        }
        window.push_back(picture);
        if found {
            return Ok((window, true));
        }
    }
    Ok((window, false))
}

/// Draws a frame the way up and as wide as a player shows it. `pixel` takes stored coordinates.
fn panel(display: &Display, frame: &Frame, pixel: impl Fn(usize, usize) -> [u8; 3]) -> Panel {
    let (width, height) = display.size(frame.format);
    Panel::from_fn(width, height, |x, y| {
        let (x, y) = display.stored_position(frame.format, x, y);
        pixel(x, y)
    })
}
