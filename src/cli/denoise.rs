//! `snlm-video IN OUT` on video.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::json;

use super::args::DenoiseArgs;
use super::history::History;
use super::progress::Progress;
use super::report::{rounded, write_report};
use super::segments::settings_digest;
use crate::VideoDenoiser;
use crate::media::messages::{counted, shown, warn};
use crate::media::output::{Outputs, commit};
use crate::media::{self, Ending, PartMark, SinkOptions, Streams};
use crate::pipeline::Pipeline;

pub(super) fn run(DenoiseArgs { input, output, options }: &DenoiseArgs) -> Result<()> {
    let settings = options.filter.settings()?;
    let new_denoiser = || Ok(VideoDenoiser::new(&settings)?.estimating_gain(options.report.is_some()));
    // The first is made at once, so that a wrong setting is refused before the input is read.
    let first = new_denoiser()?;
    let streams = if options.frames.is_some() { Streams::Video } else { media::streams_for(output) };
    let source = media::open_source(input, &options.raw.format(), streams)?;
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
    let mut sink = media::open_sink(output, &info, &sink_options, &mut outputs)?;
    let open_residual = |path: &Path| {
        // The encoder's options may not suit another kind of file.
        let alike = media::ending_of(path) == media::ending_of(output);
        let encoder = if alike { options.encoder.choice() } else { Default::default() };
        media::open_sink(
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
        read_failure: media::read_failure(input),
        denoisers,
        frames: options.frames,
        sink: &mut *sink,
        residual_sink: residual_sink.as_mut().map(|sink| &mut **sink as _),
    };
    let ending = pipeline.run(|picture, stats| {
        history.record(picture.extras.number, info.seconds(picture.extras.timestamp), stats);
        progress.advance(1);
    })?;
    let frames = history.frames();
    if frames == 0 {
        return Err(nothing_read(input, range.start, &ending));
    }

    let files = [Some(sink), residual_sink].into_iter().flatten().map(|sink| sink.finish());
    let files = files.collect::<Result<Vec<_>>>()?;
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
            "damaged_packets": ending.damaged_packets,
            "cut_off": ending.cut_off.is_some(),
        });
        history.add_to(&mut results);
        write_report(report, input, output, &settings, results)?;
    }
    commit(files.into_iter().chain(report))?;

    ending.notes.iter().for_each(|note| warn(format_args!("{}: {note}", shown(input))));
    if ending.damaged_packets > 0 {
        let packets = counted(ending.damaged_packets, "damaged packet");
        warn(format_args!("{}: carried on past {packets}", shown(input)));
    }
    if !ending.unreadable.is_empty() {
        bail!("{}; wrote the other {}", unreadable_files(&ending), counted(frames, "frame"));
    }
    if let Some(place) = ending.cut_off {
        bail!("{} is cut off: it {place}; wrote {}", shown(input), counted(frames, "frame"));
    }
    let source = if settings.sigma.is_some() { "" } else { "estimated " };
    let frames = counted(frames, "frame");
    let (noise, encoder) =
        (history.noise_text(), encoder.map(|name| format!(", encoded by {name}")).unwrap_or_default());
    progress.finish(format_args!("{frames} in {seconds:.1} s ({fps:.1} fps), {source}{noise}{encoder}"));
    Ok(())
}

fn unreadable_files(ending: &Ending) -> String {
    const MOST_NAMED: usize = 10;
    let names: Vec<_> = ending.unreadable.iter().take(MOST_NAMED).map(|path| shown(path)).collect();
    let more = ending.unreadable.len() - names.len();
    format!(
        "cannot decode {}{}",
        names.join(", "),
        if more > 0 { format!(" and {more} more") } else { String::new() }
    )
}

/// Why an input gave no frame from `first` on.
pub(super) fn nothing_read(input: &Path, first: u64, ending: &Ending) -> anyhow::Error {
    let name = shown(input);
    match &ending.cut_off {
        Some(place) => anyhow::anyhow!("{name} is cut off: it {place}"),
        None if !ending.unreadable.is_empty() => anyhow::anyhow!(unreadable_files(ending)),
        None if first > 0 => anyhow::anyhow!("{name} ends before frame {first}"),
        None => anyhow::anyhow!("{name} has no frames: it is empty"),
    }
}
