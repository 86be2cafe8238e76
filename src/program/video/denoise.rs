//! `snlm-video IN OUT` on video.

use std::path::Path;

use anyhow::{Result, bail};
use log::warn;
use serde_json::json;

use super::history::History;
use super::pipeline::Pipeline;
use super::read_failures::{nothing_read, unreadable_files};
use super::segments::settings_digest;
use crate::formats::{
    OutputStore, PartMark, SinkOptions, Streams, counted, extension_of, input_name, open_sink, open_source,
    read_failure, streams_for,
};
use crate::program::args::DenoiseArgs;
use crate::program::services::outputs::Outputs;
use crate::program::services::progress::Progress;
use crate::program::services::report::{rounded, write_report};
use crate::video::VideoDenoiser;

pub(crate) fn denoise_video(DenoiseArgs { input, output, options }: &DenoiseArgs) -> Result<()> {
    let settings = options.filter.settings()?;
    let new_denoiser = || Ok(VideoDenoiser::new(&settings)?.estimating_gain(options.report.is_some()));
    // The first is made at once, so that a wrong setting is refused before the input is read.
    let first = new_denoiser()?;
    let streams = if options.frames.is_some() { Streams::Video } else { streams_for(output) };
    let source = open_source(input, &options.raw.format(), streams)?;
    let info = source.info().clone();
    let denoisers = [Ok(first)].into_iter().chain((1..info.channels).map(|_| new_denoiser()));
    let denoisers = denoisers.collect::<Result<Vec<_>>>()?;

    let mut outputs = Outputs::new(&info.files, options.common.overwrite);
    let part = options.frames.map(|frames| PartMark {
        frames,
        source_bytes: info.source_bytes(),
        settings: Some(settings_digest(&settings, options.encoder.crf)),
    });
    let sink_options = SinkOptions {
        encoder: options.encoder.choice(),
        video_only: part.is_some(),
        part,
        is_residual: false,
    };
    let mut sink = open_sink(output, &info, &sink_options, &mut outputs)?;
    let open_residual = |path: &Path| {
        // The encoder's options may not suit another kind of file.
        let alike = extension_of(path) == extension_of(output);
        let encoder = if alike { options.encoder.choice() } else { Default::default() };
        open_sink(
            path,
            &info,
            &SinkOptions { encoder, video_only: true, part, is_residual: true },
            &mut outputs,
        )
    };
    let mut residual_sink = options.residual.as_deref().map(open_residual).transpose()?;
    let mut report = options.report.as_deref().map(|path| outputs.create(path)).transpose()?;

    let encoder = sink.encoder().map(str::to_owned);
    let range = options.frames.unwrap_or_default();
    let end = info.frames.map(|frames| range.end_within(frames)).or(range.end);
    let mut progress =
        Progress::new("frames", end.map(|end| end.saturating_sub(range.start)), options.common.quiet);
    let mut history = History::default();
    let pipeline = Pipeline {
        source,
        read_failure: read_failure(input),
        denoisers,
        frames: options.frames,
        sink: &mut *sink,
        residual_sink: residual_sink.as_mut().map(|sink| &mut **sink as _),
    };
    let read_report = pipeline.run(|picture, stats| {
        history.record(picture.meta.number, info.seconds(picture.meta.timestamp), stats);
        progress.advance(1);
    })?;
    let frames = history.frames();
    if frames == 0 {
        return Err(nothing_read(input, range.start, &read_report));
    }

    [Some(sink), residual_sink].into_iter().flatten().try_for_each(|sink| sink.finish())?;
    let seconds = progress.seconds();
    let fps = frames as f64 / seconds;
    if let Some(report) = &mut report {
        let mut results = json!({
            "width": info.format.width,
            "height": info.format.height,
            "pix_fmt": info.layout.name,
            "interlaced": info.format.interlaced,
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

    read_report.notes.iter().for_each(|note| warn!("{}: {note}", input_name(input)));
    if read_report.damaged_packets > 0 {
        let packets = counted(read_report.damaged_packets, "damaged packet");
        warn!("{}: carried on past {packets}", input_name(input));
    }
    if !read_report.unreadable.is_empty() {
        bail!("{}; wrote the other {}", unreadable_files(&read_report), counted(frames, "frame"));
    }
    if let Some(place) = read_report.cut_off {
        bail!("{} is cut off: it {place}; wrote {}", input_name(input), counted(frames, "frame"));
    }
    let source = if settings.sigma.is_some() { "" } else { "estimated " };
    let frames = counted(frames, "frame");
    let (noise, encoder) =
        (history.noise_text(), encoder.map(|name| format!(", encoded by {name}")).unwrap_or_default());
    progress.finish(format_args!("{frames} in {seconds:.1} s ({fps:.1} fps), {source}{noise}{encoder}"));
    Ok(())
}
