//! `snlm-video preview` on a volume, into a page: its axial slices at several strengths.

use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{DecimalBytes, HumanDuration};
use snlm_core::VolumeDenoiser;

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_text, warn_of_findings};
use super::slices::{Pictures, chosen_volume, stacked_slices};
use crate::formats::OutputStore;
use crate::program::args::PreviewArgs;
use crate::program::drawing::page::{clean_name, strengths_to_show};
use crate::program::drawing::values::ValuePage;
use crate::program::host::messages::{say, without_warnings};
use crate::program::host::outputs::Outputs;
use crate::program::host::report::bytes_of;

/// A larger volume shows every second slice, or fewer.
const MOST_VOXELS: usize = 4_000_000;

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
    let (mut page, mut summary) = (ValuePage::new(args), String::new());
    for settings in &settings {
        let (mut pictures, started) = (Pictures::new(&slices, header), Instant::now());
        // A compressed file can be read only once.
        let inputs = without_warnings(open)?;
        let report =
            VolumeDenoiser::new(settings)?.denoise_to(&inputs.image()?, chosen..chosen + 1, &mut pictures);
        let (report, time) =
            (report.map_err(with_option_names)?, started.elapsed().max(Duration::from_secs(1)));
        if summary.is_empty() {
            warn_of_findings(&args.input, &report);
        }
        summary = noise_text(&report.image);
        let part = if header.volumes > 1 { "This volume" } else { "The whole file" };
        let size = bytes_of(&args.input)
            .map(|bytes| format!(" The result is about as large as the input, {}.", DecimalBytes(bytes)));
        let facts = format!(
            "Noise: {summary}. {part} takes about {}.{}",
            HumanDuration(time),
            size.unwrap_or_default()
        );
        page.add(settings.strength, facts, &pictures.pictures)?;
    }
    let ending = if args.input.to_string_lossy().ends_with(".nii") { "nii" } else { "nii.gz" };
    page.write(&mut file, (clean_name(&args.input, ending, ending), options), ("Slice", numbers), tallness)?;
    outputs.commit()?;
    if !args.common.quiet {
        say(format_args!("volume {chosen}, {summary}"));
    }
    Ok(())
}
