//! `snlm-video IN OUT` on video.

use anyhow::{Context, Result};
use serde_json::json;

use super::combing::CombWatch;
use super::delivery::Delivery;
use super::history::History;
use super::noise_level::{noise_text, warn_of_doubt};
use super::outputs::VideoOutputs;
use super::pipeline::{Depths, Pipeline};
use super::read_failures::{nothing_read, report_damage};
use super::resume::Parts;
use super::segments::{frames_of, settings_digest};
use crate::formats::{
    GrainTable, PartMark, Source, StreamInfo, Streams, counted, info_at_depth, open_source, read_failure,
};
use crate::program::args::{DenoiseArgs, DenoiseOptions};
use crate::program::host::messages::{NEXT_TO_NO_NOISE, say, without_warnings};
use crate::program::host::outputs::Outputs;
use crate::program::host::progress::{BatchPlace, Progress};
use crate::program::host::report::{rounded, sizes_text, write_report};
use snlm_core::{FilmGrain, Preset, ThreadPool, VideoDenoiser};

/// Noise below this many levels can hardly be seen. Deep images are looked at more closely.
const FAINT_SIGMA: f64 = 1.0;
/// At about five minutes on two cores, a run is long.
const LONG_RUN_PIXELS: f64 = 1e10;
/// The presets for archives and for comparison take about so many times as long.
const SLOW_PRESET_FACTOR: f64 = 6.0;

/// The `source` was opened for these `streams`.
pub(crate) fn denoise_video(
    args: DenoiseArgs,
    mut source: Box<dyn Source>,
    streams: Streams,
    place: Option<BatchPlace>,
) -> Result<()> {
    let DenoiseArgs { input, output, options } = args;
    let settings = options.filter.settings()?;
    let thread_pool = ThreadPool::new(settings.threads)?;
    let open = |streams| open_source(input, &options.raw.format(), streams);
    let info = source.info().clone();
    let mut outputs = Outputs::new(&info.files, options.common.overwrite);

    let mut was_reopened = false;
    let mut reopen = || {
        was_reopened = true;
        open(Streams::Video)
    };
    let count = || reopen()?.timestamps().with_context(|| read_failure(input));
    let range = options.frames.map(|span| frames_of(span, &info, count)).transpose()?;
    let Delivery { options: mut main, depth } =
        Delivery::plan(output, &options.encoder, options.depth, &info, &mut reopen)?;
    if was_reopened {
        // Decoders share one log, so the others' complaints would count as this one's damage.
        source = without_warnings(|| open(streams))?;
    }
    let digest = settings_digest(&settings, options);
    main.part =
        range.map(|frames| PartMark { frames, source_bytes: info.source_bytes(), settings: Some(digest) });
    (main.video_only, main.grain) = (range.is_some(), FilmGrain::share(&settings));
    main.packaging.needs_sound = place.as_ref().is_some_and(|place| place.needs_sound);
    let find_parts = || Parts::find(output, &info, &resumed_options(digest, options), main.graph.as_deref());
    let parts = options.resume.then(find_parts).transpose()?;
    let wanted = parts.as_ref().map(Parts::wanted).or(range);

    let stored = depth.map_or(Ok(info.clone()), |depth| info_at_depth(output, &info, depth))?;
    let files = VideoOutputs::open(args, &settings, &stored, (&main, parts.as_ref()), &mut outputs)?;
    let depths = depth.map(|_| Depths::new(stored.format.depth(), &info)).transpose()?;
    if !options.common.quiet {
        opening_remark(args, &info, parts.as_ref()).into_iter().for_each(say);
    }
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
    let range = wanted.unwrap_or_default();
    let end = info.frames.map(|frames| range.end_within(frames)).or(range.end);
    let mut progress =
        Progress::new("frames", end.map(|end| end.saturating_sub(range.start)), options.common.quiet, place);
    let mut history = History::default();
    let mut combs = (options.raw.field_order.is_none() && !info.is_image).then(CombWatch::default);
    let pipeline = Pipeline {
        source,
        read_failure: read_failure(input),
        denoisers,
        thread_pool,
        depths,
        frames: wanted,
        sink: &mut *sink,
        residual_sink: residual_sink.as_mut().map(|sink| &mut **sink as _),
    };
    let read_report = pipeline.run(|picture| {
        history.record(picture.meta.number, info.seconds(picture.meta.timestamp), &picture.meta.report);
        grain_table.iter_mut().for_each(|table| table.push(picture));
        combs.iter_mut().for_each(|combs| combs.watch(input, &picture.frame));
        progress.advance(1);
    })?;
    let frames = history.frames();
    if frames == 0 {
        return Err(nothing_read(input, range.start, &read_report));
    }

    [Some(sink), residual_sink].into_iter().flatten().try_for_each(|sink| sink.finish())?;
    parts.iter().try_for_each(|parts| parts.join(output, &main, &mut outputs))?;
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
            "crf": main.encoder.crf,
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
    parts.into_iter().for_each(Parts::remove);

    report_damage(input, &read_report, frames)?;
    warn_of_doubt(input, history.frames_in_doubt, frames);
    // A strength above 1 filters even what reads as clean.
    let is_estimated = settings.sigma.is_none() && settings.strength > 0.0 && settings.strength <= 1.0;
    let source = if settings.sigma.is_some() { "" } else { "estimated " };
    let (frames, noise) = (counted(frames, "frame"), noise_text(history.noise()));
    let chosen = main.encoder.crf.filter(|_| options.encoder.crf.is_none());
    let chosen = chosen.map(|crf| format!(" at CRF {crf}")).unwrap_or_default();
    let encoder = encoder.map(|name| format!(", encoded by {name}{chosen}")).unwrap_or_default();
    let sizes = sizes_text(info.source_bytes(), output);
    let faint = if info.is_image && info.format.depth() > 8 { FAINT_SIGMA / 16.0 } else { FAINT_SIGMA };
    let remark = if is_estimated && history.noise_is_below(faint) {
        format!("{NEXT_TO_NO_NOISE} (if you see some, try --strength 4)")
    } else {
        String::new()
    };
    progress.finish(format_args!(
        "{frames} in {seconds:.1} s ({fps:.1} fps), {source}{noise}{encoder}{sizes}{remark}"
    ));
    Ok(())
}

/// All that makes one run's parts unfit for another.
fn resumed_options(digest: u32, DenoiseOptions { encoder, raw, .. }: &DenoiseOptions) -> String {
    let raw = [
        raw.size.map(|(width, height)| format!("{width}x{height}")),
        raw.pix_fmt.clone().map(|layout| layout.name),
        raw.fps.map(|rate| rate.to_string()),
    ];
    json!([digest, encoder.codec, encoder.encoder_options, raw]).to_string()
}

/// Where a run goes on, or that a long one could.
fn opening_remark(
    DenoiseArgs { output, options, .. }: DenoiseArgs,
    info: &StreamInfo,
    parts: Option<&Parts>,
) -> Option<String> {
    if let Some(Parts { first_missing, .. }) = parts {
        return (*first_missing > 0).then(|| format!("going on from frame {first_missing}"));
    }
    let factor =
        if [Preset::Best, Preset::Paper].contains(&options.filter.preset) { SLOW_PRESET_FACTOR } else { 1.0 };
    let is_long = factor * info.frames? as f64 * (info.size().0 * info.size().1) as f64 > LONG_RUN_PIXELS;
    let can_resume = options.frames.is_none() && Parts::check(output, info, None).is_ok();
    (is_long && can_resume)
        .then(|| "this will take a while; with --resume, a run that is stopped can go on later".into())
}
