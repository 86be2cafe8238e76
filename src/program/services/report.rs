//! The JSON that `--report` writes.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::dsp::cpu::Cpu;
use crate::formats::OutputFile;
use crate::settings::Settings;
use crate::settings::{DITHERS, KERNELS, PRESETS, name_of};

/// Writes the fields that every report has, then those of the object `results`.
pub(crate) fn write_report(
    file: &mut OutputFile,
    input: &Path,
    output: &Path,
    settings: &Settings,
    results: Value,
) -> Result<()> {
    let mut report = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "input": input.to_string_lossy(),
        "output": output.to_string_lossy(),
        "instruction_set": Cpu::select()?.name,
        "settings": {
            "preset": name_of(&PRESETS, settings.preset),
            "sigma": settings.sigma,
            "chroma_sigma": settings.chroma_sigma,
            "strength": settings.strength,
            "kernel": settings.kernel.map(|kernel| name_of(&KERNELS, kernel)),
            "patch_radius": settings.patch_radius,
            "search_radius": settings.search_radius,
            "temporal_radius": settings.temporal_radius,
            "dither": name_of(&DITHERS, settings.dither),
            "grain": settings.grain,
            "threads": settings.threads,
        },
    });
    if let (Some(report), Value::Object(results)) = (report.as_object_mut(), results) {
        report.extend(results);
    }
    file.write_all(format!("{report:#}\n").as_bytes()).with_context(|| file.write_failure())
}

/// Keeps five significant digits, so that JSON does not show the noise of binary fractions.
pub(crate) fn rounded(value: impl Into<f64>) -> f64 {
    let value = value.into();
    format!("{value:.4e}").parse().unwrap_or(value)
}
