//! The settings applied to scans: their content, their noise, and the job that filters them.

use super::content::Content;
use super::job::{LEAST_STRENGTH, VolumeJob};
use super::scan::Scan;
use crate::dsp::cpu::Cpu;
use crate::noise::volume::{Correlation, FloorChoice, NoiseMap, VolumeNoise};
use crate::settings::{Preset, Settings};

#[derive(Debug)]
pub(crate) struct ScanFilter {
    pub settings: Settings,
    pub cpu: Cpu,
}

impl ScanFilter {
    /// The paper's method knows nothing of a fourth axis.
    pub fn filters_series(&self) -> bool {
        self.settings.preset != Preset::Paper
    }

    pub fn sigma(&self) -> Option<f32> {
        self.settings.sigma.map(|sigma| sigma as f32)
    }

    pub fn strength(&self) -> f32 {
        self.settings.strength as f32
    }

    pub fn has_effect(&self) -> bool {
        self.settings.strength >= LEAST_STRENGTH
    }

    /// With a σ of zero nothing is averaged, so any volume will do.
    pub fn content(&self, scan: &Scan) -> Content {
        if self.settings.sigma == Some(0.0) { Content::Measurements } else { Content::of(scan) }
    }

    /// The scan's noise, at the level that the settings give if they do.
    pub fn noise(&self, scan: &Scan, floor: FloorChoice) -> VolumeNoise {
        let mut noise = scan.estimate_noise(floor);
        if self.settings.preset == Preset::Paper {
            noise.correlation = [Correlation::WHITE; 3];
        }
        match self.sigma() {
            Some(sigma) => noise.with_map(NoiseMap::uniform(sigma)),
            None => noise,
        }
    }

    pub fn job<'a>(&self, scan: &'a Scan<'a>, noise: &'a VolumeNoise) -> VolumeJob<'a> {
        VolumeJob::new(scan, noise, &self.settings, self.cpu)
    }

    pub fn job_with_preset<'a>(
        &self,
        scan: &'a Scan<'a>,
        noise: &'a VolumeNoise,
        preset: Preset,
    ) -> VolumeJob<'a> {
        VolumeJob::new(scan, noise, &Settings { preset, ..self.settings.clone() }, self.cpu)
    }
}
