//! `snlm-video estimate` on video.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::noise_level::{
    add_tables, is_in_doubt, noise_tables, sigma_text, stored_noise_text, warn_of_doubt,
};
use super::read_failures::nothing_read;
use crate::formats::{PicturePool, Source, Streams, open_source, read_failure};
use crate::program::args::EstimateArgs;
use crate::program::host::messages::{print, say};
use crate::program::host::report::rounded;
use snlm_core::{Frame, NoiseReport, VideoDefects, VideoNoise};

/// A pipe may never end, so only its start is sampled.
const PIPE_FRAMES: u64 = 16 * VideoNoise::RUN_FRAMES;
/// A typical frame with so many specks, or levels of flicker, calls for their option.
const ADVISED_SPECKS: f32 = 2.0;
const ADVISED_FLICKER: f32 = 0.7;

pub(crate) fn estimate_video(args: &EstimateArgs, mut source: Box<dyn Source>) -> Result<()> {
    let settings = args.settings()?;
    let frames = match source.info().frames {
        Some(frames) => frames,
        // A bare stream or a recording that was never closed does not state its length.
        None if source.info().source_bytes().is_some() => {
            let timestamps = open_source(&args.input, &args.raw.format(), Streams::Video)?.timestamps();
            timestamps.with_context(|| read_failure(&args.input))?.len() as u64
        }
        None => PIPE_FRAMES,
    };
    let (mut samples, mut defects) = (Vec::new(), Vec::new());
    for sampled in VideoNoise::sampled_runs(frames) {
        let seconds = sampled.start as f64 / source.info().rate.value();
        let run = read_run(&mut *source, seconds).with_context(|| read_failure(&args.input))?;
        let Some((seconds, run)) = run else { break };
        if run.len() as u64 == VideoNoise::RUN_FRAMES || samples.is_empty() {
            defects.push(VideoDefects::measure(&settings, &run)?);
            samples.push((seconds, NoiseReport::measure(&settings, run)?));
        }
    }

    if samples.is_empty() {
        return Err(nothing_read(&args.input, 0, &source.read_report()));
    }
    print_estimate(args, &samples, defects, None)
}

/// Each of the `samples` has its time. A stack's `level` has so many stored units.
pub(crate) fn print_estimate(
    args: &EstimateArgs,
    samples: &[(f64, NoiseReport)],
    defects: Vec<VideoDefects>,
    level: Option<f64>,
) -> Result<()> {
    let typical = NoiseReport::median(samples.iter().map(|&(_, noise)| noise)).unwrap_or_default();
    let in_doubt = samples.iter().filter(|(_, noise)| is_in_doubt(noise)).count();
    warn_of_doubt(&args.input, in_doubt as u64, samples.len() as u64);
    let defects = VideoDefects::median(defects);
    if !args.json {
        let sigmas = || samples.iter().map(|(_, noise)| noise.luma.sigma);
        let [least, most] =
            [f32::min, f32::max].map(|extreme| sigma_text(sigmas().fold(typical.luma.sigma, extreme)));
        let spread = format!(" (sigma {least} to {most} in {} places)", samples.len());
        print(
            stored_noise_text(typical, level.unwrap_or(1.0)) + if samples.len() > 1 { &spread } else { "" },
        )?;
        // Scripts read the one line on stdout, or the JSON.
        if !args.quiet {
            noise_tables(typical).lines().for_each(|line| say(format_args!("{line}")));
            advice(defects).for_each(say);
        }
        return Ok(());
    }
    let mut result = noise_json(typical);
    add_tables(&mut result, typical);
    if let Some(level) = level {
        result["stored_sigma"] = rounded(f64::from(typical.luma.sigma) * level).into();
    }
    result["specks"] = rounded(defects.specks).into();
    result["flicker"] = rounded(defects.flicker).into();
    let entries = samples.iter().map(|&(seconds, noise)| {
        let mut entry = noise_json(noise);
        entry["time"] = ((seconds * 1e3).round() / 1e3).into();
        entry
    });
    result["samples"] = entries.collect();
    print(format_args!("{result:#}"))
}

fn advice(VideoDefects { specks, flicker, .. }: VideoDefects) -> impl Iterator<Item = String> {
    let of_dust =
        format!("about {specks:.0} specks last one frame each; if they are dust, --dust 1 takes them out");
    let of_flicker = format!("the brightness flickers by {flicker:.1} levels; --deflicker evens it out");
    [(specks >= ADVISED_SPECKS).then_some(of_dust), (flicker >= ADVISED_FLICKER).then_some(of_flicker)]
        .into_iter()
        .flatten()
}

/// Consecutive frames of one format from `seconds` on, and the time of the first.
fn read_run(source: &mut dyn Source, seconds: f64) -> Result<Option<(f64, Vec<Frame>)>> {
    source.skip_near(seconds)?;
    let earliest = seconds - 0.5 / source.info().rate.value();
    let pool = PicturePool::default();
    let (mut start, mut run) = (seconds, Vec::<Frame>::new());
    while (run.len() as u64) < VideoNoise::RUN_FRAMES
        && let Some(picture) = source.read_picture(&pool)?
    {
        let time = source.info().seconds(picture.meta.timestamp);
        // Of a stack with several channels, the first is measured.
        if time < earliest || !picture.meta.number.is_multiple_of(source.info().channels as u64) {
            pool.put(picture);
        } else if run.first().is_some_and(|first| first.format() != picture.frame.format()) {
            break;
        } else {
            start = if run.is_empty() { time } else { start };
            run.push(picture.frame);
        }
    }
    Ok((!run.is_empty()).then_some((start, run)))
}

fn noise_json(noise: NoiseReport) -> Value {
    let mut object = json!({ "sigma": rounded(noise.luma.sigma) });
    if let Some(chroma) = noise.chroma {
        object["chroma_sigma"] = rounded(chroma.sigma).into();
    }
    object["held_back"] = rounded(noise.held_back).into();
    object
}
