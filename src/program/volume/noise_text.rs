//! What is known of each volume's noise, as text and as JSON.

use std::path::Path;

use log::warn;
use serde_json::{Value, json};
use snlm_core::{FilterReport, ImageNoise, ImageReport};

use crate::program::host::report::rounded;

pub(super) fn noise_json(noise: &ImageNoise) -> Value {
    json!({
        "sigma": rounded(noise.sigma),
        "noise": if noise.coils.is_some() { "rician" } else { "gaussian" },
        "coils": noise.coils,
        "varies": noise.varies,
        "grows_with_signal": noise.grows_with_signal,
        "correlation": noise.correlation.map(rounded),
    })
}

/// One line on all the volumes of a file.
pub(super) fn noise_text(ImageReport { noise: typical, volumes, .. }: &ImageReport) -> String {
    let short = |sigma: f64| format!("{sigma:.2e}").parse().unwrap_or(sigma);
    let mut text = format!("sigma {}", short(typical.sigma));
    let sigmas = || volumes.iter().map(|volume| short(volume.sigma));
    let (least, most) = (sigmas().fold(f64::MAX, f64::min), sigmas().fold(0.0, f64::max));
    if least < most {
        text += &format!(" ({least} to {most})");
    }
    text += if typical.correlation == [0.0; 3] { ", " } else { ", correlated " };
    text += &match typical.coils {
        None => "Gaussian noise".into(),
        Some(1) => "Rician noise".into(),
        Some(coils) => format!("noise of {coils} coils"),
    };
    text + match (typical.grows_with_signal, typical.varies) {
        (true, _) => " that grows with the signal",
        (false, true) => " that varies across the volume",
        (false, false) => "",
    }
}

/// Warns of what was left as it is, and of where the guard stepped in.
pub(super) fn warn_of_findings(path: &Path, report: &FilterReport) {
    report.image.warnings.iter().for_each(|warning| warn!("{warning}"));
    if let Some(warning) = &report.back_off_warning {
        warn!("{}: {warning}; check the preview", path.display());
    }
}
