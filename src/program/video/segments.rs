//! `snlm-video plan` and `snlm-video join`.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::read_failures::nothing_read;
use crate::formats::{
    FrameRange, Packaging, Source, StreamInfo, Streams, UsageError, counted, input_name, is_nifti,
    is_standard_stream, is_stream, join_parts, open_source, read_failure, read_part, streams_for,
};
use crate::program::args::{DenoiseOptions, JoinArgs, PlanArgs, RawArgs, Span, word_for};
use crate::program::host::messages::{print, say};
use crate::program::host::outputs::Outputs;
use snlm_core::{Dither, Kernel, Settings};

pub(crate) fn plan(args: &PlanArgs) -> Result<()> {
    let frames = read_timestamps(&args.input, &args.raw, Streams::Video)?.1.len() as u64;
    let segments = frames.min(args.segments.into());
    let boundary = |index| frames * index / segments;
    let ranges =
        (0..segments).map(|index| FrameRange { start: boundary(index), end: Some(boundary(index + 1)) });
    print(ranges.map(|range| range.to_string()).collect::<serde_json::Value>())
}

pub(crate) fn join(args: &JoinArgs) -> Result<()> {
    let (info, timestamps) = read_timestamps(&args.input, &args.raw, streams_for(&args.output))?;
    let frames = timestamps.len() as u64;
    check_parts(args, &info, frames)?;
    let mut outputs = Outputs::new(info.files.iter().chain(&args.parts), args.common.overwrite);
    join_parts(&info, &timestamps, &args.parts, &args.output, Packaging::default(), &mut outputs)?;
    outputs.commit()?;
    if !args.common.quiet {
        say(format_args!(
            "joined {}: {}",
            counted(args.parts.len() as u64, "part"),
            counted(frames, "frame")
        ));
    }
    Ok(())
}

/// A number for the settings that shape a part's picture. It stays the same from release to release:
/// a setting that is added later counts only where it differs from its default.
pub(super) fn settings_digest(settings: &Settings, options: &DenoiseOptions) -> u32 {
    let radius = |radius: Option<usize>| radius.map(|radius| radius as f64);
    let numbers = [
        ("sigma", settings.sigma),
        ("chroma-sigma", settings.chroma_sigma),
        ("strength", Some(settings.strength)),
        ("patch-radius", radius(settings.patch_radius)),
        ("search-radius", radius(settings.search_radius)),
        ("temporal-radius", radius(settings.temporal_radius)),
        ("crf", options.encoder.crf),
        ("depth", options.depth.map(f64::from)),
        ("grain", Some(settings.grain).filter(|&share| share > 0.0)),
        ("dither", (settings.dither == Dither::None).then_some(0.0)),
        ("dust", Some(settings.dust).filter(|&sensitivity| sensitivity > 0.0)),
        ("deflicker", settings.deflicker.then_some(1.0)),
    ];
    let mut crc = flate2::Crc::new();
    crc.update(settings.preset.name().as_bytes());
    crc.update(settings.kernel.map_or("", Kernel::name).as_bytes());
    for (name, value) in numbers {
        value.inspect(|value| crc.update(format!(",{name}={value}").as_bytes()));
    }
    let words = [
        ("target", options.encoder.target.map(word_for)),
        ("vf", options.encoder.vf.clone()),
        ("field-order", options.raw.field_order.map(word_for)),
    ];
    for (name, word) in words {
        word.inspect(|word| crc.update(format!(",{name}={word}").as_bytes()));
    }
    // Six digits keep the mark within the 80 bytes that FFmpeg reads of a Y4M frame's line.
    crc.sum() >> 8
}

/// The frames of a `span`. A file's times are counted in `counted`, and a pipe's follow from its rate.
pub(super) fn frames_of(
    span: Span,
    info: &StreamInfo,
    counted: impl FnOnce() -> Result<Vec<i64>>,
) -> Result<FrameRange> {
    let timestamps = (span.has_times() && info.source_bytes().is_some()).then(counted).transpose()?;
    let range = span.frames(|seconds| {
        // Timestamps are often rounded to milliseconds.
        let seconds = seconds - 0.05 / info.rate.value();
        match &timestamps {
            Some(timestamps) => {
                timestamps.partition_point(|&timestamp| info.seconds(timestamp) < seconds) as u64
            }
            None => (seconds * info.rate.value()).ceil() as u64,
        }
    });
    ensure!(range.contains(range.start), UsageError("--frames holds no frame of this video".into()));
    Ok(range)
}

fn open_file(input: &Path, raw: &RawArgs, streams: Streams) -> Result<Box<dyn Source>> {
    let name = input_name(input);
    if is_nifti(input) {
        bail!(UsageError(format!("{name} is a NIfTI file; only video is divided into segments")));
    }
    if is_standard_stream(input) || is_stream(input) {
        bail!(UsageError(format!("{name} is a pipe; segments need a file that can be read again")));
    }
    open_source(input, &raw.format(), streams)
}

/// The source's description, and the timestamp of each of its frames. There is at least one.
fn read_timestamps(input: &Path, raw: &RawArgs, streams: Streams) -> Result<(StreamInfo, Vec<i64>)> {
    let mut source = open_file(input, raw, streams)?;
    let timestamps = source.timestamps().with_context(|| read_failure(input))?;
    let read_report = source.read_report();
    if timestamps.is_empty() || read_report.cut_off.is_some() {
        return Err(nothing_read(input, 0, &read_report));
    }
    Ok((source.info().clone(), timestamps))
}

/// The parts must cover the source's frames once each, in order.
fn check_parts(args: &JoinArgs, info: &StreamInfo, frames: u64) -> Result<()> {
    let (mut ranges, mut first_settings) = (Vec::new(), None);
    for path in &args.parts {
        let name = path.display();
        let (mark, held) = read_part(path).with_context(|| read_failure(path))?;
        let mark = mark
            .with_context(|| format!("{name} is not a part: it was not written to a file with --frames"))?;
        ensure!(
            mark.source_bytes.is_none() || mark.source_bytes == info.source_bytes(),
            "{name} was made from another source than {}",
            args.input.display()
        );
        if let Some(settings) = mark.settings {
            let (first, first_path) = first_settings.get_or_insert((settings, path));
            ensure!(*first == settings, "{name} was made with other settings than {}", first_path.display());
        }
        let range = mark.frames.start..mark.frames.end_within(frames);
        let due = range.end.saturating_sub(range.start);
        ensure!(
            held == due,
            "{name} holds {held} of the {due} frames of {}: it or the source is damaged",
            mark.frames
        );
        ranges.push(range);
    }
    let mut next = 0;
    for (index, (range, path)) in ranges.iter().zip(&args.parts).enumerate() {
        let (name, start, end) = (path.display(), range.start, range.end);
        ensure!(
            start >= next,
            "{name} holds frames {start}:{end}, so frames {start}:{} are doubled",
            end.min(next)
        );
        if start > next {
            match ranges[index..].iter().position(|later| later.start == next) {
                Some(offset) => {
                    bail!(
                        "the parts are out of order: {} must come before {name}",
                        args.parts[index + offset].display()
                    )
                }
                None => bail!("frames {next}:{start} are missing before {name}"),
            }
        }
        next = end;
    }
    ensure!(next == frames, "frames {next}:{frames} are missing after the last part");
    Ok(())
}
