//! `snlm-video preview` on a volume, into a page: its axial slices at several strengths.

use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{DecimalBytes, HumanDuration};
use snlm_core::VolumeDenoiser;

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_text, warn_of_findings};
use super::slices::{Pictures, Slice, chosen_volume, stacked_slices};
use crate::formats::OutputStore;
use crate::program::args::PreviewArgs;
use crate::program::drawing::grey_scale;
use crate::program::drawing::page::{Page, Values, Version, clean_name, embedded, strengths_to_show};
use crate::program::drawing::panels::Panel;
use crate::program::host::messages::{say, without_warnings};
use crate::program::host::outputs::Outputs;
use crate::program::host::report::bytes_of;

/// A larger volume shows every second slice, or fewer.
const MOST_VOXELS: usize = 4_000_000;
/// The first window is stored in so many steps, as far as 16 bits allow.
const WINDOW_STEPS: f32 = 1024.0;
const SLICES_A_SECOND: f64 = 10.0;

/// `options` are those that a whole run shares with this one.
pub(crate) fn preview_volume_page(args: &PreviewArgs, options: &[String]) -> Result<()> {
    let strengths = strengths_to_show(&args.filter.strength);
    let settings =
        strengths.iter().map(|&strength| args.filter.at_strength(strength)).collect::<Result<Vec<_>, _>>()?;
    let open = || VolumeInputs::open(&args.input, &args.volume, args.filter.sigma_map.as_deref());
    let inputs = open()?;
    let header = inputs.header();
    let chosen = chosen_volume(args, header)?;
    let mut outputs = Outputs::new(&inputs.paths, args.common.overwrite);
    let mut file = outputs.create(&args.output)?;

    let (numbers, slices, tallness) = stacked_slices(header, MOST_VOXELS);
    let (mut shown, mut versions, mut summary) = (None, Vec::new(), String::new());
    for settings in &settings {
        let (mut pictures, started) = (Pictures::new(&slices, header), Instant::now());
        // A compressed file can be read only once.
        let inputs = without_warnings(open)?;
        let report =
            VolumeDenoiser::new(settings)?.denoise_to(&inputs.image()?, chosen..chosen + 1, &mut pictures);
        let (report, time) =
            (report.map_err(with_option_names)?, started.elapsed().max(Duration::from_secs(1)));
        let embed = |values: &Values, which: usize| {
            let one = |(slice, pairs): (&Slice, &Vec<[f32; 2]>)| {
                let pixel = |x: usize, y: usize| {
                    let [high, low] = (((pairs[y * slice.width + x][which] - values.least) / values.step)
                        .round() as u16)
                        .to_be_bytes();
                    [high, low, 0]
                };
                embedded(&Panel::of_part((slice.width, slice.height), args.crop, pixel)?, true)
            };
            slices.iter().zip(&pictures.pairs).map(one).collect::<Result<Vec<_>>>()
        };
        let (values, _) = match &mut shown {
            Some(shown) => shown,
            None => {
                warn_of_findings(&args.input, &report);
                let values = values_of(args, &pictures.pairs);
                let before = embed(&values, 0)?;
                shown.insert((values, before))
            }
        };
        summary = noise_text(&report.image);
        let part = if header.volumes > 1 { "This volume" } else { "The whole file" };
        let size = bytes_of(&args.input)
            .map(|bytes| format!(" The result is about as large as the input, {}.", DecimalBytes(bytes)));
        let facts = format!(
            "Noise: {summary}. {part} takes about {}.{}",
            HumanDuration(time),
            size.unwrap_or_default()
        );
        versions.push(Version { strength: settings.strength, facts, after: embed(values, 1)? });
    }
    let (values, before) = shown.unzip();
    let ending = if args.input.to_string_lossy().ends_with(".nii") { "nii" } else { "nii.gz" };
    let (input, output, before) =
        (&args.input, clean_name(&args.input, ending, ending), before.unwrap_or_default());
    Page { input, output, options, numbers, before, versions, rate: SLICES_A_SECOND, tallness, values }
        .write(&mut file)?;
    outputs.commit()?;
    if !args.common.quiet {
        say(format_args!("volume {chosen}, {summary}"));
    }
    Ok(())
}

fn values_of(args: &PreviewArgs, pairs: &[Vec<[f32; 2]>]) -> Values {
    let (black, white) = args
        .window
        .unwrap_or_else(|| grey_scale::automatic(pairs.iter().flatten().map(|&[before, _]| before)));
    let white = black + (white - black) / args.gain;
    // A stray voxel must not leave the window with few steps.
    let reach = (white - black) * f32::from(u16::MAX) / WINDOW_STEPS / 2.1;
    let all = pairs.iter().flatten().flatten().filter(|value| value.is_finite());
    let (least, most) = all.fold((black, white), |(least, most), &value| (least.min(value), most.max(value)));
    Values {
        least: least.max(black - reach),
        step: (white - black) / WINDOW_STEPS,
        most: most.min(black + reach),
        window: (black, white),
    }
}
