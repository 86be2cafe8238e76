//! The frames of a video that a preview shows, and how each is drawn.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail};
use snlm_core::{Frame, VideoDenoiser};

use super::read_failures::nothing_read;
use crate::formats::{FrameRange, Picture, PicturePool, Source, StreamInfo, input_name, read_failure};
use crate::program::args::{Crop, Position, PreviewArgs};
use crate::program::drawing::display::ScreenView;
use crate::program::drawing::panels::Panel;

/// Pixels filtered on each side of the frame shown. Large frames get less than the filter's
/// whole context, which keeps a preview to seconds and changes it very little.
const CONTEXT_PIXELS: usize = 30_000_000;
const LEAST_CONTEXT: usize = 8;
/// Counting frames means reading up to them; in a larger file their time is computed instead.
const COUNTABLE_BYTES: u64 = 1 << 30;

/// Frames on each side.
pub(super) fn affordable_context(denoiser: &VideoDenoiser, info: &StreamInfo) -> usize {
    denoiser.context(info.format).min((CONTEXT_PIXELS / (info.size().0 * info.size().1)).max(LEAST_CONTEXT))
}

/// The picture that the options ask for, which comes last, after up to `context` others of its channel.
pub(super) fn pictures_up_to(
    args: &PreviewArgs,
    source: &mut dyn Source,
    context: usize,
) -> Result<VecDeque<Picture>> {
    let (input, info) = (&args.input, source.info().clone());
    let position = position(args.at, &info);
    let (mut window, found) =
        read_up_to(source, position, context * info.channels).with_context(|| read_failure(input))?;
    let Some(last) = window.back() else {
        let first = if let Position::Frame(frame) = position { frame } else { 0 };
        match args.at {
            Some(Position::Seconds(seconds)) => bail!("{} ends before {seconds} s", input_name(input)),
            _ => return Err(nothing_read(input, first, &source.read_report())),
        }
    };
    let (number, seconds) = (last.meta.number, info.seconds(last.meta.timestamp));
    if !found && args.at.is_some() {
        bail!("{} ends before that, with frame {number} at {seconds:.2} s", input_name(input));
    }
    window.retain(|picture| shares_channel(&info, picture, number));
    Ok(window)
}

pub(super) fn shares_channel(info: &StreamInfo, picture: &Picture, frame: u64) -> bool {
    picture.meta.number.abs_diff(frame).is_multiple_of(info.channels as u64)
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
pub(super) fn panel(
    display: &ScreenView,
    frame: &Frame,
    crop: Option<Crop>,
    pixel: impl Fn(usize, usize) -> [u8; 3],
) -> Result<Panel> {
    Panel::of_part(display.size(frame.format()), crop, |x, y| {
        let (x, y) = display.stored_position(frame.format(), x, y);
        pixel(x, y)
    })
}
