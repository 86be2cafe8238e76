//! A noise level as text and as JSON, and the warning where it is in doubt.

use std::path::Path;

use log::warn;
use serde_json::{Value, json};

use crate::formats::input_name;
use crate::program::host::report::rounded;
use snlm_core::{NoiseReport, PlaneNoise};

/// With two significant digits at least, for 12-bit data in 16-bit words has small levels.
pub(super) fn sigma_text(sigma: f32) -> String {
    let decimals = if sigma > 0.0 { (1.0 - sigma.log10().floor()).clamp(1.0, 12.0) } else { 1.0 };
    format!("{sigma:.*}", decimals as usize)
}

pub(super) fn noise_text(NoiseReport { luma, chroma, .. }: NoiseReport) -> String {
    let chroma =
        chroma.map(|level| format!(", chroma sigma {}", sigma_text(level.sigma))).unwrap_or_default();
    format!("sigma {}{chroma}", sigma_text(luma.sigma))
}

/// With the stored units too, of which a level has so many.
pub(crate) fn stored_noise_text(noise: NoiseReport, level: f64) -> String {
    let stored =
        (level != 1.0).then(|| format!(" ({} in stored units)", sigma_text(noise.luma.sigma * level as f32)));
    noise_text(noise) + &stored.unwrap_or_default()
}

/// Whether so much was held back that the user should know.
pub(crate) fn is_in_doubt(noise: &NoiseReport) -> bool {
    noise.held_back > 0.25
}

/// The one warning for an input, if more than a stray one of its `frames` is in doubt.
pub(crate) fn warn_of_doubt(input: &Path, in_doubt: u64, frames: u64) {
    let share = in_doubt as f64 / frames as f64;
    if share > 0.02 {
        let place = if in_doubt < frames {
            format!("in {:.0}% of the frames, ", 100.0 * share)
        } else {
            String::new()
        };
        warn!(
            "{}: {place}what looks like noise may be detail, so less counts as noise; if it is noise, give its level \
             with --sigma",
            input_name(input)
        );
    }
}

/// Two small tables: the level by brightness, and by scale.
pub(super) fn noise_tables(NoiseReport { luma, chroma, .. }: NoiseReport) -> String {
    let table = |title: &str, headings: Vec<String>, figures: fn(&PlaneNoise) -> Vec<Option<f32>>| {
        let row = |label: &str, cells: Vec<String>| {
            cells.iter().fold(format!("{label:<14}"), |row, cell| format!("{row}{cell:>8}"))
        };
        let cells =
            |level| figures(level).into_iter().map(|sigma| sigma.map_or("-".into(), sigma_text)).collect();
        let chroma = chroma.as_ref().map(|level| row("  chroma sigma", cells(level)));
        [row(title, headings), row("  sigma", cells(&luma))]
            .into_iter()
            .chain(chroma)
            .collect::<Vec<_>>()
            .join("\n")
    };
    let ranges = (0..256)
        .step_by(PlaneNoise::RANGE_WIDTH)
        .map(|from| format!("{from}-{}", from + PlaneNoise::RANGE_WIDTH - 1));
    let sizes = (0..luma.by_scale.len()).map(|scale| (1 << scale).to_string());
    table("by brightness", ranges.collect(), |level| level.by_brightness.into())
        + "\n"
        + &table("by scale", sizes.collect(), |level| level.by_scale.map(Some).into())
}

/// Adds `by_brightness` and `by_scale` to a JSON object.
pub(super) fn add_tables(object: &mut Value, NoiseReport { luma, chroma, .. }: NoiseReport) {
    let entry = |mut entry: Value, sigma: &dyn Fn(&PlaneNoise) -> Option<f32>| {
        entry["sigma"] = sigma(&luma).map(rounded).into();
        entry["chroma_sigma"] = chroma.as_ref().and_then(sigma).map(rounded).into();
        entry
    };
    let range = |range: usize| {
        let bounds = json!({ "from": range * PlaneNoise::RANGE_WIDTH, "to": (range + 1) * PlaneNoise::RANGE_WIDTH - 1 });
        entry(bounds, &|level| level.by_brightness[range])
    };
    let scale = |scale: usize| entry(json!({ "size": 1 << scale }), &|level| Some(level.by_scale[scale]));
    object["by_brightness"] = (0..PlaneNoise::RANGES).map(range).collect();
    object["by_scale"] = (0..luma.by_scale.len()).map(scale).collect();
}
