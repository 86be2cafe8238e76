//! `snlm-video IN OUT` on video.

use std::path::Path;

use anyhow::{Result, bail};
use log::warn;
use serde_json::json;

use super::history::History;
use super::noise_level::warn_of_doubt;
use super::outputs::VideoOutputs;
use super::pipeline::{Depths, Pipeline};
use super::read_failures::{nothing_read, unreadable_files};
use crate::formats::{
    GrainTable, ReadReport, Streams, counted, info_at_depth, input_name, open_source, read_failure,
    streams_for,
};
use crate::program::args::DenoiseArgs;
use crate::program::host::messages::NEXT_TO_NO_NOISE;
use crate::program::host::outputs::Outputs;
use crate::program::host::progress::{BatchPlace, Progress};
use crate::program::host::report::{rounded, sizes_text, write_report};
use snlm_core::{ThreadPool, VideoDenoiser};

pub(crate) fn denoise_video(args: DenoiseArgs, place: Option<BatchPlace>) -> Result<()> {
    let DenoiseArgs { input, output, options } = args;
    let settings = options.filter.settings()?;
    let thread_pool = ThreadPool::new(settings.threads)?;
    // A wrong setting is refused before the input is read.
    VideoDenoiser::with_thread_pool(&settings, thread_pool.clone())?;
    let streams = if options.frames.is_some() { Streams::Video } else { streams_for(output) };
    let source = open_source(input, &options.raw.format(), streams)?;
    let info = source.info().clone();
    let stored = options.depth.map_or(Ok(info.clone()), |depth| info_at_depth(output, &info, depth))?;

    let mut outputs = Outputs::new(&info.files, options.common.overwrite);
    let files = VideoOutputs::open(args, &settings, &stored, &mut outputs)?;
    let depths = options.depth.map(|_| Depths::new(stored.format.depth(), &info)).transpose()?;
    let mut in_pictures = settings.clone();
    if files.carries_grain() {
        in_pictures.grain = 0.0;
    }
    let denoiser = |_| {
        Ok(VideoDenoiser::with_thread_pool(&in_pictures, thread_pool.clone())?
            // Nobody waits for the next frame of a file.
            .overlapping(info.source_bytes().is_some())
            .estimating_gain(files.report.is_some())
            .with_output_depth(depths.map(|depths| depths.frame)))
    };
    let denoisers = (0..info.channels).map(denoiser).collect::<Result<_>>()?;
    let VideoOutputs { mut sink, residual: mut residual_sink, mut grain_table, mut report } = files;

    let encoder = sink.encoder().map(str::to_owned);
    let range = options.frames.unwrap_or_default();
    let end = info.frames.map(|frames| range.end_within(frames)).or(range.end);
    let mut progress =
        Progress::new("frames", end.map(|end| end.saturating_sub(range.start)), options.common.quiet, place);
    let mut history = History::default();
    let pipeline = Pipeline {
        source,
        read_failure: read_failure(input),
        denoisers,
        thread_pool,
        depths,
        frames: options.frames,
        sink: &mut *sink,
        residual_sink: residual_sink.as_mut().map(|sink| &mut **sink as _),
    };
    let read_report = pipeline.run(|picture| {
        history.record(picture.meta.number, info.seconds(picture.meta.timestamp), &picture.meta.report);
        grain_table.iter_mut().for_each(|table| table.push(picture));
        progress.advance(1);
    })?;
    let frames = history.frames();
    if frames == 0 {
        return Err(nothing_read(input, range.start, &read_report));
    }

    [Some(sink), residual_sink].into_iter().flatten().try_for_each(|sink| sink.finish())?;
    grain_table.map_or(Ok(()), GrainTable::finish)?;
    let seconds = progress.seconds();
    let fps = frames as f64 / seconds;
    if let Some(report) = &mut report {
        let mut results = json!({
            "width": info.format.width(),
            "height": info.format.height(),
            "pix_fmt": info.layout.name,
            "depth": stored.format.depth(),
            "interlaced": info.format.is_interlaced(),
            "encoder": encoder,
            "first_frame": range.start,
            "seconds": rounded(seconds),
            "fps": rounded(fps),
            "damaged_packets": read_report.damaged_packets,
            "cut_off": read_report.cut_off.is_some(),
        });
        history.add_to(&mut results);
        write_report(report, input, output, &settings, results)?;
    }
    outputs.commit()?;

    report_damage(input, &read_report, frames)?;
    warn_of_doubt(input, history.frames_in_doubt, frames);
    // A strength above 1 filters even what reads as clean.
    let is_estimated = settings.sigma.is_none() && settings.strength > 0.0 && settings.strength <= 1.0;
    let source = if settings.sigma.is_some() { "" } else { "estimated " };
    let (frames, noise) = (counted(frames, "frame"), history.noise_text());
    let encoder = encoder.map(|name| format!(", encoded by {name}")).unwrap_or_default();
    let sizes = sizes_text(info.source_bytes(), output);
    let remark = if is_estimated && history.noise_is_faint() {
        format!("{NEXT_TO_NO_NOISE} (if you see some, try --strength 4)")
    } else {
        String::new()
    };
    progress.finish(format_args!(
        "{frames} in {seconds:.1} s ({fps:.1} fps), {source}{noise}{encoder}{sizes}{remark}"
    ));
    Ok(())
}

/// Warns of what was passed over, and fails if frames are missing from the `frames` that were written.
fn report_damage(input: &Path, read_report: &ReadReport, frames: u64) -> Result<()> {
    read_report.notes.iter().for_each(|note| warn!("{}: {note}", input_name(input)));
    if read_report.damaged_packets > 0 {
        let packets = counted(read_report.damaged_packets, "damaged packet");
        warn!("{}: carried on past {packets}", input_name(input));
    }
    if !read_report.unreadable.is_empty() {
        bail!("{}; wrote the other {}", unreadable_files(read_report), counted(frames, "frame"));
    }
    if let Some(place) = &read_report.cut_off {
        bail!("{} is cut off: it {place}; wrote {}", input_name(input), counted(frames, "frame"));
    }
    Ok(())
}
