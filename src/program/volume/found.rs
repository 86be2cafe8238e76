//! What is known of each volume's noise, as text and as JSON.

use std::path::Path;

use log::warn;
use serde_json::{Value, json};

use crate::image::{NoiseFound, VolumeInput};
use crate::noise::volume::Floor;
use crate::program::services::report::rounded;
use crate::volume::BackOff;

impl NoiseFound {
    pub fn json(&self) -> Value {
        json!({
            "sigma": rounded(self.sigma),
            "noise": if self.floor.is_some() { "rician" } else { "gaussian" },
            "coils": self.floor.map(|floor| floor.coils),
            "varies": self.varies,
            "grows_with_signal": self.grows,
            "correlation": self.correlation.map(rounded),
        })
    }

    /// One line on all the volumes of a file.
    pub fn describe(volumes: &[Self]) -> String {
        let short = |sigma: f32| format!("{sigma:.2e}").parse().unwrap_or(sigma);
        let typical = Self::typical(volumes);
        let mut text = format!("sigma {}", short(typical.sigma));
        let sigmas = || volumes.iter().map(|volume| short(volume.sigma));
        let (least, most) = (sigmas().fold(f32::MAX, f32::min), sigmas().fold(0.0, f32::max));
        if least < most {
            text += &format!(" ({least} to {most})");
        }
        text += if typical.correlation == [0.0; 3] { ", " } else { ", correlated " };
        text += &match typical.floor {
            None => "Gaussian noise".into(),
            Some(Floor::RICIAN) => "Rician noise".into(),
            Some(floor) => format!("noise of {} coils", floor.coils),
        };
        text + match (typical.grows, typical.varies) {
            (true, _) => " that grows with the signal",
            (false, true) => " that varies across the volume",
            (false, false) => "",
        }
    }
}

/// Warns of what was left as it is, and of where the guard stepped in.
pub(super) fn warn_of_findings(path: &Path, input: &VolumeInput, back_off: BackOff) {
    input.warnings().for_each(|warning| warn!("{warning}"));
    if let Some(warning) = back_off.warning() {
        warn!("{}: {warning}; check the preview", path.display());
    }
}
