//! The filter's settings and the library's errors, between Python and Rust.

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use snlm_core::{Error, Settings};

/// The fields of `_settings.Settings`.
#[derive(FromPyObject)]
pub struct Options {
    preset: String,
    sigma: Option<f64>,
    chroma_sigma: Option<f64>,
    strength: f64,
    kernel: Option<String>,
    patch_radius: Option<i64>,
    search_radius: Option<i64>,
    temporal_radius: Option<i64>,
    dither: String,
    grain: f64,
    dust: f64,
    deflicker: bool,
    threads: Option<i64>,
}

impl Options {
    pub fn settings(&self) -> PyResult<Settings> {
        let mut settings = Settings::default();
        settings.preset = self.preset.parse().map_err(exception)?;
        settings.sigma = self.sigma;
        settings.chroma_sigma = self.chroma_sigma;
        settings.strength = self.strength;
        settings.kernel = self.kernel.as_deref().map(str::parse).transpose().map_err(exception)?;
        settings.patch_radius = count("patch radius", self.patch_radius)?;
        settings.search_radius = count("search radius", self.search_radius)?;
        settings.temporal_radius = count("temporal radius", self.temporal_radius)?;
        settings.dither = self.dither.parse().map_err(exception)?;
        settings.grain = self.grain;
        settings.dust = self.dust;
        settings.deflicker = self.deflicker;
        settings.threads = count("threads", self.threads)?;
        Ok(settings)
    }
}

/// PyO3 itself would raise an `OverflowError` that names nothing.
pub fn count(name: &str, value: Option<i64>) -> PyResult<Option<usize>> {
    let refusal = |value| PyValueError::new_err(format!("{name} is {value}, but must not be negative"));
    value.map(|value| value.try_into().map_err(|_| refusal(value))).transpose()
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Threads(_) => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
