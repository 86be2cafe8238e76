//! `snlm-video preview` on a stack: one plane as a picture, or a run of planes as a page.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use indicatif::HumanDuration;

use super::mask::Mask;
use super::track::{TrackDenoiser, level_of};
use crate::formats::{Course, OutputStore, Stack, Track, counted, input_name};
use crate::program::args::{Position, PreviewArgs};
use crate::program::drawing::page::{clean_name, is_page, strengths_to_show};
use crate::program::drawing::values::{ValuePage, ValuePicture, write_value_panels};
use crate::program::host::messages::say;
use crate::program::host::outputs::Outputs;
use crate::program::video::noise_level::{is_in_doubt, stored_noise_text, warn_of_doubt};
use snlm_core::{NoiseReport, Settings, ThreadPool};

/// A page shows so many planes, as far as so many samples allow.
const PLANES: (usize, usize) = (4, 50);
const MOST_SAMPLES: usize = 4_000_000;

/// `options` are those that a whole run shares with this one.
pub(crate) fn preview_stack(args: &PreviewArgs, mut stack: Stack, options: &[String]) -> Result<()> {
    let (input, mask) = (&args.input, Mask::open(args.volume.mask.as_deref(), &stack)?);
    let tracks: Vec<_> = stack.tracks().into_iter().flatten().collect();
    let page = match args.at {
        None => tracks[0].planes[tracks[0].planes.len() / 2].page,
        Some(Position::Frame(page)) => page,
        Some(Position::Seconds(seconds)) => (seconds * args.raw.rate().value() + 0.1) as u64,
    };
    let found = tracks
        .iter()
        .find_map(|track| Some((track, track.planes.iter().position(|plane| plane.page == page)?)));
    let (track, index) = found.with_context(|| {
        format!(
            "{} has {}, so frame {page} is past its end",
            input_name(input),
            counted(stack.whole_pages(), "frame")
        )
    })?;
    let mut outputs = Outputs::new(stack.files.iter().chain(&mask.files), args.common.overwrite);
    let mut file = outputs.create(&args.output)?;

    let level = level_of(track.datatype);
    let noise = if is_page(&args.output) {
        let count =
            (MOST_SAMPLES / (track.size.0 * track.size.1)).clamp(PLANES.0, PLANES.1).min(track.planes.len());
        let first = index.saturating_sub(count / 2).min(track.planes.len() - count);
        let (mut shown, mut noise) = (ValuePage::new(args), NoiseReport::default());
        for &strength in strengths_to_show(&args.filter.strength) {
            let (started, settings, pictures) =
                (Instant::now(), args.filter.at_strength(strength)?, first..first + count);
            let (pictures, own) = denoise(&mut stack, (track, pictures), &mask, &settings)?;
            let whole = started
                .elapsed()
                .mul_f64(stack.whole_pages() as f64 / count as f64)
                .max(Duration::from_secs(1));
            let facts = format!(
                "Noise: {}. The whole file takes up to {}.",
                stored_noise_text(own, level),
                HumanDuration(whole)
            );
            shown.add(strength, facts, &pictures)?;
            noise = own;
        }
        let numbers = track.planes[first..first + count].iter().map(|plane| plane.page).collect();
        let own = input.extension().unwrap_or_default().to_string_lossy();
        let unit = if track.course == Course::Time { "Frame" } else { "Slice" };
        shown.write(&mut file, (clean_name(input, &own, "tif"), options), (unit, numbers), 1.0)?;
        noise
    } else {
        let (pictures, noise) =
            denoise(&mut stack, (track, index..index + 1), &mask, &args.filter.settings()?)?;
        write_value_panels(&mut file, args, &pictures)?;
        noise
    };
    outputs.commit()?;
    warn_of_doubt(input, is_in_doubt(&noise).into(), 1);
    if !args.common.quiet {
        say(format_args!("frame {page}, {}", stored_noise_text(noise, level)));
    }
    Ok(())
}

fn denoise(
    stack: &mut Stack,
    (track, wanted): (&Track, Range<usize>),
    mask: &Mask,
    settings: &Settings,
) -> Result<(Vec<ValuePicture>, NoiseReport)> {
    let mut denoiser = TrackDenoiser::new(
        stack,
        (track, wanted),
        mask,
        (settings, false),
        &ThreadPool::new(settings.threads)?,
    )?;
    let (mut pictures, mut noises) = (Vec::new(), Vec::new());
    while let Some(denoised) = denoiser.next(stack)? {
        let pairs =
            denoised.before.iter().zip(denoised.after).map(|(&old, new)| [old as f32, new as f32]).collect();
        pictures.push(ValuePicture { size: track.size, pairs });
        noises.push(denoised.report.noise);
    }
    Ok((pictures, NoiseReport::median(noises).unwrap_or_default()))
}
