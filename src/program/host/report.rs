//! What a run says of itself: the JSON that `--report` writes, and the sizes in its summary.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use crate::formats::{OutputFile, files_named, is_standard_stream, is_stream};
use snlm_core::{Kernel, Settings, instruction_set};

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
        "instruction_set": instruction_set()?,
        "settings": {
            "preset": settings.preset.name(),
            "sigma": settings.sigma,
            "chroma_sigma": settings.chroma_sigma,
            "strength": settings.strength,
            "kernel": settings.kernel.map(Kernel::name),
            "patch_radius": settings.patch_radius,
            "search_radius": settings.search_radius,
            "temporal_radius": settings.temporal_radius,
            "dither": settings.dither.name(),
            "grain": settings.grain,
            "dust": settings.dust,
            "deflicker": settings.deflicker,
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

/// Such as ", 4.20 MB in, 2.75 MB out". What went through a pipe is left out.
pub(crate) fn sizes_text(input_bytes: Option<u64>, output: &Path) -> String {
    let sizes = [(input_bytes, "in"), (bytes_of(output), "out")].into_iter();
    sizes.filter_map(|(bytes, way)| Some(format!(", {} {way}", DecimalBytes(bytes?)))).collect()
}

/// Of all the files that a name stands for.
pub(crate) fn bytes_of(path: &Path) -> Option<u64> {
    let files = if is_standard_stream(path) || is_stream(path) { Vec::new() } else { files_named(path) };
    let total = files.iter().map(|file| Some(file.metadata().ok()?.len())).sum::<Option<u64>>();
    total.filter(|_| !files.is_empty())
}
