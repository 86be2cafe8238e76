//! `snlm-video preview` on video, into a page: a second or two at several strengths.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use indicatif::{DecimalBytes, HumanDuration};
use rayon::prelude::*;
use snlm_core::{NoiseReport, Settings, ThreadPool, VideoDenoiser};

use super::delivery::Delivery;
use super::excerpt::{affordable_context, panel, pictures_up_to, shares_channel};
use super::noise_level::{is_in_doubt, noise_text, warn_of_doubt};
use super::size_trial::{expected_bytes, other_bytes};
use crate::formats::{
    OutputStore, Picture, PictureMeta, PicturePool, Source, StreamInfo, Streams, counted, extension_of,
    open_source, read_failure,
};
use crate::program::args::PreviewArgs;
use crate::program::drawing::display::ScreenView;
use crate::program::drawing::page::{Page, Version, clean_name, embedded, strengths_to_show};
use crate::program::host::messages::{say, without_warnings};
use crate::program::host::outputs::Outputs;

/// The excerpt has so many seconds, as far as so many pixels and frames allow.
const SECONDS: f64 = 2.0;
const MOST_PIXELS: usize = 64_000_000;
const FRAMES: (usize, usize) = (12, 60);
/// Up to so many pixels in all, the pictures are stored exactly.
const EXACT_PIXELS: usize = 24_000_000;
/// A frame that is only context takes about this share of the time.
const CONTEXT_COST: f64 = 0.3;
/// These endings are suggested for the result if the input has them.
const KEPT_ENDINGS: [&str; 5] = ["mp4", "m4v", "mov", "mkv", "webm"];

/// `options` are those that a whole run shares with this one.
pub(crate) fn preview_video_page(
    args: &PreviewArgs,
    mut source: Box<dyn Source>,
    options: &[String],
) -> Result<()> {
    let (input, strengths) = (&args.input, strengths_to_show(&args.filter.strength));
    let settings =
        strengths.iter().map(|&strength| args.filter.at_strength(strength)).collect::<Result<Vec<_>, _>>()?;
    let mut open = || open_source(input, &args.raw.format(), Streams::Video);
    let info = source.info().clone();
    let mut outputs = Outputs::new(&info.files, args.common.overwrite);
    let mut file = outputs.create(&args.output)?;
    let own = input.extension().unwrap_or_default().to_string_lossy();
    let is_kept = info.is_image || KEPT_ENDINGS.contains(&&*extension_of(input));
    let ending = args.encoder.target.map_or(if is_kept { &own } else { "mkv" }, |target| target.ending());
    let result = clean_name(input, &own, ending);
    let delivery = Delivery::plan(&result, &args.encoder, None, &info, &mut open)?;

    let pixels = args.crop.map_or(info.size().0 * info.size().1, |crop| crop.size.0 * crop.size.1);
    let frames = ((SECONDS * info.rate.value()) as usize).min(MOST_PIXELS / pixels).clamp(FRAMES.0, FRAMES.1);
    let context = affordable_context(&VideoDenoiser::new(&settings[0])?, &info);
    let mut pictures = Vec::from(pictures_up_to(args, &mut *source, context.max(frames))?);
    let (first, pool) = (pictures.len() - 1, PicturePool::default());
    let channel = pictures[first].meta.number;
    while pictures.len() < first + frames + context
        && let Some(picture) = source.read_picture(&pool).with_context(|| read_failure(input))?
    {
        pictures.extend(shares_channel(&info, &picture, channel).then_some(picture));
    }
    let first = first.min(pictures.len().saturating_sub(frames));
    let shown = first..pictures.len().min(first + frames);

    let (display, threads) = (ScreenView::new(&info), ThreadPool::new(args.filter.threads)?);
    let is_exact = pixels * shown.len() * (1 + strengths.len()) <= EXACT_PIXELS;
    let embed = |pictures: &[Picture]| {
        let one = |Picture { frame, .. }: &Picture| {
            embedded(
                &panel(&display, frame, args.crop, |x, y| display.colour(frame, x, y, args.gain))?,
                is_exact,
            )
        };
        threads.install(|| pictures.par_iter().map(one).collect::<Result<Vec<_>>>())
    };
    let (before, mut versions, mut noise) =
        (embed(&pictures[shown.clone()])?, Vec::new(), NoiseReport::default());
    for settings in &settings {
        let (denoised, seconds) = denoise(settings, &pictures, shown.clone())?;
        noise =
            NoiseReport::median(denoised.iter().map(|picture| picture.meta.report.noise)).unwrap_or_default();
        let expected = expectation(&result, &info, &delivery, &denoised, seconds).unwrap_or_default();
        let facts = format!("Noise: {}.{expected}", noise_text(noise));
        versions.push(Version { strength: settings.strength, facts, after: embed(&denoised)? });
    }
    let numbers: Vec<_> = pictures[shown].iter().map(|picture| picture.meta.number).collect();
    let summary = format!(
        "{} from frame {}, {}",
        counted(numbers.len() as u64, "frame"),
        numbers[0],
        noise_text(noise)
    );
    let rate = info.rate.value();
    Page {
        input,
        output: result,
        options,
        unit: "Frame",
        numbers,
        before,
        versions,
        rate,
        tallness: 1.0,
        values: None,
    }
    .write(&mut file)?;
    outputs.commit()?;
    warn_of_doubt(input, is_in_doubt(&noise).into(), 1);
    if !args.common.quiet {
        say(summary);
    }
    Ok(())
}

/// The `shown` pictures, and the seconds that each took.
fn denoise(settings: &Settings, pictures: &[Picture], shown: Range<usize>) -> Result<(Vec<Picture>, f64)> {
    let (mut denoiser, started) = (VideoDenoiser::new(settings)?.overlapping(true), Instant::now());
    for (index, Picture { frame, .. }) in pictures.iter().enumerate() {
        if shown.contains(&index) {
            denoiser.push(frame.clone())
        } else {
            denoiser.push_context(frame.clone())
        }
    }
    denoiser.finish();
    let work = shown.len() as f64 + CONTEXT_COST * (pictures.len() - shown.len()) as f64;
    let denoised = pictures[shown].iter().map_while(|Picture { meta, .. }| {
        let ((frame, report), &PictureMeta { number, timestamp, duration, colour, .. }) =
            (denoiser.pull_with_report()?, meta);
        let (alpha, report) = (meta.alpha.clone(), report.into());
        Some(Picture {
            frame,
            meta: PictureMeta {
                number,
                timestamp,
                duration,
                colour,
                alpha,
                report,
                ..PictureMeta::default()
            },
        })
    });
    Ok((denoised.collect(), started.elapsed().as_secs_f64() / work))
}

/// The time and the size of a whole run, if its length is known.
fn expectation(
    result: &Path,
    info: &StreamInfo,
    delivery: &Delivery,
    denoised: &[Picture],
    seconds: f64,
) -> Option<String> {
    let (frames, started) = (info.frames?, Instant::now());
    let video = without_warnings(|| expected_bytes(result, info, &delivery.options, denoised, frames)).ok();
    let seconds = frames as f64 * (seconds + started.elapsed().as_secs_f64() / denoised.len() as f64);
    let size = video
        .map(|video| format!(", and comes to about {}", DecimalBytes((video + other_bytes(info)) as u64)));
    let from =
        info.source_bytes().filter(|_| size.is_some()).map(|bytes| format!(" from {}", DecimalBytes(bytes)));
    let time = HumanDuration(Duration::try_from_secs_f64(seconds.max(1.0)).ok()?);
    Some(format!(
        " The whole file takes about {time}{}{}.",
        size.unwrap_or_default(),
        from.unwrap_or_default()
    ))
}
